//! The *point shell*: the points of a model's surface that can touch things, each with a normal.
//!
//! The term is that of the paper that the narrow phase cites. The
//! surface's samples are clustered into patches. Each patch keeps an even subset, by farthest-point
//! sampling, and then its support points in many directions, so that the tips of claws and ears are
//! not lost.

use std::ops::Range;

use glam::{DVec3, Vec3A};
use serde::{Deserialize, Serialize};

use super::basis::Basis;
use super::surface_samples::{POINT_SPACING, SurfaceSample};
use crate::clusters::{centroid, farthest_points, k_means, nearest};
use crate::soft::modes::Scalars;

/// The points are clustered into this many patches, which are tested first. More make each smaller,
/// and cost more for a body that is near anything.
const PATCHES: usize = 160;
/// How many convex parts stand for a body in a physics engine.
const HULLS: usize = 12;
/// How far a claw may stand out of the points of its patch, in diagonals. Less is truer, and costs
/// more.
const PATCH_TOLERANCE: f32 = 0.0015;
/// The same for the corners of a hull, which is a rough stand-in anyway.
const HULL_TOLERANCE: f32 = 4.0 * PATCH_TOLERANCE;
/// In how many directions support points are looked for.
const DIRECTIONS: usize = 96;
/// A patch keeps a support point only if the cosine between its normal and the direction is above
/// this. Any other is on the patch's rim, and a neighbouring patch stands further out.
const OUTWARD_COSINE: f32 = 0.5;
/// The golden angle, in radians.
const GOLDEN_ANGLE: f32 = 2.399_963;

/// The cage coordinates of a point: the handles that move it, each with its weight.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Weights(Vec<(u32, f32)>);

impl Weights {
    /// Adds up the entries of each handle, and scales the result so that it sums to 1.
    pub(super) fn new(entries: impl Iterator<Item = (u32, f32)>) -> Self {
        let mut entries: Vec<(u32, f32)> = entries.collect();
        entries.sort_by_key(|entry| entry.0);
        let runs = entries.chunk_by(|a, b| a.0 == b.0);
        let sum = |entries: &[(u32, f32)]| entries.iter().map(|entry| entry.1).sum::<f32>();
        let mut merged = Vec::from_iter(runs.map(|run| (run[0].0, sum(run))));
        merged.retain(|entry| entry.1 != 0.0);
        let total = sum(&merged);
        merged.iter_mut().for_each(|entry| entry.1 /= total);
        Self(merged)
    }

    pub(super) fn are_within(&self, handles: usize) -> bool {
        self.0.iter().all(|entry| (entry.0 as usize) < handles)
    }

    /// Where the point is, given the positions of the handles.
    #[inline]
    pub(crate) fn blend(&self, handles: &[Vec3A]) -> Vec3A {
        let mut sum = Vec3A::ZERO;
        for &(handle, weight) in &self.0 {
            sum += handles[handle as usize] * weight;
        }
        sum
    }

    /// The modes' values at the point.
    fn modes(&self, basis: &Basis) -> Scalars {
        let mut sum = Scalars::default();
        for &(handle, weight) in &self.0 {
            sum.add(&basis.at_handles[handle as usize], weight);
        }
        sum
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct ShellPoint {
    pub(crate) weights: Weights,
    /// The modes' values at it.
    #[serde(skip)]
    pub(crate) modes: Scalars,
    /// Its position at rest, in the flesh's space.
    pub(crate) rest: Vec3A,
    /// The outward normal at rest.
    pub(crate) normal: Vec3A,
    pub(crate) patch: usize,
}

/// Neighbouring points, which share a bounding sphere and a rotation.
#[derive(Serialize, Deserialize)]
pub(crate) struct Patch {
    /// The first of them is near its middle, and is the centre of the sphere.
    pub(crate) points: Range<usize>,
    /// The sphere's radius at rest.
    pub(crate) radius: f32,
    /// The cell that it turns with.
    pub(crate) cell: usize,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct PointShell {
    pub(crate) points: Vec<ShellPoint>,
    pub(crate) patches: Vec<Patch>,
}

impl PointShell {
    /// `normalise` takes a sample's position to the flesh's space.
    pub(super) async fn new(
        samples: &[SurfaceSample],
        basis: &Basis,
        normalise: impl Fn(DVec3) -> Vec3A,
        vertex_weights: impl Fn(usize) -> Weights,
    ) -> Self {
        let positions: Vec<Vec3A> = samples.iter().map(|it| normalise(it.position)).collect();
        let mut shell = Self::default();
        for mut members in k_means(&positions, positions.len(), PATCHES).await {
            // Sampling starts from the first point, so put the most central one there.
            let centre = centroid(&positions, &members);
            let middle = nearest(members.iter().map(|&at| positions[at]), centre);
            members.swap(0, middle);
            let own: Vec<Vec3A> = members.iter().map(|&at| positions[at]).collect();
            let normal = |index: usize| samples[members[index]].normal.as_vec3a();
            let is_outward = |index, direction| normal(index).dot(direction) > OUTWARD_COSINE;
            // An even subset covers the patch, and support points add the tips that it misses.
            let mut kept = farthest_points(&own, usize::MAX, POINT_SPACING).await;
            add_support_points(&own, &mut kept, PATCH_TOLERANCE, is_outward);
            let first = shell.points.len();
            for index in kept {
                // Blending the corners' weights keeps the point on the triangle that is drawn.
                let corners = samples[members[index]].corners.into_iter();
                let entries = corners.filter(|it| it.1 > 0.0).flat_map(|(vertex, share)| {
                    let entries = vertex_weights(vertex as usize).0.into_iter();
                    entries.map(move |(handle, weight)| (handle, weight * share as f32))
                });
                shell.points.push(ShellPoint {
                    weights: Weights::new(entries),
                    modes: Scalars::default(),
                    rest: own[index],
                    normal: normal(index),
                    patch: shell.patches.len(),
                });
            }
            shell.patches.push(Patch {
                points: first..shell.points.len(),
                radius: own.iter().map(|at| at.distance(own[0])).fold(0.0, f32::max),
                cell: nearest(basis.cells.iter().map(|cell| cell.rest_centre), own[0]),
            });
        }
        shell.find_modes(basis);
        shell
    }

    pub(super) fn find_modes(&mut self, basis: &Basis) {
        (self.points.iter_mut()).for_each(|point| point.modes = point.weights.modes(basis));
    }

    /// For each cell, how far its middle is below the surface.
    pub(super) fn depths(&self, basis: &Basis) -> Vec<f32> {
        let depth = |at: Vec3A| {
            let point = &self.points[self.nearest(at)];
            // The middle of a cell that is bent or hollow may lie outside the model.
            let is_inside = point.normal.dot(at - point.rest) < 0.0;
            point.rest.distance(at) * f32::from(is_inside)
        };
        Vec::from_iter(basis.cells.iter().map(|cell| depth(cell.rest_centre)))
    }

    /// The index of the point that is nearest to a position at rest.
    pub(crate) fn nearest(&self, rest: Vec3A) -> usize {
        nearest(self.points.iter().map(|point| point.rest), rest)
    }

    /// An approximate convex decomposition, as the corners of each part. It takes the positions of
    /// points that fill the model, and the weights of each by its index.
    pub(super) async fn hulls(
        &self,
        mut positions: Vec<Vec3A>,
        interior_weights: impl Fn(usize) -> Weights,
    ) -> Vec<Vec<Weights>> {
        // The interior decides the parts, and the shell's points take them out to the surface.
        let interior = positions.len();
        positions.extend(self.points.iter().map(|point| point.rest));
        let weights = |index: usize| match index.checked_sub(interior) {
            Some(point) => self.points[point].weights.clone(),
            None => interior_weights(index),
        };
        let hull = |members: Vec<usize>| {
            let own: Vec<Vec3A> = members.iter().map(|&at| positions[at]).collect();
            let mut corners = Vec::new();
            add_support_points(&own, &mut corners, HULL_TOLERANCE, |_, _| true);
            corners.into_iter().map(|at| weights(members[at])).collect()
        };
        let parts = k_means(&positions, interior, HULLS).await;
        parts.into_iter().map(hull).collect()
    }
}

/// For each of many directions, keeps the point that is farthest that way, if it passes the kept
/// ones by `tolerance` and `is_wanted` accepts it and the direction.
fn add_support_points(
    points: &[Vec3A],
    kept: &mut Vec<usize>,
    tolerance: f32,
    is_wanted: impl Fn(usize, Vec3A) -> bool,
) {
    for index in 0..DIRECTIONS {
        // A Fibonacci spiral covers the sphere evenly.
        let height = 1.0 - (2 * index + 1) as f32 / DIRECTIONS as f32;
        let radius = (1.0 - height * height).sqrt();
        let (sine, cosine) = (GOLDEN_ANGLE * index as f32).sin_cos();
        let direction = Vec3A::new(radius * cosine, radius * sine, height);
        let extent = |at: &usize| points[*at].dot(direction);
        let limit = kept.iter().map(extent).fold(f32::NEG_INFINITY, f32::max) + tolerance;
        let support = (0..points.len()).max_by(|a, b| extent(a).total_cmp(&extent(b)));
        kept.extend(support.filter(|at| extent(at) > limit && is_wanted(*at, direction)));
    }
}

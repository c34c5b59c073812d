//! The points of a model's surface that can touch things.

use std::ops::Range;

use glam::{DVec3, Vec3A};

use super::Basis;
use super::clusters::{clusters, nearest, spread};
use super::spots::{GAP, Spot};
use crate::soft::modes::Scalars;

/// Neighbouring points are dealt into this many patches, which are tested first. More make each
/// smaller, and cost more for a body that is near anything.
const PATCHES: usize = 160;
/// How far a claw may stand out of the points of its patch. Less is truer, and costs more.
const OVERHANG: f32 = 0.0015;
/// In how many directions that is measured.
const DIRECTIONS: usize = 96;

/// A point, as a blend of handles.
#[derive(Clone, Default)]
pub(crate) struct Mix(Vec<(u32, f32)>);

impl Mix {
    pub(super) fn new(parts: impl Iterator<Item = (usize, f32)>) -> Self {
        let mut parts: Vec<(u32, f32)> = parts
            .map(|(handle, share)| (handle as u32, share))
            .collect();
        parts.sort_by_key(|part| part.0);
        parts.dedup_by(|later, kept| {
            kept.1 += later.1 * f32::from(later.0 == kept.0);
            later.0 == kept.0
        });
        parts.retain(|part| part.1 != 0.0);
        let total: f32 = parts.iter().map(|part| part.1).sum();
        Self(
            parts
                .into_iter()
                .map(|(handle, share)| (handle, share / total))
                .collect(),
        )
    }

    #[inline]
    pub(crate) fn of(&self, handles: &[Vec3A]) -> Vec3A {
        let mut sum = Vec3A::ZERO;
        for &(handle, share) in &self.0 {
            sum += handles[handle as usize] * share;
        }
        sum
    }

    /// The modes' values at the point.
    pub(crate) fn modes(&self, basis: &Basis) -> Scalars {
        let mut sum = Scalars::default();
        (self.0.iter())
            .for_each(|&(handle, share)| sum.add(&basis.at_handles[handle as usize], share));
        sum
    }
}

pub(crate) struct SkinPoint {
    pub(crate) mix: Mix,
    pub(crate) rest: Vec3A,
    pub(crate) normal: Vec3A,
    pub(crate) patch: usize,
}

pub(crate) struct Patch {
    /// The first is near its middle.
    pub(crate) points: Range<usize>,
    /// From that one, at rest.
    pub(crate) radius: f32,
    /// The cell that it turns with.
    pub(crate) cell: usize,
}

pub(crate) struct Skin {
    pub(crate) points: Vec<SkinPoint>,
    pub(crate) patches: Vec<Patch>,
}

impl Skin {
    /// `normalised` takes a place to the flesh's space, and `mix` gives a vertex's weights.
    pub(super) async fn new(
        spots: &[Spot],
        basis: &Basis,
        normalised: impl Fn(DVec3) -> Vec3A,
        mix: impl Fn(usize) -> Mix,
    ) -> Self {
        let places: Vec<Vec3A> = spots.iter().map(|spot| normalised(spot.at)).collect();
        let mut skin = Self {
            points: Vec::new(),
            patches: Vec::new(),
        };
        for mut members in clusters(&places, places.len(), PATCHES).await {
            let mean = members.iter().map(|&at| places[at]).sum::<Vec3A>() / members.len() as f32;
            let middle = nearest(members.iter().map(|&at| places[at]), mean);
            members.swap(0, middle);
            let own: Vec<Vec3A> = members.iter().map(|&at| places[at]).collect();
            let mut kept = spread(&own, usize::MAX, GAP).await;
            // Only where the patch faces, since elsewhere its neighbours stand further out.
            let faces = |at: usize, way: Vec3A| spots[members[at]].normal.as_vec3a().dot(way) > 0.5;
            add_extremes(&own, &mut kept, OVERHANG, faces);
            let first = skin.points.len();
            for at in kept {
                let spot = &spots[members[at]];
                let parts =
                    spot.shares
                        .iter()
                        .filter(|part| part.1 > 0.0)
                        .flat_map(|&(vertex, share)| {
                            let parts = mix(vertex as usize).0.into_iter();
                            parts.map(move |(handle, weight)| {
                                (handle as usize, weight * share as f32)
                            })
                        });
                let (normal, patch) = (spot.normal.as_vec3a(), skin.patches.len());
                skin.points.push(SkinPoint {
                    mix: Mix::new(parts),
                    rest: own[at],
                    normal,
                    patch,
                });
            }
            skin.patches.push(Patch {
                points: first..skin.points.len(),
                radius: own.iter().map(|at| at.distance(own[0])).fold(0.0, f32::max),
                cell: nearest(basis.cells.iter().map(|cell| cell.centre), own[0]),
            });
        }
        skin
    }

    /// The point nearest to a place at rest.
    pub(crate) fn nearest(&self, rest: Vec3A) -> usize {
        nearest(self.points.iter().map(|point| point.rest), rest)
    }

    /// The corners of up to `count` convex parts. `flesh` has inner places, each with what `mix` takes.
    pub(super) async fn hulls(
        &self,
        flesh: Vec<(Vec3A, usize)>,
        count: usize,
        mix: impl Fn(usize) -> Mix,
    ) -> Vec<Vec<Mix>> {
        let outer = self.points.iter().map(|point| point.rest);
        let places: Vec<Vec3A> = flesh.iter().map(|inner| inner.0).chain(outer).collect();
        let mix_of = |at: usize| match at.checked_sub(flesh.len()) {
            Some(point) => self.points[point].mix.clone(),
            None => mix(flesh[at].1),
        };
        let hull = |members: Vec<usize>| {
            let (own, mut kept) = (
                Vec::from_iter(members.iter().map(|&at| places[at])),
                Vec::new(),
            );
            add_extremes(&own, &mut kept, 4.0 * OVERHANG, |_, _| true);
            kept.into_iter().map(|at| mix_of(members[at])).collect()
        };
        clusters(&places, flesh.len(), count)
            .await
            .into_iter()
            .map(hull)
            .collect()
    }
}

/// Adds each point that stands further out in some direction than the kept ones, by `overhang`.
fn add_extremes(
    points: &[Vec3A],
    kept: &mut Vec<usize>,
    overhang: f32,
    counts: impl Fn(usize, Vec3A) -> bool,
) {
    for turn in 0..DIRECTIONS {
        // A spiral that covers the sphere evenly.
        let height = 1.0 - (2 * turn + 1) as f32 / DIRECTIONS as f32;
        let (round, (sine, cosine)) = (
            (1.0 - height * height).sqrt(),
            (2.399_963 * turn as f32).sin_cos(),
        );
        let way = Vec3A::new(round * cosine, round * sine, height);
        let reach = |at: &usize| points[*at].dot(way);
        let so_far = kept.iter().map(reach).fold(f32::NEG_INFINITY, f32::max);
        let furthest = (0..points.len()).max_by(|a, b| reach(a).total_cmp(&reach(b)));
        kept.extend(furthest.filter(|at| reach(at) > so_far + overhang && counts(*at, way)));
    }
}

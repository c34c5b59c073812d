//! The model as the wrapper sees it: checked, welded, of unit size, and mirrored if asked.

use std::collections::HashMap;

use glam::{DMat3, DVec3};

use super::error::WrapError;
use super::settings::{MirrorAxis, WrapSettings};
use crate::cage::triangle::Triangle;
use crate::cage::{Bvh, Dimension, Groups, bounds_of, pick};
use crate::slices;

/// A model smaller than this share of its distance from the origin is lost in rounding.
const LEAST_SIZE: f64 = 1e-10;
/// Points that vote on where the mirror goes. More are surer on lopsided models, and slower.
const PROBES: usize = 200;

/// Reflects in the plane x = 0, which is where [`UnitModel`] puts every mirror.
pub(super) fn reflect(point: DVec3) -> DVec3 {
    point.with_x(-point.x)
}

/// `vector` without its part across that plane, if it belongs to something `on_mirror`.
pub(super) fn confined(vector: DVec3, on_mirror: bool) -> DVec3 {
    vector.with_x(if on_mirror { 0.0 } else { vector.x })
}

pub(super) struct UnitModel {
    pub(super) points: Vec<DVec3>,
    pub(super) triangles: Vec<[u32; 3]>,
    /// Whether it gets a 2D cage.
    pub(super) flat: bool,
    pub(super) mirrored: bool,
    origin: DVec3,
    to_source: DMat3,
}

impl UnitModel {
    pub(super) async fn new(
        positions: &[DVec3],
        triangles: &[[u32; 3]],
        settings: &WrapSettings,
    ) -> Result<Self, WrapError> {
        let (mut points, mut triangles) = weld(positions, triangles).await?;
        let flat = match settings.dimension() {
            Some(dimension) => dimension == Dimension::Two,
            None => points.iter().all(|point| point.z == 0.0),
        };
        if flat {
            points.iter_mut().for_each(|point| point.z = 0.0);
        }
        let (min, max) = bounds_of(points.iter().copied());
        let diagonal = min.distance(max);
        let mut origin = min.midpoint(max);
        if !diagonal.is_normal() || diagonal < LEAST_SIZE * origin.abs().max_element() {
            return Err(WrapError::NoSize);
        }
        // A 2D cage is its own image along z.
        let is_needed = |&axis: &MirrorAxis| !flat || axis != MirrorAxis::Z;
        let mirror = settings.mirror().filter(is_needed);
        let axes = match mirror {
            None | Some(MirrorAxis::X) => DMat3::IDENTITY,
            Some(MirrorAxis::Y) => DMat3::from_cols(DVec3::Y, DVec3::NEG_X, DVec3::Z),
            Some(MirrorAxis::Z) => DMat3::from_cols(DVec3::Z, DVec3::X, DVec3::Y),
        };
        for point in &mut points {
            *point = axes.transpose() * (*point - origin) / diagonal;
        }
        if mirror.is_some() {
            let source_plane = -origin.dot(axes.x_axis) / diagonal;
            if is_better_mirror(&points, &triangles, source_plane) {
                origin -= axes.x_axis * origin.dot(axes.x_axis);
                points.iter_mut().for_each(|point| point.x -= source_plane);
            }
            add_image(&mut points, &mut triangles);
        }
        Ok(Self {
            points,
            triangles,
            flat,
            mirrored: mirror.is_some(),
            origin,
            to_source: axes * diagonal,
        })
    }

    /// Takes a point back to the space that the model came in.
    pub(super) fn to_source(&self, point: DVec3) -> DVec3 {
        self.origin + self.to_source * point
    }

    pub(super) fn bounds(&self) -> (DVec3, DVec3) {
        bounds_of(self.points.iter().copied())
    }

    pub(super) fn corners(&self) -> impl Iterator<Item = Triangle> {
        self.triangles.iter().map(|&at| pick(&self.points, at))
    }

    /// One point of each connected part.
    pub(super) fn part_markers(&self) -> impl Iterator<Item = DVec3> {
        let mut parts = Groups::new(self.points.len());
        self.triangles.iter().for_each(|at| parts.join_all(at));
        let roots = (0..self.points.len() as u32).filter(move |&at| parts.find(at) == at);
        roots.map(|root| self.points[root as usize])
    }
}

/// The distinct points that triangles use, and the triangles over them.
pub(super) async fn weld(
    positions: &[DVec3],
    triangles: &[[u32; 3]],
) -> Result<(Vec<DVec3>, Vec<[u32; 3]>), WrapError> {
    if triangles.is_empty() {
        return Err(WrapError::NoTriangles);
    }
    let mut points = Vec::new();
    let mut by_position = HashMap::new();
    let mut by_vertex = vec![None; positions.len()];
    let mut welded = triangles.to_vec();
    for (triangle, corners) in welded.iter_mut().enumerate() {
        slices::pause_rarely().await;
        for corner in corners {
            let vertex = *corner;
            let Some(&position) = positions.get(vertex as usize) else {
                return Err(WrapError::IndexOutOfRange {
                    triangle,
                    vertex,
                    vertex_count: positions.len(),
                });
            };
            if !position.is_finite() {
                return Err(WrapError::NotFinite { vertex });
            }
            *corner = *by_vertex[vertex as usize].get_or_insert_with(|| {
                // Adding zero turns -0 into 0.
                let key = (position + 0.0).to_array().map(f64::to_bits);
                *by_position.entry(key).or_insert_with(|| {
                    points.push(position);
                    points.len() as u32 - 1
                })
            });
        }
    }
    Ok((points, welded))
}

/// Whether the model is at least as symmetric about x = `plane` as about its middle, x = 0.
///
/// A character who holds a sword is symmetric about the origin, but not centred on it.
fn is_better_mirror(points: &[DVec3], triangles: &[[u32; 3]], plane: f64) -> bool {
    // Further off than half the diagonal, the plane misses the model.
    if plane.abs() > 0.5 {
        return false;
    }
    let bvh = Bvh::new(points, triangles);
    let mismatch = |plane: f64| -> f64 {
        let probes = points.iter().step_by(points.len().div_ceil(PROBES));
        let hits = probes.filter_map(|point| bvh.closest(point.with_x(2.0 * plane - point.x)));
        // The root keeps a few far points from outvoting many near ones.
        hits.map(|hit| hit.distance.sqrt()).sum()
    };
    mismatch(plane) <= mismatch(0.0)
}

fn add_image(points: &mut Vec<DVec3>, triangles: &mut Vec<[u32; 3]>) {
    let count = points.len() as u32;
    points.extend_from_within(..);
    for point in &mut points[count as usize..] {
        *point = reflect(*point);
    }
    triangles.reserve(triangles.len());
    for index in 0..triangles.len() {
        let [a, b, c] = triangles[index];
        triangles.push([c + count, b + count, a + count]);
    }
}

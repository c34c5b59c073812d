use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::lists::{distinct, pick};
use super::parts::{Face, Parts};
use super::polygon::Patch;
use super::stencils::{self, Stencils};
use super::triangle;

/// The closed outline of a cage, as coarse as possible.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Boundary {
    /// The outline's handles, then the centres of its polygons.
    pub(crate) points: Vec<DVec3>,
    pub(crate) stencils: Stencils,
    /// Wound outward. Empty in 2D.
    pub(crate) triangles: Vec<[u32; 3]>,
    /// The inside is on the left. Empty in 3D.
    pub(crate) edges: Vec<[u32; 2]>,
}

impl Boundary {
    pub(super) fn new(parts: &Parts) -> Self {
        let positions = &parts.positions;
        let mut boundary = Self::default();
        let mut point_of = vec![0; positions.len()];
        let corners = parts.faces.iter().flatten();
        for &handle in distinct(corners.chain(parts.outline.as_flattened())) {
            point_of[handle as usize] = boundary.push(&[(handle, 1.0)], positions);
        }
        let edges = parts.outline.iter().map(|&edge| pick(&point_of, edge));
        boundary.edges = edges.collect();
        for face in &parts.faces {
            let Patch { rows, triangles } = Patch::coarse(Face::new(face, positions));
            let mut points = Vec::from_iter(face.iter().map(|&corner| point_of[corner as usize]));
            for row in &rows[face.len()..] {
                points.push(boundary.push(row, positions));
            }
            let triangles = triangles.iter().map(|&corners| pick(&points, corners));
            let has_area = |&corners: &_| triangle::has_area(&pick(&boundary.points, corners));
            boundary.triangles.extend(triangles.filter(has_area));
        }
        boundary
    }

    fn push(&mut self, row: &[(u32, f64)], positions: &[DVec3]) -> u32 {
        self.points.push(stencils::position(row, positions));
        self.stencils.push(row)
    }

    /// Whether a boundary read from a file is safe to use.
    pub(crate) fn is_valid(&self, cage_vertex_count: usize) -> bool {
        let corners = self.triangles.iter().flatten();
        let mut corners = corners.chain(self.edges.as_flattened());
        self.stencils.len() == self.points.len()
            && self.stencils.is_valid(cage_vertex_count)
            && self.points.iter().all(|point| point.is_finite())
            && corners.all(|&corner| (corner as usize) < self.points.len())
    }

    /// Replaces `out` with `points` as the posed cage vertices place them.
    pub(crate) fn pose_into(&self, cage: &[DVec3], out: &mut Vec<DVec3>) {
        out.clear();
        let position = |point| stencils::position(self.stencils.row(point), cage);
        out.extend((0..self.points.len()).map(position));
    }

    /// The volume, or in 2D the area, with `points` in place of the rest points.
    pub(crate) fn signed_size(&self, points: &[DVec3]) -> f64 {
        let at = |point: u32| points[point as usize] - points[0];
        let volume = |&[a, b, c]: &[u32; 3]| at(a).dot(at(b).cross(at(c)));
        let area: f64 = self.edges.iter().map(|&[a, b]| at(a).cross(at(b)).z).sum();
        self.triangles.iter().map(volume).sum::<f64>() / 6.0 + area / 2.0
    }
}

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::parts::{Face, Parts, distinct};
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
        for &handle in distinct(
            parts
                .faces
                .iter()
                .flatten()
                .chain(parts.outline.iter().flatten()),
        ) {
            point_of[handle as usize] = boundary.push(&[(handle, 1.0)], positions);
        }
        boundary.edges = parts
            .outline
            .iter()
            .map(|edge| edge.map(|end| point_of[end as usize]))
            .collect();
        for face in &parts.faces {
            let Patch { rows, triangles } = Patch::coarse(Face::new(face, positions));
            let mut points: Vec<u32> = face
                .iter()
                .map(|&corner| point_of[corner as usize])
                .collect();
            points.extend(
                rows[face.len()..]
                    .iter()
                    .map(|row| boundary.push(row, positions)),
            );
            let triangles = triangles
                .iter()
                .map(|corners| corners.map(|corner| points[corner as usize]));
            boundary.triangles.extend(triangles.filter(|corners| {
                triangle::has_area(&corners.map(|corner| boundary.points[corner as usize]))
            }));
        }
        boundary
    }

    fn push(&mut self, row: &[(u32, f64)], positions: &[DVec3]) -> u32 {
        self.points.push(stencils::position(row, positions));
        self.stencils.push(row)
    }

    /// Whether a boundary read from a file is safe to use.
    pub(crate) fn is_valid(&self, cage_vertex_count: usize) -> bool {
        let mut corners = self
            .triangles
            .iter()
            .flatten()
            .chain(self.edges.iter().flatten());
        self.stencils.len() == self.points.len()
            && self.stencils.is_valid(cage_vertex_count)
            && self.points.iter().all(|point| point.is_finite())
            && corners.all(|&corner| (corner as usize) < self.points.len())
    }

    /// Replaces `out` with `points` as the posed cage vertices place them.
    pub(crate) fn pose_into(&self, cage: &[DVec3], out: &mut Vec<DVec3>) {
        out.clear();
        out.extend(
            (0..self.points.len()).map(|point| stencils::position(self.stencils.row(point), cage)),
        );
    }

    /// The volume, or in 2D the area, with `points` in place of the rest points.
    pub(crate) fn signed_size(&self, points: &[DVec3]) -> f64 {
        let at = |point: u32| points[point as usize] - points[0];
        let volume: f64 = self
            .triangles
            .iter()
            .map(|&[a, b, c]| at(a).dot(at(b).cross(at(c))))
            .sum();
        let area: f64 = self.edges.iter().map(|&[a, b]| at(a).cross(at(b)).z).sum();
        volume / 6.0 + area / 2.0
    }
}

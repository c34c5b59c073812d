use glam::DVec3;

use super::lists::{distinct, pick, sides, undirected};

/// What a cage is made of once repaired. Every index is a handle.
#[derive(Clone, Debug, Default)]
pub(super) struct Parts {
    /// The authored positions, with z exactly 0 in 2D and with touching walls parted.
    pub(super) positions: Vec<DVec3>,
    /// The furthest that a vertex was moved to part touching walls.
    pub(super) largest_shift: f64,
    /// The closed surface of a 3D cage, wound outward.
    pub(super) faces: Vec<Vec<u32>>,
    /// The closed outline of a 2D cage, with the inside on the left.
    pub(super) outline: Vec<[u32; 2]>,
    pub(super) inner_faces: Vec<Vec<u32>>,
    pub(super) inner_edges: Vec<[u32; 2]>,
    pub(super) inner_points: Vec<u32>,
}

impl Parts {
    pub(super) fn is_flat(&self) -> bool {
        self.faces.is_empty()
    }

    /// Every edge once, lower end first, in rising order.
    pub(super) fn edges(&self) -> Vec<[u32; 2]> {
        let faces = self.faces.iter().chain(&self.inner_faces);
        let of_faces = faces.flat_map(|face| sides(face));
        let lone = self.outline.iter().chain(&self.inner_edges).copied();
        distinct(of_faces.chain(lone).map(undirected))
    }

    pub(super) fn handles(&self) -> Vec<u32> {
        distinct([self.edges().as_flattened(), &self.inner_points].concat())
    }
}

/// A polygon of cage vertices, which need not be flat.
#[derive(Clone, Copy)]
pub(super) struct Face<'a> {
    pub(super) corners: &'a [u32],
    positions: &'a [DVec3],
}

impl<'a> Face<'a> {
    pub(super) fn new(corners: &'a [u32], positions: &'a [DVec3]) -> Self {
        Self { corners, positions }
    }

    pub(super) fn points(self) -> impl Iterator<Item = DVec3> {
        self.corners.iter().map(|&at| self.positions[at as usize])
    }

    pub(super) fn sides(self) -> impl Iterator<Item = [DVec3; 2]> {
        sides(self.corners).map(|side| pick(self.positions, side))
    }

    /// The mean of the corners.
    pub(super) fn centre(self) -> DVec3 {
        self.points().sum::<DVec3>() / self.corners.len() as f64
    }

    /// The normal times the area, for each triangle of a fan round the centre.
    pub(super) fn fan_areas(self) -> impl Iterator<Item = DVec3> {
        let centre = self.centre();
        self.sides()
            .map(move |[a, b]| (a - centre).cross(b - centre) / 2.0)
    }

    /// The mean normal times the area seen along it.
    pub(super) fn vector_area(self) -> DVec3 {
        self.fan_areas().sum()
    }

    /// An area that folds do not cancel. Too large for some concave faces.
    pub(super) fn fan_area(self) -> f64 {
        self.fan_areas().map(DVec3::length).sum()
    }

    /// A triangle's least height, a rectangle's shorter side, and the like for other shapes.
    pub(super) fn width(self) -> f64 {
        let factor = if self.corners.len() == 3 { 2.0 } else { 1.0 };
        let longest_side = self.sides().map(|[a, b]| a.distance(b)).fold(0.0, f64::max);
        factor * self.fan_area() / longest_side
    }
}

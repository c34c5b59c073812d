use glam::DVec3;
use serde::{Deserialize, Serialize};

use crate::cage::{Boundary, Cage, Dimension, bounds_of};
use crate::coordinates::FaceTerms;

/// What a binding needs of its cage to turn a pose into controls.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Rig {
    pub(crate) dimension: Dimension,
    /// The cage's vertices at rest.
    pub(crate) cage: Vec<DVec3>,
    /// The cage's edges, to know it again.
    edges: Vec<[u32; 2]>,
    pub(crate) boundary: Boundary,
    pub(crate) face_terms: FaceTerms,
}

impl Rig {
    pub(super) fn new(cage: &Cage, face_terms: FaceTerms) -> Self {
        Self {
            dimension: cage.dimension(),
            cage: cage.positions().to_vec(),
            edges: cage.edges().to_vec(),
            boundary: cage.boundary().clone(),
            face_terms,
        }
    }

    /// The cage's vertices, then the face terms' vectors.
    pub(crate) fn rest_controls(&self) -> Vec<DVec3> {
        let mut controls = self.cage.clone();
        self.face_terms.append_rest(&self.boundary, &mut controls);
        controls
    }

    pub(crate) fn diagonal(&self) -> f64 {
        let (min, max) = bounds_of(self.boundary.points.iter().copied());
        min.distance(max)
    }

    /// Whether `cage` is this one but for the rounding of another loader or exporter.
    pub(super) fn fits(&self, cage: &Cage) -> bool {
        let tolerance = 1e-5 * cage.diagonal();
        let is_close = |(a, b): (&DVec3, &DVec3)| a.distance(*b) <= tolerance;
        self.edges == cage.edges()
            && self.cage.len() == cage.positions().len()
            && self.cage.iter().zip(cage.positions()).all(is_close)
    }

    /// Whether a rig read from a file is safe to use.
    pub(super) fn is_valid(&self) -> bool {
        !self.cage.is_empty()
            && self.cage.iter().all(|position| position.is_finite())
            && !self.boundary.points.is_empty()
            && self.boundary.is_valid(self.cage.len())
            && self.diagonal().is_normal()
            && self.face_terms.is_valid(&self.boundary)
    }
}

/// A rig's controls at rest, as a bake consults them for every vertex.
pub(super) struct Controls {
    pub(super) rest: Vec<DVec3>,
    pub(super) diagonal: f64,
    pub(super) is_flat: bool,
    vertex_count: usize,
    centre: DVec3,
}

impl Controls {
    pub(super) fn new(rig: &Rig) -> Self {
        let (min, max) = bounds_of(rig.boundary.points.iter().copied());
        Self {
            rest: rig.rest_controls(),
            diagonal: min.distance(max),
            is_flat: rig.dimension == Dimension::Two,
            vertex_count: rig.cage.len(),
            centre: min.midpoint(max),
        }
    }

    /// Whether a control is a cage vertex, and not a face term.
    pub(super) fn is_vertex(&self, control: usize) -> bool {
        control < self.vertex_count
    }

    /// How far a unit of this control's weight moves a point, about the cage's centre.
    pub(super) fn lever(&self, control: u16) -> DVec3 {
        let rest = self.rest[usize::from(control)];
        if self.is_vertex(control.into()) {
            rest - self.centre
        } else {
            rest
        }
    }
}

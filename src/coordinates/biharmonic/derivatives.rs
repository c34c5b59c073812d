use glam::{DVec2, DVec3};
use serde::{Deserialize, Serialize};

use crate::cage::Boundary;

/// How a biharmonic binding stretches the shape across each edge of its cage.
///
/// It is part of the pose: changing it needs no new bake. Other methods ignore it. A 3D cage
/// has unit normals unless this is `Conformal`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum BoundaryDerivatives {
    /// At right angles to the posed edge, with no stretch: limbs keep their thickness.
    #[default]
    UnitNormals,
    /// At right angles, stretched as much as the edge is: details near the cage keep their angles.
    Conformal,
    /// At right angles, stretched so that the map is as near to harmonic as it can be. It avoids
    /// folds where the cage is squeezed, and costs a small solve for each new pose.
    AsHarmonicAsPossible,
    /// As listed, and unit normals for the other edges.
    Given(Vec<EdgeDerivative>),
}

/// Where a pose takes the outward unit normal of one edge of a 2D cage.
///
/// Two cages that share an edge join smoothly when their derivatives on it are opposite.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct EdgeDerivative {
    edge: [u32; 2],
    derivative: DVec2,
}

impl EdgeDerivative {
    /// `edge` is two handles, in either order. `derivative` is in the cage's space.
    pub fn new(edge: [u32; 2], derivative: DVec2) -> Self {
        Self { edge, derivative }
    }

    /// The handles at the edge's ends.
    pub fn edge(&self) -> [u32; 2] {
        self.edge
    }

    /// What becomes of the edge's outward unit normal.
    pub fn derivative(&self) -> DVec2 {
        self.derivative
    }

    /// The boundary edge that this names and its control vector, if both exist.
    pub(in crate::coordinates) fn term(&self, boundary: &Boundary) -> Option<(usize, DVec3)> {
        let handle = |point: u32| Some(boundary.stencils.row(point as usize).first()?.0);
        let [a, b] = self.edge.map(Some);
        let named = |edge: &[u32; 2]| [[a, b], [b, a]].contains(&edge.map(handle));
        let index = boundary.edges.iter().position(named)?;
        let [start, end] = boundary.edges[index].map(|point| boundary.points[point as usize]);
        let term = self.derivative.extend(0.0) * start.distance(end);
        term.is_finite().then_some((index, term))
    }
}

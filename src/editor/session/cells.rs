//! The harmonic solver's cells on one plane through the cage.

use glam::DVec3;

use crate::binding::Quality;
use crate::cage::{Cage, Dimension};
use crate::coordinates::{SolverCell, solver_cells};

/// A plane across a 3D cage.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Slice {
    pub axis: usize,
    /// From -1 at one side of the cage to 1 at the other.
    pub at: f64,
}

impl Slice {
    /// At 0 it is amid the vertices: a tail can put the middle of the bounds outside the body.
    fn place(self, cage: &Cage) -> f64 {
        let (min, max) = cage.bounds();
        let middle = cage.positions().iter().sum::<DVec3>() / cage.positions().len() as f64;
        let side = if self.at < 0.0 { min } else { max };
        middle.lerp(side, self.at.abs())[self.axis]
    }
}

/// The solver's cells on the plane `point[axis] == at`.
pub(crate) struct Cells {
    pub axis: usize,
    pub at: f64,
    pub cells: Vec<SolverCell>,
}

impl Cells {
    pub(super) fn find(cage: &Cage, quality: Quality, slice: Slice) -> Self {
        let (axis, at) = match cage.dimension() {
            Dimension::Two => (2, 0.0),
            Dimension::Three => (slice.axis, slice.place(cage)),
        };
        let cells = solver_cells(cage, quality, axis, at);
        Self { axis, at, cells }
    }
}

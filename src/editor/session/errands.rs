//! All background work but the bake, on a worker of its own so that it never waits behind one.

use glam::DVec3;

use super::cells::{Cells, Slice};
use super::read::Opened;
use super::task::{Derived, Shared, Task, Worker};
use crate::binding::{BakeSettings, Quality};
use crate::cage::{Cage, CageMesh};
use crate::deform::PinSolver;

#[derive(Default)]
pub(super) struct Errands {
    pub worker: Worker,
    pub opening: Option<Task<Opened>>,
    pub generating: Option<Task<CageMesh>>,
    /// Gives the cage before and after.
    pub pushing: Option<Task<(Shared<Cage>, CageMesh)>>,
    pub pin_solver: Derived<(Shared<Cage>, Vec<DVec3>, BakeSettings), PinSolver>,
    pub cells: Derived<(Shared<Cage>, Quality, Slice), Shared<Cells>>,
}

impl Errands {
    /// The first errand that is under way, and how far it has come.
    pub(super) fn activity(&self) -> Option<(&'static str, f32)> {
        let errands = [
            ("Opening", self.opening.as_ref().map(Task::fraction)),
            ("Generating", self.generating.as_ref().map(Task::fraction)),
            ("Pushing out", self.pushing.as_ref().map(Task::fraction)),
            ("Preparing pins", self.pin_solver.fraction()),
            ("Finding cells", self.cells.fraction()),
        ];
        (errands.into_iter()).find_map(|(what, fraction)| Some((what, fraction?)))
    }
}

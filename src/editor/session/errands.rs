//! All background work but the bake, on workers of its own so that it never waits behind one.

use glam::DVec3;

use super::caged_model::CagedModel;
use super::cells::{Cells, Slice};
use super::flesh::Flesh;
use super::read::Opened;
use super::task::{Derived, Shared, Task, Worker};
use crate::binding::{BakeSettings, Quality};
use crate::cage::{Cage, CageMesh};
use crate::deform::PinSolver;

#[derive(Default)]
pub(super) struct Errands {
    pub worker: Worker,
    /// For what nobody has asked for, which must not hold up what they do ask for.
    pub spare_worker: Worker,
    pub automatic_cage: Derived<Shared<CagedModel>, CageMesh>,
    /// Of a model, with or without soles.
    pub flesh: Derived<(Shared<CagedModel>, bool), Shared<Flesh>>,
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
            ("Finding the flesh", self.flesh.fraction()),
            ("Generating a cage", self.automatic_cage.fraction()),
            ("Pushing out", self.pushing.as_ref().map(Task::fraction)),
            ("Preparing pins", self.pin_solver.fraction()),
            ("Finding cells", self.cells.fraction()),
        ];
        (errands.into_iter()).find_map(|(what, fraction)| Some((what, fraction?)))
    }
}

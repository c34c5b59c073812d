//! What a cage's pin solver remembers from frame to frame.

use std::fmt;
use std::sync::Arc;

use bevy::math::DVec3;
use bevy::prelude::*;
use serde::{Deserialize, Serialize};

use super::setup::Setup;
use crate::deform::{PinError, PinMemory, PinSolver};
use crate::plugin::tasks::SharedJob;
use crate::plugin::wait::NotReady;

/// The state of a cage's pin solver. The plugin keeps it on each cage that has pins.
///
/// Each solve starts from the last, so the pose depends on the way that the pins have come. To roll
/// a game back, clone this with the cage's [`CagePose`](crate::plugin::CagePose) and insert both
/// again: the same motion then gives the same poses, bit for bit. A saved scene holds less of it,
/// which is enough to carry on from the same pose.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn roll_back(mut commands: Commands, cage: Entity, earlier: &(PinState, CagePose)) {
///     commands.entity(cage).insert(earlier.clone());
/// }
/// ```
#[derive(Component, Reflect, Serialize, Deserialize, Clone, Default)]
#[reflect(opaque)]
#[reflect(Component, Default, Debug, Clone, Serialize, Deserialize)]
#[serde(from = "Option<PinMemory>", into = "Option<PinMemory>")]
#[type_path = "bevy_harmonic_cage::plugin"]
pub struct PinState {
    setup: Option<Arc<SharedJob<Setup>>>,
    solver: Option<PinSolver>,
    /// Where to carry on from once there is a solver.
    memory: Option<PinMemory>,
    /// Why the last solve failed.
    error: Option<PinError>,
}

impl PinState {
    pub(super) fn setup(&self) -> Option<&Arc<SharedJob<Setup>>> {
        self.setup.as_ref()
    }

    pub(super) fn replace_setup(&mut self, setup: Arc<SharedJob<Setup>>) {
        *self = Self {
            setup: Some(setup),
            ..Self::from(Option::from(std::mem::take(self)))
        };
    }

    /// The solver as the last solve left it, or `None` while it is being made.
    pub(super) fn solver(&self) -> Result<Option<&PinSolver>, &PinError> {
        self.error.as_ref().map_or(Ok(self.solver.as_ref()), Err)
    }

    pub(super) fn solve(&mut self, targets: &[DVec3]) {
        self.error = self.try_to_solve(targets).err();
    }

    fn try_to_solve(&mut self, targets: &[DVec3]) -> Result<(), PinError> {
        let prepared = self.setup.as_ref().map(|job| job.output());
        let solver = match (&mut self.solver, prepared) {
            (Some(solver), _) => solver,
            (own, Some(Ok(at_rest))) => own.insert(at_rest.clone()?),
            (_, Some(Err(NotReady::Failed(_)))) => return Err(PinError::Unsolvable),
            _ => return Ok(()),
        };
        if let Some(memory) = self.memory.take() {
            solver.resume(&memory);
        }
        solver.solve(targets).map(drop)
    }
}

impl From<Option<PinMemory>> for PinState {
    fn from(memory: Option<PinMemory>) -> Self {
        Self {
            memory,
            ..default()
        }
    }
}

impl From<PinState> for Option<PinMemory> {
    fn from(state: PinState) -> Self {
        (state.solver.as_ref().map(PinSolver::memory)).or(state.memory)
    }
}

impl fmt::Debug for PinState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("PinState").field("solver", &self.solver)).finish_non_exhaustive()
    }
}

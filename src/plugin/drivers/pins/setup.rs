//! The slow part of a pin solver, made in the background.

use std::sync::Arc;

use bevy::math::DVec3;

use crate::binding::BakeSettings;
use crate::cage::Cage;
use crate::deform::{PinError, PinSolver};
use crate::plugin::tasks::{BakePool, Job};

/// A solver at rest, shared by the cages that are pinned alike.
pub(super) struct Setup {
    pub(super) cage: Arc<Cage>,
    pub(super) settings: BakeSettings,
    pub(super) rests: Vec<DVec3>,
    job: Job<Result<PinSolver, PinError>>,
}

impl Setup {
    pub(super) fn start(
        cage: &Arc<Cage>,
        settings: BakeSettings,
        rests: Vec<DVec3>,
        pool: &BakePool,
    ) -> Self {
        let job = pool.spawn({
            let (cage, rests) = (Arc::clone(cage), rests.clone());
            async move |progress| Ok(PinSolver::in_slices(&cage, &rests, &settings, progress).await)
        });
        Self {
            cage: Arc::clone(cage),
            settings,
            rests,
            job,
        }
    }

    pub(super) fn is_for(
        &self,
        cage: &Cage,
        settings: BakeSettings,
        rests: impl Iterator<Item = DVec3>,
    ) -> bool {
        // Bits are compared, or a pin at NaN would start anew in every frame.
        let bits = |at: DVec3| at.to_array().map(f64::to_bits);
        (self.cage.fingerprint(), self.settings) == (cage.fingerprint(), settings)
            && rests.map(bits).eq(self.rests.iter().copied().map(bits))
    }

    /// A solver of one's own, or `None` while it is being made.
    pub(super) fn solver(&self) -> Result<Option<PinSolver>, PinError> {
        match self.job.result() {
            Some(Ok(solver)) => solver.clone().map(Some),
            Some(Err(_)) => Err(PinError::Unsolvable),
            None => Ok(None),
        }
    }
}

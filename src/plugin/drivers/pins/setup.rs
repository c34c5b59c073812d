//! The slow part of a pin solver, made in the background.

use std::sync::Arc;

use bevy::math::DVec3;

use crate::binding::BakeSettings;
use crate::cage::Cage;
use crate::deform::{PinError, PinSolver};
use crate::plugin::WaitCause;
use crate::plugin::tasks::{JobCache, JobKind, SharedJob};

/// The job that makes a solver at rest, for all cages that are pinned alike.
pub(super) struct Setup {
    pub(super) settings: BakeSettings,
}

impl JobKind for Setup {
    type Output = Result<PinSolver, PinError>;
    const CAUSE: WaitCause = WaitCause::Weights;
    const IDLE_KEPT: usize = 2;
}

impl Setup {
    pub(super) fn share(
        jobs: &mut JobCache,
        cage: &Arc<Cage>,
        settings: BakeSettings,
        rests: Vec<DVec3>,
    ) -> Arc<SharedJob<Self>> {
        let bits: Vec<u64> = bytemuck::cast_slice(&rests).to_vec();
        let id = (cage.fingerprint(), settings, bits);
        let cage = Arc::clone(cage);
        let work = async move |progress: &_| {
            Ok(PinSolver::in_slices(&cage, &rests, &settings, progress).await)
        };
        jobs.share(id, |_| true, |pool| (Self { settings }, pool.spawn(work)))
    }
}

//! Weights for a point that is on no mesh, baked in the background.

use std::sync::Arc;

use bevy::math::DVec3;
use bevy::prelude::*;

use crate::binding::{BakeSettings, Binding, Outside};
use crate::cage::Cage;
use crate::deform::{Deformer, Model};
use crate::plugin::WaitCause;
use crate::plugin::tasks::{JobCache, JobKind, SharedJob};

pub(super) struct PointBake;

impl JobKind for PointBake {
    /// The point is the binding's first vertex. The deformer is for the cage's own space.
    type Output = (Binding, Deformer);
    const CAUSE: WaitCause = WaitCause::Weights;
    const IDLE_KEPT: usize = 16;
}

impl PointBake {
    pub(super) fn share(
        jobs: &mut JobCache,
        cage: Arc<Cage>,
        point: Vec3,
        settings: BakeSettings,
    ) -> Arc<SharedJob<Self>> {
        let settings = match settings.outside() {
            Outside::Refuse => settings.with_outside(Outside::Follow),
            _ => settings,
        };
        let id = (
            cage.fingerprint(),
            point.to_array().map(f32::to_bits),
            settings,
        );
        let bake = async move |progress: &_| {
            // With a point on the cage beside it, no point is too far away to bake.
            let on_cage = cage.positions()[cage.handles()[0] as usize];
            let points = [DVec3::from(point), on_cage];
            let binding = Binding::bake_in_slices(&cage, &points, &[], &settings, progress).await?;
            let deformer = Deformer::new(&binding, &Model::new(&[point.to_array()]))?;
            Ok((binding, deformer))
        };
        jobs.share(id, |_| true, |pool| (Self, pool.spawn(bake)))
    }
}

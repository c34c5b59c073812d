//! Weights for a point that is on no mesh, baked in the background.

use std::sync::{Arc, Weak};

use bevy::ecs::system::SystemParam;
use bevy::math::DVec3;
use bevy::platform::collections::HashMap;
use bevy::prelude::*;

use crate::binding::{BakeSettings, Binding, Outside};
use crate::deform::{Deformer, Model};
use crate::plugin::cage::RestCage;
use crate::plugin::space::AnyQuery;
use crate::plugin::tasks::{BakePool, Job};

/// The point is the binding's first vertex. The deformer is for the cage's own space.
pub(super) type PointBake = Job<(Binding, Deformer)>;

type Key = (u64, [u32; 3], BakeSettings);

/// Creatures of one kind share the bake for the same point.
#[derive(SystemParam)]
pub(super) struct PointBakes<'w, 's> {
    pub(super) cages: AnyQuery<'w, 's, Ref<'static, RestCage>>,
    pool: Res<'w, BakePool>,
    known: Local<'s, HashMap<Key, Weak<PointBake>>>,
}

impl PointBakes<'_, '_> {
    /// `None` while the cage is loading.
    pub(super) fn of(
        &mut self,
        cage: Entity,
        point: Vec3,
        settings: BakeSettings,
    ) -> Option<Arc<PointBake>> {
        let cage = Arc::clone(&self.cages.get(cage).ok()?.0);
        let settings = match settings.outside() {
            Outside::Refuse => settings.with_outside(Outside::Follow),
            _ => settings,
        };
        let key = (
            cage.fingerprint(),
            point.to_array().map(f32::to_bits),
            settings,
        );
        if let Some(known) = self.known.get(&key).and_then(Weak::upgrade) {
            return Some(known);
        }
        let bake = Arc::new(self.pool.spawn(async move |progress| {
            // With a point on the cage beside it, no point is too far away to bake.
            let on_cage = cage.positions()[cage.handles()[0] as usize];
            let points = [DVec3::from(point), on_cage];
            let binding = Binding::bake_in_slices(&cage, &points, &[], &settings, progress).await?;
            let deformer = Deformer::new(&binding, &Model::new(&[point.to_array()]))?;
            Ok((binding, deformer))
        }));
        self.known.retain(|_, bake| bake.strong_count() > 0);
        self.known.insert(key, Arc::downgrade(&bake));
        Some(bake)
    }
}

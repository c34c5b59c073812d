//! Gives each generated cage a shape that fits the meshes that are bound to it.

use std::sync::Arc;

use bevy::prelude::*;

use super::model::{BoundModels, ModelMesh};
use super::wrapping::{Generation, Wrapping};
use crate::cage::Dimension;
use crate::plugin::cage::{GeneratedShape, HarmonicCage};
use crate::plugin::space::AnyQuery;
use crate::plugin::tasks::BakePool;
use crate::wrap::WrapSettings;

/// Finished cages that nothing uses are kept for the next instance, up to this many.
const IDLE_KEPT: usize = 8;

#[derive(Resource, Default)]
pub(super) struct Wrappings(Vec<Arc<Wrapping>>);

impl Wrappings {
    fn share(
        &mut self,
        settings: WrapSettings,
        meshes: Vec<ModelMesh>,
        pool: &BakePool,
    ) -> Arc<Wrapping> {
        if let Some(known) = self.0.iter().find(|known| known.fits(settings, &meshes)) {
            return Arc::clone(known);
        }
        let started = Arc::new(Wrapping::start(settings, meshes, pool));
        self.0.insert(0, Arc::clone(&started));
        started
    }

    fn sweep(&mut self) {
        let mut idle = 0;
        self.0.retain(|wrapping| {
            if Arc::strong_count(wrapping) > 1 {
                return true;
            }
            idle += 1;
            idle <= IDLE_KEPT && wrapping.job.result().is_some()
        });
    }
}

/// Hands a wrapping that is new, cloned or loaded to its cage.
pub(super) fn supply_shapes(
    generations: AnyQuery<(Entity, &Generation), Changed<Generation>>,
    mut commands: Commands,
) {
    for (cage, generation) in &generations {
        if let Some(wrapping) = &generation.0 {
            (commands.entity(cage)).try_insert(GeneratedShape(Arc::clone(&wrapping.job)));
        }
    }
}

pub(super) fn generate_cages(
    cages: AnyQuery<(Ref<HarmonicCage>, Option<&Generation>)>,
    generated: AnyQuery<Entity, With<Generation>>,
    mut models: BoundModels,
    mut wrappings: ResMut<Wrappings>,
    pool: Res<BakePool>,
    mut commands: Commands,
) {
    wrappings.sweep();
    let settings_of = |cage| cages.get(cage).ok()?.0.wrap_settings();
    for cage in generated.iter().filter(|&cage| settings_of(cage).is_none()) {
        (commands.entity(cage)).try_remove::<(Generation, GeneratedShape)>();
    }
    if !models.have_changed() && !cages.iter().any(|(cage, _)| cage.is_changed()) {
        return;
    }
    for (entity, mut meshes) in models.of(|cage| settings_of(cage).is_some()) {
        let (Ok((_, current)), Some(mut settings)) = (cages.get(entity), settings_of(entity))
        else {
            continue;
        };
        // A second mesh in the same place changes nothing.
        meshes.dedup_by_key(|mesh| mesh.key());
        if settings.dimension().is_none() {
            settings = settings.with_dimension(match meshes.iter().all(|mesh| mesh.is_2d) {
                true => Dimension::Two,
                false => Dimension::Three,
            });
        }
        // Losing a mesh is no reason to start again, unless it may have been the faulty one.
        let current = current.and_then(|current| current.0.as_ref());
        let serves = current.is_some_and(|current| match current.job.result() {
            Some(Err(_)) => current.fits(settings, &meshes),
            _ => current.contains(settings, &meshes),
        });
        if !serves {
            let wrapping = wrappings.share(settings, meshes, &pool);
            (commands.entity(entity)).try_insert(Generation(Some(wrapping)));
        }
    }
}

//! Gives each generated cage a shape that fits the meshes that are bound to it.

use std::sync::Arc;
use std::task::Poll;

use bevy::prelude::*;

use super::bones::Bones;
use super::model::{BoundModels, ModelMesh};
use super::shipped::ShippedCages;
use super::wrapping::{Generation, Wrapping};
use crate::cage::Dimension;
use crate::plugin::cage::{GeneratedShape, HarmonicCage};
use crate::plugin::space::{AnyQuery, Hierarchy, Skeletons};
use crate::plugin::tasks::{BakePool, Job};
use crate::wrap::WrapSettings;

/// Finished cages that nothing uses are kept for the next instance, up to this many.
const IDLE_KEPT: usize = 8;

#[derive(Resource, Default)]
pub(super) struct Wrappings(Vec<Arc<Wrapping>>);

impl Wrappings {
    fn share(
        &mut self,
        settings: WrapSettings,
        meshes: &[ModelMesh],
        start: impl FnOnce() -> Wrapping,
    ) -> Arc<Wrapping> {
        if let Some(known) = self.0.iter().find(|known| known.fits(settings, meshes)) {
            return Arc::clone(known);
        }
        let started = Arc::new(start());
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
    (mut models, mut shipped): (BoundModels, ShippedCages),
    (skeletons, hierarchy): (Skeletons, Hierarchy),
    mut wrappings: ResMut<Wrappings>,
    pool: Res<BakePool>,
    mut commands: Commands,
) {
    wrappings.sweep();
    let settings_of = |cage| cages.get(cage).ok()?.0.wrap_settings();
    for cage in generated.iter().filter(|&cage| settings_of(cage).is_none()) {
        (commands.entity(cage)).try_remove::<(Generation, GeneratedShape)>();
    }
    let has_news = models.have_changed() | shipped.have_changed();
    if !has_news && !cages.iter().any(|(cage, _)| cage.is_changed()) {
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
        let current = current.and_then(|current| current.0.as_ref());
        let made = current.and_then(|current| current.job.result());
        let wrapping = match shipped.of(&meshes) {
            Poll::Pending => continue,
            Poll::Ready(Some(cage)) => {
                if matches!(made, Some(Ok(own)) if own.fingerprint() == cage.fingerprint()) {
                    continue;
                }
                Arc::new(Wrapping::new(settings, &meshes, Job::finished(Ok(cage))))
            }
            Poll::Ready(None) => {
                // Losing a mesh is no reason to start again, unless it may have been the faulty one.
                if current.is_some_and(|current| match made {
                    Some(Err(_)) => current.fits(settings, &meshes),
                    _ => current.contains(settings, &meshes),
                }) {
                    continue;
                }
                wrappings.share(settings, &meshes, || {
                    let bones = Bones::of(&meshes, &skeletons, &hierarchy);
                    Wrapping::start(settings, &meshes, bones, &pool)
                })
            }
        };
        (commands.entity(entity)).try_insert(Generation(Some(wrapping)));
    }
}

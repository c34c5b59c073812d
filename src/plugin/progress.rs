//! How binding is going in the whole world.

use bevy::ecs::system::SystemParam;
use bevy::prelude::*;
#[cfg(feature = "gltf")]
use bevy::world_serialization::{WorldInstance, WorldInstanceSpawner};

use super::BindStatus;

/// Sums up every [`BindStatus`], for a loading screen.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn report(progress: BindProgress) {
///     info!("{:.0}% baked", 100.0 * progress.fraction());
/// }
/// ```
#[derive(SystemParam)]
pub struct BindProgress<'w, 's> {
    statuses: Query<'w, 's, (Entity, &'static BindStatus)>,
    #[cfg(feature = "gltf")]
    scenes: Query<'w, 's, (&'static WorldAssetRoot, Option<&'static WorldInstance>)>,
    #[cfg(feature = "gltf")]
    spawner: Option<Res<'w, WorldInstanceSpawner>>,
    #[cfg(feature = "gltf")]
    server: Res<'w, AssetServer>,
}

impl BindProgress<'_, '_> {
    /// From 0 to 1. It is 0 while nothing is [`CageBound`](super::CageBound).
    pub fn fraction(&self) -> f32 {
        let sum: f32 = self.statuses().map(BindStatus::progress).sum();
        sum / self.statuses().count().max(1) as f32
    }

    /// Whether all that is `CageBound` is bound or has failed, and no scene, which may hold a cage,
    /// is yet to spawn.
    pub fn is_done(&self) -> bool {
        #[cfg(feature = "gltf")]
        if self.awaits_scene() {
            return false;
        }
        self.statuses()
            .all(|status| status.is_bound() || status.error().is_some())
    }

    /// A root whose scene did not load would wait for ever for its meshes, so it is left out.
    fn statuses(&self) -> impl Iterator<Item = &BindStatus> {
        let statuses = self.statuses.iter();
        #[cfg(feature = "gltf")]
        let statuses = statuses.filter(|&(root, _)| {
            !(self.scenes.get(root)).is_ok_and(|(scene, _)| self.has_failed(scene))
        });
        statuses.map(|(_, status)| status)
    }

    #[cfg(feature = "gltf")]
    fn has_failed(&self, scene: &WorldAssetRoot) -> bool {
        self.server.load_state(&scene.0).is_failed()
    }

    #[cfg(feature = "gltf")]
    fn awaits_scene(&self) -> bool {
        self.scenes.iter().any(|(scene, instance)| {
            let spawned = (self.spawner.as_ref().zip(instance))
                .is_some_and(|(spawner, instance)| spawner.instance_is_ready(**instance));
            !spawned && !self.has_failed(scene)
        })
    }
}

//! How binding is going in the whole world.

use bevy::ecs::system::SystemParam;
use bevy::prelude::*;
#[cfg(feature = "gltf")]
use bevy::world_serialization::{WorldInstance, WorldInstanceSpawner};

use super::status::BindStatus;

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
        let sum: f32 = self
            .statuses
            .iter()
            .map(|(_, status)| status.progress())
            .sum();
        sum / self.statuses.iter().count().max(1) as f32
    }

    /// Whether all that is `CageBound` is bound or has failed, and no scene, which may hold a cage,
    /// is yet to spawn.
    pub fn is_done(&self) -> bool {
        #[cfg(feature = "gltf")]
        if self.awaits_scene() {
            return false;
        }
        self.statuses
            .iter()
            .all(|(_, status)| status.is_bound() || status.error().is_some())
    }

    #[cfg(feature = "gltf")]
    fn awaits_scene(&self) -> bool {
        self.scenes.iter().any(|(scene, instance)| {
            let spawned = (self.spawner.as_ref().zip(instance))
                .is_some_and(|(spawner, instance)| spawner.instance_is_ready(**instance));
            !spawned && !self.server.load_state(&scene.0).is_failed()
        })
    }
}

//! How binding is going in the whole world.

use bevy::ecs::system::SystemParam;
use bevy::prelude::*;

use super::bind_status::BindStatus;
use super::contents::Scenes;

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
    statuses: Query<'w, 's, &'static BindStatus>,

    scenes: Scenes<'w, 's>,
}

impl BindProgress<'_, '_> {
    /// From 0 to 1. It is 0 while nothing is [`CageBound`](crate::plugin::CageBound).
    pub fn fraction(&self) -> f32 {
        let sum: f32 = self.statuses.iter().map(BindStatus::progress).sum();
        sum / self.statuses.iter().count().max(1) as f32
    }

    /// Whether all that is `CageBound` is bound or has failed, and no scene, which may hold a cage,
    /// is yet to spawn.
    ///
    /// A `CageBound` entity with no mesh at or below it waits for one, and so holds this back. One
    /// whose scene fails to load gets a `BindFailed` event that names the file.
    pub fn is_done(&self) -> bool {
        !self.scenes.any_loading()
            && (self.statuses.iter()).all(|status| status.is_bound() || status.error().is_some())
    }
}

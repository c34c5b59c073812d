//! Tells the game what soft bodies touch.

use bevy::prelude::*;

/// Triggered on a [`SoftBody`](super::SoftBody) when it starts to touch a collider, a sensor or
/// another soft body.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn squelch(touch: On<SoftTouchStarted>) {
///     info!("{} has met {}", touch.entity, touch.other);
/// }
/// ```
#[derive(EntityEvent, Clone, Copy, Debug)]
#[non_exhaustive]
pub struct SoftTouchStarted {
    /// The soft body.
    pub entity: Entity,
    /// What it touches.
    pub other: Entity,
}

/// Triggered on a [`SoftBody`](super::SoftBody) when a touch is over.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn take_off(touch: On<SoftTouchEnded>) {
///     info!("{} has left {}", touch.entity, touch.other);
/// }
/// ```
#[derive(EntityEvent, Clone, Copy, Debug)]
#[non_exhaustive]
pub struct SoftTouchEnded {
    /// The soft body.
    pub entity: Entity,
    /// What it touched, which may have been despawned.
    pub other: Entity,
}

pub(super) fn report_touches(
    entity: Entity,
    known: &mut Vec<Entity>,
    ids: &[u64],
    commands: &mut Commands,
) {
    let now: Vec<Entity> = ids
        .iter()
        .filter_map(|&id| Entity::try_from_bits(id))
        .collect();
    for &other in known.iter().filter(|other| !now.contains(other)) {
        commands.trigger(SoftTouchEnded { entity, other });
    }
    for &other in now.iter().filter(|other| !known.contains(other)) {
        commands.trigger(SoftTouchStarted { entity, other });
    }
    *known = now;
}

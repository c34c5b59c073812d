//! Tells the game what soft bodies touch.

use bevy::prelude::*;

use crate::soft::Touch;

/// All of the contact between a [`SoftBody`](super::SoftBody) and one solid thing, in the last step.
/// [`SoftBodyState::touches`](super::SoftBodyState::touches) lists them. All is in the world's space.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SoftTouch {
    /// The collider, or the other soft body.
    pub other: Entity,
    /// The centre of pressure.
    pub point: Vec3,
    /// The mean normal, which points into this body.
    pub normal: Vec3,
    /// What this body was given in the step, friction included. At rest it makes up for its weight.
    pub impulse: Vec3,
    /// The velocity of the other's surface there.
    pub other_velocity: Vec3,
}

impl SoftTouch {
    pub(super) fn new(touch: &Touch) -> Option<Self> {
        Some(Self {
            other: Entity::try_from_bits(touch.other)?,
            point: touch.point.as_vec3(),
            normal: touch.normal,
            impulse: touch.impulse,
            other_velocity: touch.other_velocity,
        })
    }
}

/// Triggered on a [`SoftBody`](super::SoftBody) when it starts to touch a collider, a sensor or
/// another soft body.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn squelch(touch: On<SoftTouchStarted>) {
///     if touch.impulse > 5.0 {
///         info!("{} has hit {} hard, at {}", touch.entity, touch.other, touch.point);
///     }
/// }
/// ```
#[derive(EntityEvent, Clone, Copy, Debug)]
#[non_exhaustive]
pub struct SoftTouchStarted {
    /// The soft body.
    pub entity: Entity,
    /// What it touches.
    pub other: Entity,
    /// Where they meet, in the world. For a sensor, it is the body's centre.
    pub point: Vec3,
    /// The normal there, which points into the body. For a sensor, it is zero.
    pub normal: Vec3,
    /// The size of the blow: the impulse that it takes to stop the two from closing. Soft flesh spreads
    /// that over the next several steps. For a sensor, it is 0.
    pub impulse: f32,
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
    (body, touches): (&crate::soft::Body, &[Touch]),
    commands: &mut Commands,
) {
    let now: Vec<Entity> = (body.touches())
        .iter()
        .filter_map(|&id| Entity::try_from_bits(id))
        .collect();
    for &other in known.iter().filter(|other| !now.contains(other)) {
        commands.trigger(SoftTouchEnded { entity, other });
    }
    for &other in now.iter().filter(|other| !known.contains(other)) {
        let touch = touches.iter().find(|touch| touch.other == other.to_bits());
        let blow =
            |touch: &Touch| (touch.reduced_mass * touch.speed).max(touch.impulse.dot(touch.normal));
        commands.trigger(SoftTouchStarted {
            entity,
            other,
            point: touch.map_or(body.centre(), |touch| touch.point).as_vec3(),
            normal: touch.map_or(Vec3::ZERO, |touch| touch.normal),
            impulse: touch.map_or(0.0, blow),
        });
    }
    *known = now;
}

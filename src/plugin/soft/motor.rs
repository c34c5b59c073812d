//! Keeps a soft body upright, and steers it.

use bevy::prelude::*;

use crate::soft::{MaterialError, Motor};

/// Keeps a free [`SoftBody`](super::SoftBody) upright and drives it along, so that it can be a player.
///
/// Up is against gravity, and the model's top is its +Y. The motor never lifts the body, so it falls
/// and lands as before. It rides on platforms and does not cling to walls. The default stands still.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn play(player: Single<(&mut SoftBodyMotor, &mut SoftBodyState)>, keys: Res<ButtonInput<KeyCode>>) {
///     let (mut motor, mut body) = player.into_inner();
///     motor.velocity = Vec3::X * 3.0 * f32::from(keys.pressed(KeyCode::ArrowRight));
///     if keys.just_pressed(KeyCode::Space) && body.ground().is_some() {
///         let velocity = body.velocity().with_y(5.0);
///         body.set_velocity(velocity);
///     }
/// }
/// ```
#[derive(Component, Reflect, Clone, Copy, Debug, Default, PartialEq)]
#[reflect(Component, Default, Debug, Clone, PartialEq)]
#[type_path = "bevy_harmonic_cage::plugin"]
#[non_exhaustive]
pub struct SoftBodyMotor {
    /// The velocity to reach over the ground. Its upward part is ignored.
    pub velocity: Vec3,
    /// The angle about up to turn to, in radians, as in `Quat::from_rotation_y`. With `None`, which
    /// is the default, the body keeps the heading that it has. It has no effect in 2D.
    pub heading: Option<f32>,
    /// The most that it changes the velocity in a second, besides what friction does. The default,
    /// `None`, is 20 times the model's diagonal.
    pub acceleration: Option<f32>,
}

/// In diagonals.
const USUAL_ACCELERATION: f32 = 20.0;

impl SoftBodyMotor {
    /// One that drives at this velocity.
    pub fn new(velocity: Vec3) -> Self {
        Self {
            velocity,
            ..default()
        }
    }

    /// Sets [`heading`](Self::heading).
    #[must_use]
    pub fn with_heading(mut self, heading: f32) -> Self {
        self.heading = Some(heading);
        self
    }

    /// Sets [`acceleration`](Self::acceleration).
    #[must_use]
    pub fn with_acceleration(mut self, acceleration: f32) -> Self {
        self.acceleration = Some(acceleration);
        self
    }

    pub(crate) fn is_usable(&self) -> bool {
        let is_valid = |value| MaterialError::check_non_negative("acceleration", value).is_ok();
        self.velocity.is_finite()
            && self.heading.is_none_or(f32::is_finite)
            && self.acceleration.is_none_or(is_valid)
    }

    /// For a body of this diagonal, with these directions for up and for its own top.
    pub(super) fn motor(&self, size: f32, [up, top]: [Vec3; 2], ground_velocity: Vec3) -> Motor {
        Motor {
            up,
            top,
            heading: self.heading,
            velocity: self.velocity.reject_from_normalized(up),
            ground_velocity,
            acceleration: self.acceleration.unwrap_or(USUAL_ACCELERATION * size),
        }
    }
}

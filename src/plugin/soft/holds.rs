//! Points of a soft body that are held.

use bevy::prelude::*;

use crate::plugin::motion::FrameMotion;
use crate::soft::Hold;

/// Keeps a point of a [`SoftBody`](super::SoftBody) where this entity is, to grab it or hang it.
///
/// The entity feels nothing, unless the hold is [`pulling`](Self::pulling). One hold lets the body
/// swing, two make an axle, and three hold it fast. The point may be inside the body.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn hang_by_the_ear(mut commands: Commands, body: Entity, ear: Vec3) {
///     commands.spawn((SoftBodyHold::new(body, ear), Transform::from_xyz(0.0, 3.0, 0.0)));
/// }
///
/// fn carry(mut commands: Commands, body: Entity, mouth: Vec3, bucket: Entity) {
///     let grip = SoftBodyHold::new(body, mouth).pulling().with_breaking_force(50.0);
///     commands.spawn((grip, Transform::from_xyz(0.0, 0.2, 0.0), ChildOf(bucket)));
/// }
/// ```
#[derive(Component, Reflect, Clone, Copy, Debug, PartialEq)]
#[reflect(Component, Debug, Clone, PartialEq)]
#[require(Transform)]
#[type_path = "bevy_harmonic_cage::plugin"]
#[non_exhaustive]
pub struct SoftBodyHold {
    /// The entity that has the `SoftBody`, or its cage.
    #[entities]
    pub body: Entity,
    /// In the cage's space, at rest, as a `RestHit` gives it.
    pub point: Vec3,
    /// Whether the body pulls back on the dynamic rigid body that this entity is, or is below.
    #[reflect(default)]
    pub pulls: bool,
    /// How far the point may be from this entity, as on a weightless rope. The default is 0.
    #[reflect(default)]
    pub length: f32,
    /// A greater force removes this component, and triggers [`SoftHoldBroken`].
    #[reflect(default)]
    pub breaking_force: Option<f32>,
}

impl SoftBodyHold {
    /// Holds `point` of `body`.
    pub fn new(body: Entity, point: Vec3) -> Self {
        Self {
            body,
            point,
            pulls: false,
            length: 0.0,
            breaking_force: None,
        }
    }

    /// Sets [`pulls`](Self::pulls).
    #[must_use]
    pub fn pulling(mut self) -> Self {
        self.pulls = true;
        self
    }

    /// Sets [`length`](Self::length).
    #[must_use]
    pub fn with_length(self, length: f32) -> Self {
        Self { length, ..self }
    }

    /// Sets [`breaking_force`](Self::breaking_force).
    #[must_use]
    pub fn with_breaking_force(mut self, force: f32) -> Self {
        self.breaking_force = Some(force);
        self
    }

    pub(crate) fn is_usable(&self) -> bool {
        self.point.is_finite()
            && self.length.is_finite()
            && !self.breaking_force.is_some_and(f32::is_nan)
    }

    pub(super) fn at(&self, place: bevy::math::DVec3) -> Hold {
        Hold {
            length: self.length,
            strength: self
                .breaking_force
                .unwrap_or(f32::INFINITY)
                .max(f32::MIN_POSITIVE),
            ..Hold::new(self.point, place)
        }
    }
}

/// Triggered on an entity whose [`SoftBodyHold`] has been removed for bearing too much.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn snap(broken: On<SoftHoldBroken>, mut commands: Commands) {
///     commands.entity(broken.entity).despawn();
/// }
/// ```
#[derive(EntityEvent, Clone, Copy, Debug)]
#[non_exhaustive]
pub struct SoftHoldBroken {
    /// The entity that had the hold.
    pub entity: Entity,
    /// The soft body.
    pub body: Entity,
}

pub(super) fn plugin(app: &mut App) {
    crate::plugin::copies::follow_clones::<SoftBodyHold>(app);
    app.register_required_components::<SoftBodyHold, FrameMotion>()
        .register_type::<SoftBodyHold>();
}

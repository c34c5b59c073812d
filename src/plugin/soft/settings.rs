//! The components that a game adds.

use bevy::prelude::*;

use super::state::SoftBodyState;
use crate::soft::{Material, MaterialError};

/// Simulates a cage, so that its model is an elastic body with mass. The default is a firm jelly.
///
/// Put it on a scene's root, on a mesh or on a cage. A model that has no cage once its scene has
/// spawned is given a generated one, with no handles. A free body moves that entity's `Transform`,
/// and writing the `Transform` teleports it. Add `CageAvianPlugin` for gravity and contacts. No
/// setting depends on the model's size or on the time step.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn spawn(mut commands: Commands, assets: Res<AssetServer>) {
///     let fox = WorldAssetRoot(assets.load("fox.glb#Scene0"));
///     commands.spawn((fox, SoftBody::default().with_frequency(4.0)));
/// }
/// ```
#[derive(Component, Reflect, Clone, Copy, Debug, PartialEq)]
#[reflect(Component, Default, Debug, Clone, PartialEq)]
#[require(Transform, SoftBodyState)]
#[type_path = "bevy_harmonic_cage::plugin"]
#[non_exhaustive]
pub struct SoftBody {
    /// Its whole mass. With `None`, the density decides that.
    pub mass: Option<f32>,
    /// The mass of a unit of volume, or in 2D of area. It is 1 unless set, as in Avian.
    pub density: f32,
    /// Wobbles a second, of a free bar of this material that is as long as the model's diagonal.
    /// Limbs swing more slowly.
    pub frequency: f32,
    /// At that frequency, the share of the damping that would just stop a wobble.
    pub damping: f32,
    /// From 0 for a sponge to 1 for rubber.
    pub volume_keeping: f32,
    /// It is combined with that of whatever it touches.
    pub friction: f32,
    /// How firmly it is drawn to where its entity and its animation put it, up to 1. At 0 it is free.
    /// Otherwise it feels no gravity, and leaves its `Transform` alone.
    pub following: f32,
    /// The strain past which it stays dented, such as 0.1 for a tenth. With `None`, it always springs back.
    pub dent_strain: Option<f32>,
}

impl Default for SoftBody {
    fn default() -> Self {
        let usual = Material::default();
        Self {
            mass: None,
            density: 1.0,
            frequency: usual.frequency,
            damping: usual.damping,
            volume_keeping: usual.volume_keeping,
            friction: usual.friction,
            following: usual.following,
            dent_strain: None,
        }
    }
}

macro_rules! setters {
    ($($setter:ident: $field:ident),*) => {$(
        #[doc = concat!("Sets [`", stringify!($field), "`](Self::", stringify!($field), ").")]
        #[must_use]
        pub fn $setter(mut self, $field: f32) -> Self {
            self.$field = $field.into();
            self
        }
    )*};
}

impl SoftBody {
    setters!(
        with_mass: mass,
        with_density: density,
        with_frequency: frequency,
        with_damping: damping,
        with_volume_keeping: volume_keeping,
        with_friction: friction,
        with_following: following,
        with_dent_strain: dent_strain
    );

    pub(super) fn material(&self, volume: f32) -> Result<Material, MaterialError> {
        MaterialError::check_positive("density", self.density)?;
        let material = Material {
            mass: self.mass.unwrap_or(self.density * volume),
            frequency: self.frequency,
            damping: self.damping,
            volume_keeping: self.volume_keeping,
            friction: self.friction,
            following: self.following,
            dent_strain: self.dent_strain.unwrap_or(f32::INFINITY),
        };
        material.check().map(|()| material)
    }
}

/// Keeps a point of a [`SoftBody`] where this entity is, to grab it or hang it. The entity feels nothing.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn hang_by_the_ear(mut commands: Commands, body: Entity, ear: Vec3) {
///     commands.spawn((SoftBodyHold::new(body, ear), Transform::from_xyz(0.0, 3.0, 0.0)));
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
}

impl SoftBodyHold {
    /// Holds `point` of `body`.
    pub fn new(body: Entity, point: Vec3) -> Self {
        Self { body, point }
    }
}

/// Makes a posed cage's model an obstacle that pushes rigid bodies, and that they cannot push.
///
/// Put it where a [`SoftBody`] would go, with or without one. It needs `CageAvianPlugin`, which stands a
/// dozen convex kinematic bodies in for the model. They take this entity's layers and friction.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn make_solid(mut commands: Commands, cage: Entity) {
///     commands.entity(cage).insert(CageCollider);
/// }
/// ```
#[derive(Component, Reflect, Clone, Copy, Debug, Default)]
#[reflect(Component, Default, Debug, Clone)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub struct CageCollider;

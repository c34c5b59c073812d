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
/// On a character that is moving, it starts from the pose that it has, with the velocity of each limb.
/// See also [`PrepareSoftBody`] and [`SoftBodyRecovery`](super::SoftBodyRecovery).
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn spawn(mut commands: Commands, assets: Res<AssetServer>) {
///     let fox = WorldAssetRoot(assets.load("fox.glb#Scene0"));
///     commands.spawn((fox, SoftBody::default().with_frequency(4.0)));
/// }
/// ```
///
/// # The shape that it tends to
///
/// That is whatever its handles, its rig or its ready-made poses make. It includes the model's own
/// skin if the cage has [`SkinFromModel`](crate::plugin::SkinFromModel), as a generated one does.
/// The body takes on the mass of a new mesh when it is next undeformed.
///
/// It stays where it is until its `BindStatus` is `Bound`, which takes about one more bake than
/// usual. A setting that is out of range fails that status with an error that names it. Writing its
/// `Transform` may also turn, scale or mirror it, and leaves its velocity and its spin as they
/// were.
///
/// The same input gives the same result on any number of threads. Processors with other vector
/// instructions round differently.
///
/// # Limits
///
/// - A cage may have up to 1,000 handles. One of more than 64 moves no more freely than one of 64.
/// - Flesh stretches to about 1.6 times its length. A spin that would swell it is slowed: the
///   default material turns at up to 20 or 30 radians a second, by its shape, and a firmer one
///   faster.
/// - It collides by about 2,000 points of its surface, which include the tips of claws and ears. An
///   obstacle smaller than about 2% of the model's diagonal can slip between them.
/// - A body does not collide with itself, and does not tear. Thin parts of two bodies pass through
///   each other when they are pressed hard.
/// - A step is cut into at most 8 parts, so at 64 steps a second a frequency above about 120 acts
///   as 120. Each part costs as much as a step. The default material needs one, and low damping or
///   a high frequency needs more.
/// - Contacts ignore masks, morph targets and dynamic cages. With Green or biharmonic weights, or a
///   skin, they are on a surface that is near the drawn one, but not exactly on it.
/// - Restitution adds to the body's own bounce, which only `damping` takes away. Between two soft
///   bodies, there is no restitution, margin, dominance or hook.
/// - A body that follows ignores Avian's components of motion, and `SoftBodyMotor`.
/// - It feels up to 16 rigid bodies that are jointed together, and takes any more as fixed. It
///   takes a joint's motor as a lock, and does not know of a ball joint's limits.
/// - A body or an obstacle that is over 100,000 of Avian's units of length across is left out, with
///   a warning.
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
    /// How freely its limbs fold, from 0 to 1. Above 0, a free body also stops playing its clip. At 1,
    /// it slumps as one of two metres with its `frequency` would on the Earth, whatever its size.
    #[reflect(default)]
    pub limpness: f32,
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
            limpness: usual.limpness,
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
    /// A creature that is dead or stunned. It stops playing its clip, folds up and lies down.
    ///
    /// It is tipped until it lies down, and its joints follow the flesh. Stop moving its
    /// `Transform`, and remove any `RigidBody` that it has.
    pub fn limp() -> Self {
        (Self::default().with_frequency(2.5).with_damping(0.6)).with_limpness(1.0)
    }

    /// Slow and dull, with no bounce. It keeps the dents of hard blows.
    pub fn dough() -> Self {
        (Self::default().with_frequency(5.0).with_damping(1.0)).with_dent_strain(0.25)
    }

    /// Softer than the default, and it wobbles for longer.
    pub fn jelly() -> Self {
        Self::default().with_frequency(5.0).with_damping(0.15)
    }

    /// Firm and bouncy, with a good grip. A step costs about four times the default's.
    pub fn rubber() -> Self {
        let firm = Self::default().with_frequency(14.0).with_damping(0.12);
        firm.with_volume_keeping(0.9).with_friction(0.9)
    }

    setters!(
        with_mass: mass,
        with_density: density,
        with_frequency: frequency,
        with_damping: damping,
        with_volume_keeping: volume_keeping,
        with_friction: friction,
        with_following: following,
        with_dent_strain: dent_strain,
        with_limpness: limpness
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
            limpness: self.limpness,
            dent_strain: self.dent_strain.unwrap_or(f32::INFINITY),
        };
        material.check().map(|()| material)
    }
}

/// Gets a model ready to be a [`SoftBody`], so that one that is inserted later starts at once.
///
/// Put it where that will go. The entity's [`BindStatus`](crate::plugin::BindStatus) waits for the
/// work, which all instances of a model share. The model moves as it did, and is not simulated.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn spawn(mut commands: Commands, assets: Res<AssetServer>) {
///     commands.spawn((WorldAssetRoot(assets.load("goblin.glb#Scene0")), PrepareSoftBody));
/// }
///
/// fn die(mut commands: Commands, goblin: Entity) {
///     commands.entity(goblin).insert(SoftBody::limp());
/// }
/// ```
#[derive(Component, Reflect, Clone, Copy, Debug, Default)]
#[reflect(Component, Default, Debug, Clone)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub struct PrepareSoftBody;

/// Lets Avian's rays, shape casts, sensors and character controllers see a [`SoftBody`].
///
/// Put it beside that. While the body is ready, `CageAvianPlugin` keeps a `Collider` of a dozen convex
/// parts on the same entity, so a hit names that entity. It follows the body as it is drawn, and
/// pushes nothing: rigid bodies still meet the flesh itself. Any `Collider` that the entity had comes
/// back afterwards.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn make_a_target(mut commands: Commands, slime: Entity) {
///     commands.entity(slime).insert((SoftBody::default(), SoftBodyCollider));
/// }
/// ```
#[derive(Component, Reflect, Clone, Copy, Debug, Default)]
#[reflect(Component, Default, Debug, Clone)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub struct SoftBodyCollider;

/// Makes a posed cage's model an obstacle that pushes rigid bodies, and that they cannot push.
///
/// Put it where a [`SoftBody`] would go, with or without one. It needs `CageAvianPlugin`, which stands a
/// dozen convex kinematic bodies in for the model. They take this entity's layers and friction,
/// and pass through any rigid body that it is a part of.
///
/// Each has a [`CageColliderPart`]. Beside a `SoftBody`, this means that dynamic bodies no longer
/// push back.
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

/// On each of the kinematic bodies that stand in for a [`CageCollider`].
///
/// They are nobody's children, so that no copy takes them. [`CreatureHits`](super::CreatureHits) also
/// finds the bone.
#[derive(Component, Clone, Copy, Debug)]
#[non_exhaustive]
pub struct CageColliderPart {
    /// The entity that has the `CageCollider`.
    pub creature: Entity,
}

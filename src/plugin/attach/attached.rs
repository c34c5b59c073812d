//! The components that attach an entity to a cage.

use bevy::prelude::*;

use crate::plugin::bind::CoverageBarrier;

/// Makes this entity move and turn with the part of a creature that it is on.
///
/// Its `Transform` is its place at rest, and is never written. Its `GlobalTransform`, and those of
/// its descendants, follow the [`HarmonicCage`](crate::plugin::HarmonicCage) that this names. They
/// also follow the skin and the morph targets of the nearest bound mesh. It may lie outside the
/// cage. No mesh at or below it is deformed.
///
/// It may name the cage, or an entity that has one, such as the root of a glTF scene. Pins, holds,
/// springs and colliders on it or below it go where it was last drawn.
///
/// A dynamic cage moves it from wherever its parent puts it. As a child of one of that cage's meshes,
/// it follows that mesh's skin first.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn put_on_a_hat(mut commands: Commands, cage: Entity, hat: Handle<Mesh>) {
///     let on_the_head = Transform::from_xyz(0.0, 1.8, 0.0);
///     commands.spawn((Mesh3d(hat), on_the_head, CageAttached(cage), ChildOf(cage)));
/// }
/// ```
///
/// # What moves it
///
/// On a bound mesh, or within 1% of the cage's diagonal of one, it follows the nearest triangle, at
/// once and with no bake. Further off, it does the same at first, and then gets weights of its own,
/// which are baked in the background unless baking is off. In a cage with no bound mesh, it stays
/// at rest until they are baked.
///
/// It may have any parent or none. It is placed in `CageSystems::Bounds`, once every pose is final.
/// By then Bevy may have computed each camera's frustum, so do not attach a camera.
#[derive(Component, Reflect, Clone, Debug, PartialEq, Eq)]
#[reflect(Component, Debug, Clone, PartialEq)]
#[relationship(relationship_target = AttachedEntities)]
#[require(Transform, CoverageBarrier)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub struct CageAttached(#[entities] pub Entity);

/// The entities that are [`CageAttached`] to this cage.
///
/// ```
/// # use bevy::prelude::*;
/// use bevy_harmonic_cage::plugin::AttachedEntities;
///
/// fn shake_them_off(mut commands: Commands, cage: Entity) {
///     commands.entity(cage).despawn_related::<AttachedEntities>();
/// }
/// ```
#[derive(Component, Reflect, Debug, Default, Deref)]
#[reflect(Component, Default, Debug)]
#[relationship_target(relationship = CageAttached)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub struct AttachedEntities(Vec<Entity>);

/// Makes a [`CageAttached`] entity also stretch, shear and mirror with the creature.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn add_a_spot(mut commands: Commands, cage: Entity, spot: Handle<Mesh>, place: Transform) {
///     commands.spawn((Mesh3d(spot), place, CageAttached(cage), ScaleWithCage, ChildOf(cage)));
/// }
/// ```
#[derive(Component, Reflect, Clone, Copy, Debug, Default)]
#[reflect(Component, Default, Debug, Clone)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub struct ScaleWithCage;

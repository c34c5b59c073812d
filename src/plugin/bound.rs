//! The relationship between a model and its cage.

use bevy::prelude::*;

use super::BindStatus;

/// Binds the mesh on this entity, and every mesh below it, to a [`HarmonicCage`](super::HarmonicCage).
///
/// `Mesh3d` and `Mesh2d` both bind, as do meshes that appear later, such as those of a scene that
/// is still loading. The search stops at a cage, a handle, a [`NotCageBound`] or another
/// `CageBound`.
///
/// The model is bound where it stands, relative to the cage, in the frame this is inserted. From
/// then on its vertices go where the cage puts them, so move the two together by a common parent.
/// What moves a mesh below this entity (a skin, morph targets, an animated node) applies after that.
///
/// Removing this, or despawning the cage, gives each mesh its source back.
#[derive(Component, Reflect, Clone, Debug, PartialEq, Eq)]
#[reflect(Component, Debug, Clone, PartialEq)]
#[relationship(relationship_target = BoundEntities, allow_self_referential)]
#[require(Transform, BindStatus)]
pub struct CageBound(#[entities] pub Entity);

/// The entities that are [`CageBound`] to this cage.
#[derive(Component, Reflect, Debug, Default, Deref)]
#[reflect(Component, Default, Debug)]
#[relationship_target(relationship = CageBound)]
pub struct BoundEntities(Vec<Entity>);

/// Keeps this entity and those below it out of an ancestor's [`CageBound`]: a sword, say.
#[derive(Component, Reflect, Clone, Copy, Debug, Default)]
#[reflect(Component, Default, Debug, Clone)]
pub struct NotCageBound;

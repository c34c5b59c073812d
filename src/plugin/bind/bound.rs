//! The relationship between a model and its cage.

use std::sync::Arc;

use bevy::prelude::*;

use super::status::BindStatus;
use crate::binding::Binding;

/// Binds the mesh on this entity, and every mesh below it, to a
/// [`HarmonicCage`](crate::plugin::HarmonicCage).
///
/// `Mesh3d` and `Mesh2d` both bind, as do meshes that appear later, such as those of a scene that
/// is still loading. The search stops at a cage, a handle, an attachment, a [`NotCageBound`] or
/// another `CageBound`.
///
/// The model is bound where it stands, relative to the cage, in the frame this is inserted. From
/// then on its vertices go where the cage puts them, so move the two together by a common parent.
/// What moves a mesh below this entity (a skin, morph targets, an animated node) applies after that.
///
/// On an entity that is itself another cage, it also binds that cage's vertices, which makes a
/// *stack*. With a [`DynamicBinding`](crate::plugin::DynamicBinding), the cage acts on meshes
/// wherever they move.
///
/// Removing this, or despawning the cage, gives each mesh its source back.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn spawn(mut commands: Commands, assets: Res<AssetServer>) {
///     let lizard = commands.spawn((Transform::default(), Visibility::default())).id();
///     let shape = HarmonicCage::new(assets.load("lizard.cage.obj"));
///     let cage = commands.spawn((shape, ChildOf(lizard))).id();
///     let model = WorldAssetRoot(assets.load("lizard.glb#Scene0"));
///     commands.spawn((model, CageBound(cage), ChildOf(lizard)));
/// }
/// ```
#[derive(Component, Reflect, Clone, Debug, PartialEq, Eq)]
#[reflect(Component, Debug, Clone, PartialEq)]
#[relationship(relationship_target = BoundEntities, allow_self_referential)]
#[require(Transform, BindStatus)]
#[type_path = "bevy_harmonic_cage::plugin::bound"]
pub struct CageBound(#[entities] pub Entity);

/// The entities that are [`CageBound`] to this cage.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// use bevy_harmonic_cage::plugin::BoundEntities;
///
/// fn list_models(cages: Query<(Entity, &BoundEntities)>) {
///     for (cage, models) in &cages {
///         info!("{cage} deforms {} models", models.len());
///     }
/// }
/// ```
#[derive(Component, Reflect, Debug, Default, Deref)]
#[reflect(Component, Default, Debug)]
#[relationship_target(relationship = CageBound)]
#[type_path = "bevy_harmonic_cage::plugin::bound"]
pub struct BoundEntities(Vec<Entity>);

/// Keeps this entity and those below it out of an ancestor's [`CageBound`]: a sword, say.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn arm(mut commands: Commands, hand: Entity, sword: Handle<Mesh>) {
///     commands.spawn((Mesh3d(sword), NotCageBound, ChildOf(hand)));
/// }
/// ```
#[derive(Component, Reflect, Clone, Copy, Debug, Default)]
#[reflect(Component, Default, Debug, Clone)]
#[type_path = "bevy_harmonic_cage::plugin::bound"]
pub struct NotCageBound;

/// As [`NotCageBound`], for the plugin's own entities.
#[derive(Component, Default)]
#[component(clone_behavior = Ignore)]
pub(crate) struct CoverageBarrier;

/// On a root whose cage acts on space. Its meshes take no weights of their own.
#[derive(Component, Default)]
#[component(clone_behavior = Ignore)]
pub(crate) struct SpaceBinding {
    pub(crate) status: BindStatus,
    /// That of its cage's field, while the status is `Bound`.
    pub(crate) binding: Option<Arc<Binding>>,
}

/// On a root that is itself a cage: how the binding of its own vertices is going.
#[derive(Component)]
#[component(clone_behavior = Ignore)]
pub(crate) struct StackStatus(pub(crate) BindStatus);

/// On a cage that is simulated: how the preparing of that is going. Its roots wait for it.
#[derive(Component)]
#[component(clone_behavior = Ignore)]
pub(crate) struct BodyStatus(pub(crate) BindStatus);

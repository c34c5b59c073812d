//! The relationship between a model and its cage.

use std::sync::Arc;

use bevy::ecs::entity::EntityHashSet;
use bevy::prelude::*;

use super::options::OptionHolders;
use super::status::{BindStatus, BindWaits};
use crate::binding::Binding;
use crate::plugin::wait::{NotReady, WaitCause};

/// Binds the mesh on this entity, and every mesh below it, to a
/// [`HarmonicCage`](crate::plugin::HarmonicCage).
///
/// `Mesh3d` and `Mesh2d` both bind, as do meshes that appear later, such as those of a scene that
/// is still loading. The search stops at a cage, a handle, an attachment, a [`NotCageBound`] or
/// another `CageBound`. A mesh that a game hangs on one of the model's joints, such as a sword, is
/// not deformed: it is carried whole, by the flesh that holds it.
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
///
/// # When things change
///
/// - If the cage's asset is edited or replaced, the meshes are bound again. They go on moving if
///   the [`HarmonicCage`](crate::plugin::HarmonicCage) keeps its pose, and otherwise hold still
///   until the bake ends. If only a few cage vertices have moved since a bake in the game, they
///   have draft weights meanwhile.
/// - If a mesh asset is edited, the old mesh goes on moving until the new one is bound.
/// - If `Mesh3d` or `Mesh2d` is replaced, the new mesh shows at rest until it is bound.
/// - If this is inserted again, the model is bound where it now stands.
/// - A mesh that comes later is bound where the bind pose has it.
///
/// A mesh whose usage is only `RenderAssetUsages::RENDER_WORLD` loses its vertices when Bevy
/// uploads it. It binds only if an entity was already bound to it in the frame in which it loaded.
///
/// # Sharing
///
/// Copies of a model share one bake if they have the same cage, mesh, settings and place in the
/// cage. So do the meshes of one scene that are ready together. A bake is cancelled if nothing
/// waits for it. The last few bindings are kept for as long as their cage is loaded, so a respawned
/// creature is bound in its first frame. A cage's repairs, and vertices outside it, are each logged
/// once.
///
/// # Rigs
///
/// If the cage and the model are skinned to the same joints, the cage's skin is skipped, so that
/// the skeleton moves the model only once. Secondary motion still reacts to it.
///
/// The bind pose is found from a skin's highest joint, in whatever order the joints are listed.
/// Skins that share a skeleton agree, even if one is added in mid-stride. A binding from an earlier
/// release, which went by each skin's first joint, still fits.
///
/// A mesh that came with the model and hangs from one of its bones is bound where the bind pose
/// puts that bone, even if the file's skeleton starts in another pose. If only the cage is skinned,
/// meshes that hang from its bones follow those bones, and are not bound.
///
/// # Stacks
///
/// A bound cage's own pose turns and stretches with the cage that carries it, and its handles stay
/// where they are. Cages that are bound in a loop fail with
/// [`BindError::Loop`](crate::plugin::BindError::Loop), which names them.
#[derive(Component, Reflect, Clone, Debug, PartialEq, Eq)]
#[reflect(Component, Debug, Clone, PartialEq)]
#[relationship(relationship_target = BoundEntities, allow_self_referential)]
#[require(Transform, BindStatus, BindWaits)]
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

/// Keeps this entity and those below it out of an ancestor's [`CageBound`]. The cage then does
/// nothing to them, so a held sword, which should stay in the hand, must not have this.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn add_a_health_bar(mut commands: Commands, creature: Entity, bar: Handle<Mesh>) {
///     commands.spawn((Mesh3d(bar), NotCageBound, ChildOf(creature)));
/// }
/// ```
#[derive(Component, Reflect, Clone, Copy, Debug, Default)]
#[reflect(Component, Default, Debug, Clone)]
#[type_path = "bevy_harmonic_cage::plugin::bound"]
pub struct NotCageBound;

/// On a mesh that hangs from a joint: whether it is a prop, which is otherwise guessed from how it came.
#[derive(Component, Reflect, Clone, Copy, PartialEq, Eq)]
#[reflect(Component, Clone)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub(crate) struct IsProp(pub(crate) bool);

/// As [`NotCageBound`], for the plugin's own entities.
#[derive(Component, Default)]
#[component(clone_behavior = Ignore)]
pub(crate) struct CoverageBarrier;

/// On a root that is the cage of its own meshes. If its `CageBound` names another, that acts on the
/// result.
#[derive(Component, Default)]
pub(crate) struct OwnCage;

/// On a root whose cage acts on space: the binding of that cage's field. Its meshes take no weights
/// of their own.
#[derive(Component)]
pub(crate) struct SpaceBinding(pub(crate) Result<Arc<Binding>, NotReady>);

impl Default for SpaceBinding {
    fn default() -> Self {
        Self(Err(NotReady::Waiting(WaitCause::Field)))
    }
}

/// A mesh entity that a `CageBound` covers. Inserting it again starts the binding afresh.
#[derive(Component)]
pub(crate) struct BoundMesh {
    pub(crate) root: Entity,
    pub(crate) cage: Entity,
    pub(crate) source: Handle<Mesh>,
}

impl BoundMesh {
    pub(crate) fn option_holders(&self, mesh: Entity) -> OptionHolders {
        let &Self { root, cage, .. } = self;
        OptionHolders { mesh, root, cage }
    }
}

/// Beside a [`BoundMesh`], its root.
#[derive(Component)]
#[relationship(relationship_target = CoveredMeshes, allow_self_referential)]
pub(crate) struct CoveredBy(pub(super) Entity);

/// The meshes that a root covers.
#[derive(Component)]
#[relationship_target(relationship = CoveredBy)]
pub(crate) struct CoveredMeshes(EntityHashSet);

//! Which entities move a rigged cage.

use bevy::ecs::entity::MapEntities;
use bevy::ecs::lifecycle::HookContext;
use bevy::ecs::world::DeferredWorld;
use bevy::math::DAffine3;
use bevy::mesh::morph::{MeshMorphWeights, MorphWeights};
use bevy::mesh::skinning::SkinnedMesh;
use bevy::prelude::*;

use crate::plugin::assets::MeshSnapshots;
use crate::plugin::drivers::handles::HandlesBeforeRig;
use crate::plugin::motion::{RigWeights, SharedWeights};
use crate::plugin::space::AnyQuery;
use crate::plugin::{BindError, HarmonicCage, RestCage};

/// A run of cage vertices that one entity moves.
#[derive(Reflect, MapEntities, Clone, Debug)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub(crate) struct RigSection {
    /// Holds the `SkinnedMesh` and the morph weights. Vertices with no joints follow its transform.
    #[entities]
    pub(crate) entity: Entity,
    /// At rest, to the space that the inverse bind poses start from.
    pub(crate) cage_to_mesh: DAffine3,
    pub(crate) weights: SharedWeights,
}

/// Poses a cage: first by its handles, then by its morph targets, then by its skin.
///
/// If a bound mesh is skinned to the same skeleton, Bevy applies that skin after the cage. The
/// pose then stays unskinned, and the skin only tells secondary motion where each vertex ends up.
#[derive(Component, Reflect, Clone, Debug)]
#[reflect(Component, Clone)]
#[component(on_insert = mark_handles, on_remove = unmark_handles)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub(crate) struct CageRig {
    /// In the order of the cage's vertices.
    #[entities]
    pub(super) sections: Vec<RigSection>,
}

impl CageRig {
    pub(crate) fn new(sections: Vec<RigSection>) -> Self {
        Self { sections }
    }
}

fn mark_handles(mut world: DeferredWorld, HookContext { entity, .. }: HookContext) {
    if (world.get::<CageRig>(entity)).is_some_and(|rig| !rig.sections.is_empty()) {
        world.commands().entity(entity).try_insert(HandlesBeforeRig);
    }
}

fn unmark_handles(mut world: DeferredWorld, HookContext { entity, .. }: HookContext) {
    (world.commands().entity(entity)).try_remove::<HandlesBeforeRig>();
}

type RigChanged = (
    Or<(
        With<SkinnedMesh>,
        With<MorphWeights>,
        With<MeshMorphWeights>,
    )>,
    Or<(
        Changed<RestCage>,
        Added<SkinnedMesh>,
        Added<MorphWeights>,
        Added<MeshMorphWeights>,
    )>,
);

/// Rigs each cage that is made from a `Mesh` and has a skin or morph weights on its own entity.
pub(super) fn rig_mesh_cages(
    cages: AnyQuery<(Entity, &HarmonicCage), RigChanged>,
    mut meshes: MeshSnapshots,
    mut commands: Commands,
) {
    for (entity, cage) in &cages {
        if let Some(mesh) = cage.mesh()
            && let Ok(Some(snapshot)) = meshes.get(mesh, BindError::CageMesh)
        {
            let section = RigSection {
                entity,
                cage_to_mesh: DAffine3::IDENTITY,
                weights: RigWeights::of_mesh(&snapshot.mesh).into(),
            };
            (commands.entity(entity)).try_insert(CageRig::new(vec![section]));
        }
    }
}

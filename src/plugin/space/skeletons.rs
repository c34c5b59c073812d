//! Skins and morph weights, read as Bevy's renderer reads them.

use bevy::ecs::system::SystemParam;
use bevy::math::{DAffine3, DMat4};
use bevy::mesh::morph::{MeshMorphWeights, MorphWeights};
use bevy::mesh::skinning::{SkinnedMesh, SkinnedMeshInverseBindposes};
use bevy::prelude::*;

use super::hierarchy::{AnyQuery, Hierarchy};
use super::tolerance::is_invertible;

/// The joints of one vertex, and their weights.
pub(crate) type Influences = ([u16; 4], [f32; 4]);

#[derive(SystemParam)]
pub(crate) struct Skeletons<'w, 's> {
    pub(crate) skins: AnyQuery<'w, 's, &'static SkinnedMesh>,
    bind_poses: Option<Res<'w, Assets<SkinnedMeshInverseBindposes>>>,
    mesh_morphs: AnyQuery<'w, 's, &'static MeshMorphWeights>,
    morphs: AnyQuery<'w, 's, &'static MorphWeights>,
}

impl Skeletons<'_, '_> {
    /// The joints of an entity's skin and their inverse bind poses, once those have loaded.
    pub(crate) fn skin(&self, entity: Entity) -> Option<(&[Entity], &[Mat4])> {
        let skin = self.skins.get(entity).ok()?;
        let bind_poses = self.bind_poses.as_ref()?.get(&skin.inverse_bindposes)?;
        Some((&skin.joints, bind_poses))
    }

    /// Takes a vertex with the given influences from the mesh's space to the world.
    pub(crate) fn skinning<F: Fn(Entity) -> Option<GlobalTransform>>(
        &self,
        entity: Entity,
        place_of: F,
    ) -> Option<impl Fn(Influences) -> Mat4 + use<F>> {
        let (joints, bind_poses) = self.skin(entity)?;
        let matrices: Vec<Mat4> = (joints.iter().zip(bind_poses))
            .map(|(&joint, &bind_pose)| place_of(joint).unwrap_or_default().affine() * bind_pose)
            .collect();
        Some(move |(joints, weights): Influences| {
            let parts = joints.into_iter().zip(weights);
            (parts.filter_map(|(joint, weight)| Some(*matrices.get(usize::from(joint))? * weight)))
                .sum()
        })
    }

    pub(crate) fn morph_weights(&self, entity: Entity) -> &[f32] {
        let owner = match self.mesh_morphs.get(entity) {
            Ok(MeshMorphWeights::Value { weights }) => return weights,
            Ok(MeshMorphWeights::Reference(owner)) => *owner,
            Err(_) => entity,
        };
        self.morphs.get(owner).map_or(&[], MorphWeights::weights)
    }
}

pub(crate) fn widen(matrix: &Mat4) -> DAffine3 {
    DAffine3::from_mat4(DMat4::from_cols_array(
        &matrix.to_cols_array().map(f64::from),
    ))
}

/// Where a skin puts its mesh at rest, in the mesh entity's space: a skin ignores that entity's
/// transform. It is noted at spawn, since a cage may come when the skeleton is in mid-stride.
///
/// On a prop that hangs from a bone, it takes the prop from where the bone starts to the bind pose.
#[derive(Component, Reflect, Clone, Copy)]
#[reflect(Component, Clone)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub(crate) struct BindPlacement(pub(crate) DAffine3);

pub(super) fn note_bind_placements(
    meshes: AnyQuery<Entity, (With<SkinnedMesh>, Without<BindPlacement>)>,
    skeletons: Skeletons,
    hierarchy: Hierarchy,
    mut commands: Commands,
) {
    for mesh in &meshes {
        // In the bind pose all joints agree, so the first speaks for them.
        if let Some(([joint, ..], [bind_pose, ..])) = skeletons.skin(mesh) {
            let placement = hierarchy.relative(*joint, mesh) * widen(bind_pose);
            if is_invertible(&placement) {
                commands.entity(mesh).try_insert(BindPlacement(placement));
            }
        }
    }
}

//! The driver for a cage that has a skin or morph targets.

use std::sync::Arc;

use bevy::ecs::entity::EntityHashSet;
use bevy::ecs::system::SystemParam;
use bevy::math::{DAffine3, DMat3, DMat4, DVec3};
use bevy::mesh::VertexAttributeValues;
use bevy::mesh::morph::{MeshMorphWeights, MorphWeights};
use bevy::mesh::skinning::{SkinnedMesh, SkinnedMeshInverseBindposes};
use bevy::prelude::*;

use super::hierarchy::Hierarchy;
use super::members::Member;
use super::source::SourceMeshes;
use super::{BindError, CageHandle, CageHandles, CagePins, CagePose, HarmonicCage, RestCage};

/// The skin weights and morph targets of a run of cage vertices.
#[derive(Debug)]
pub(crate) struct RigWeights {
    /// The joints of each vertex, with weights that sum to 1. A vertex may have none.
    influences: Vec<Vec<(u16, f32)>>,
    /// How each morph target moves each vertex, in the cage's space.
    morphs: Vec<Vec<Vec3>>,
}

impl RigWeights {
    /// `influences` has an entry for each vertex. Its weights need not sum to 1.
    pub(crate) fn new(mut influences: Vec<Vec<(u16, f32)>>, morphs: Vec<Vec<Vec3>>) -> Self {
        for vertex in &mut influences {
            vertex.retain(|&(_, weight)| weight > 0.0 && weight.is_finite());
            let sum: f32 = vertex.iter().map(|(_, weight)| weight).sum();
            vertex.iter_mut().for_each(|(_, weight)| *weight /= sum);
        }
        Self { influences, morphs }
    }

    pub(super) fn influences(&self, vertex: usize) -> &[(u16, f32)] {
        self.influences.get(vertex).map_or(&[], Vec::as_slice)
    }

    pub(super) fn of_mesh(mesh: &Mesh) -> Self {
        use VertexAttributeValues::{Float32x4, Uint16x4};
        let mut influences = vec![Vec::new(); mesh.count_vertices()];
        if let Some(Uint16x4(joints)) = mesh.attribute(Mesh::ATTRIBUTE_JOINT_INDEX)
            && let Some(Float32x4(weights)) = mesh.attribute(Mesh::ATTRIBUTE_JOINT_WEIGHT)
        {
            for ((vertex, &joints), &weights) in influences.iter_mut().zip(joints).zip(weights) {
                vertex.extend(joints.into_iter().zip(weights));
            }
        }
        let targets = mesh.get_morph_targets().unwrap_or_default();
        let morphs = (targets.chunks_exact(influences.len().max(1)))
            .map(|target| target.iter().map(|delta| delta.position).collect())
            .collect();
        Self::new(influences, morphs)
    }

    /// Whether any joint or morph target moves a vertex.
    #[cfg(feature = "gltf")]
    pub(super) fn moves(&self) -> bool {
        !self.morphs.is_empty() || self.influences.iter().any(|joints| !joints.is_empty())
    }
}

/// A run of cage vertices that one entity moves.
#[derive(Debug)]
pub(crate) struct RigPiece {
    /// Holds the `SkinnedMesh` and the morph weights. Vertices with no joints follow its transform.
    pub(crate) entity: Entity,
    /// At rest, to the space that the inverse bind poses start from.
    pub(crate) cage_to_mesh: DAffine3,
    pub(crate) weights: Arc<RigWeights>,
}

/// Poses a cage: first by its handles, then by its morph targets, then by its skin.
///
/// If a bound mesh is skinned to the same skeleton, Bevy applies that skin after the cage. The
/// pose then stays unskinned, and the skin only tells secondary motion where each vertex ends up.
#[derive(Component, Debug)]
pub(crate) struct CageRig {
    /// In the order of the cage's vertices.
    pieces: Vec<RigPiece>,
    /// What the model's own skin will do to each vertex of the pose. Empty if there is none.
    pub(super) later_skin: Vec<DAffine3>,
}

impl CageRig {
    pub(crate) fn new(pieces: Vec<RigPiece>) -> Self {
        Self {
            pieces,
            later_skin: Vec::new(),
        }
    }
}

/// Reads skins and morph weights as Bevy's renderer does.
#[derive(SystemParam)]
pub(super) struct Skeletons<'w, 's> {
    pub(super) skins: Query<'w, 's, &'static SkinnedMesh>,
    bind_poses: Option<Res<'w, Assets<SkinnedMeshInverseBindposes>>>,
    mesh_morphs: Query<'w, 's, &'static MeshMorphWeights>,
    morphs: Query<'w, 's, &'static MorphWeights>,
}

impl Skeletons<'_, '_> {
    /// The joints of an entity's skin and their inverse bind poses, once those have loaded.
    pub(super) fn skin(&self, entity: Entity) -> Option<(&[Entity], &[Mat4])> {
        let skin = self.skins.get(entity).ok()?;
        let bind_poses = self.bind_poses.as_ref()?.get(&skin.inverse_bindposes)?;
        Some((&skin.joints, bind_poses))
    }

    pub(super) fn morph_weights(&self, entity: Entity) -> &[f32] {
        let owner = match self.mesh_morphs.get(entity) {
            Ok(MeshMorphWeights::Value { weights }) => return weights,
            Ok(MeshMorphWeights::Reference(owner)) => *owner,
            Err(_) => entity,
        };
        self.morphs.get(owner).map_or(&[], MorphWeights::weights)
    }
}

pub(super) fn widen(matrix: &Mat4) -> DAffine3 {
    DAffine3::from_mat4(DMat4::from_cols_array(
        &matrix.to_cols_array().map(f64::from),
    ))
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
    cages: Query<(Entity, &HarmonicCage), RigChanged>,
    mut meshes: SourceMeshes,
    mut commands: Commands,
) {
    for (entity, cage) in &cages {
        if let Some(mesh) = cage.mesh()
            && let Ok(Some(source)) = meshes.get(mesh, BindError::CageMesh)
        {
            let piece = RigPiece {
                entity,
                cage_to_mesh: DAffine3::IDENTITY,
                weights: Arc::new(RigWeights::of_mesh(&source.mesh)),
            };
            (commands.entity(entity)).try_insert(CageRig::new(vec![piece]));
        }
    }
}

#[derive(Default)]
pub(super) struct Scratch {
    sharing_a_skeleton: EntityHashSet,
    /// Before the skin. `None` for a vertex whose handle has left the cage for another parent.
    shape: Vec<Option<Vec3>>,
    joints: Vec<DAffine3>,
    skin: Vec<DAffine3>,
}

type RiggedCage<'a> = (
    Entity,
    &'a mut CageRig,
    &'a mut CagePose,
    Option<&'a CageHandles>,
);

/// Pins, where a cage has any, take the place of its rig.
pub(super) fn drive_rigs(
    mut cages: Query<RiggedCage, Without<CagePins>>,
    skinned_members: Query<(&Member, &SkinnedMesh)>,
    handles: Query<(&CageHandle, &Transform, Option<&ChildOf>)>,
    skeletons: Skeletons,
    hierarchy: Hierarchy,
    mut scratch: Local<Scratch>,
) {
    let scratch = &mut *scratch;
    scratch.sharing_a_skeleton.clear();
    for (member, own) in &skinned_members {
        if let Ok((_, rig, ..)) = cages.get(member.cage)
            && (skeletons.skins)
                .iter_many(rig.pieces.iter().map(|piece| piece.entity))
                .any(|skin| skin.joints.iter().any(|joint| own.joints.contains(joint)))
        {
            scratch.sharing_a_skeleton.insert(member.cage);
        }
    }

    for (cage, mut rig, mut pose, own_handles) in &mut cages {
        scratch.shape.clear();
        scratch.shape.extend(pose.rest().iter().copied().map(Some));
        let own_handles = own_handles.into_iter().flat_map(|own| own.iter());
        for (handle, transform, parent) in handles.iter_many(own_handles) {
            if let Some(vertex) = scratch.shape.get_mut(handle.vertex()) {
                *vertex = (parent == Some(&ChildOf(cage))).then_some(transform.translation);
            }
        }
        scratch.skin.clear();
        for piece in &rig.pieces {
            scratch.morph(piece, skeletons.morph_weights(piece.entity));
            scratch.blend_joints(piece, cage, &skeletons, &hierarchy);
        }
        // The cage has been replaced and its new rig is on the way, or its skin is the model's.
        if scratch.skin.len() != scratch.shape.len() {
            continue;
        }

        let skins_later = scratch.sharing_a_skeleton.contains(&cage);
        rig.later_skin.clear();
        if skins_later {
            rig.later_skin.extend(&scratch.skin);
            // With nothing to add, leave the pose to the handles or the game.
            if (rig.pieces.iter()).all(|piece| piece.weights.morphs.is_empty()) {
                continue;
            }
        }
        for (vertex, (shape, skin)) in scratch.shape.iter().zip(&scratch.skin).enumerate() {
            let posed = shape.map(|at| match skins_later {
                true => at,
                false => skin.transform_point3(at.into()).as_vec3(),
            });
            if let Some(posed) =
                posed.filter(|at| at.is_finite() && *at != pose.positions()[vertex])
            {
                pose.positions_mut()[vertex] = posed;
            }
        }
    }
}

impl Scratch {
    /// Morphs the vertices of the piece that follows those in `skin`.
    fn morph(&mut self, piece: &RigPiece, weights: &[f32]) {
        let (first, count) = (self.skin.len(), piece.weights.influences.len());
        for (deltas, &weight) in piece.weights.morphs.iter().zip(weights) {
            for (vertex, &delta) in self.shape.iter_mut().skip(first).take(count).zip(deltas) {
                *vertex = vertex.map(|at| at + weight * delta);
            }
        }
    }

    /// Appends the piece's skinning transforms, from the cage's space to the cage's space.
    fn blend_joints(
        &mut self,
        piece: &RigPiece,
        cage: Entity,
        skeletons: &Skeletons,
        hierarchy: &Hierarchy,
    ) {
        let (joints, bind_poses) = skeletons.skin(piece.entity).unwrap_or_default();
        self.joints.clear();
        self.joints
            .extend(joints.iter().zip(bind_poses).map(|(&joint, bind_pose)| {
                hierarchy.relative(joint, cage) * widen(bind_pose) * piece.cage_to_mesh
            }));
        let unskinned = match joints.is_empty() {
            true => hierarchy.relative(piece.entity, cage) * piece.cage_to_mesh,
            false => DAffine3::IDENTITY,
        };
        for influences in &piece.weights.influences {
            // Blending differences keeps the rest pose exact, however the weights were rounded.
            let (mut linear, mut shift) = (DMat3::ZERO, DVec3::ZERO);
            for &(joint, weight) in influences {
                let joint = self.joints.get(usize::from(joint)).unwrap_or(&unskinned);
                linear += (joint.matrix3 - unskinned.matrix3) * f64::from(weight);
                shift += (joint.translation - unskinned.translation) * f64::from(weight);
            }
            self.skin.push(DAffine3::from_mat3_translation(
                unskinned.matrix3 + linear,
                unskinned.translation + shift,
            ));
        }
    }
}

//! Poses rigged cages in each frame.

use bevy::ecs::entity::EntityHashSet;
use bevy::math::{DAffine3, DMat3, DVec3};
use bevy::mesh::skinning::SkinnedMesh;
use bevy::prelude::*;

use super::cage_rig::{CageRig, RigSection};
use crate::plugin::bind::BoundMesh;
use crate::plugin::space::{AnyQuery, Hierarchy, Skeletons, widen};
use crate::plugin::{CageHandle, CageHandles, CagePins, CagePose};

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
    skinned_meshes: AnyQuery<(&BoundMesh, &SkinnedMesh)>,
    handles: AnyQuery<(&CageHandle, &Transform, Option<&ChildOf>)>,
    skeletons: Skeletons,
    hierarchy: Hierarchy,
    mut scratch: Local<Scratch>,
) {
    let scratch = &mut *scratch;
    scratch.sharing_a_skeleton.clear();
    for (bound, own) in &skinned_meshes {
        if let Ok((_, rig, ..)) = cages.get(bound.cage)
            && (skeletons.skins)
                .iter_many(rig.sections.iter().map(|section| section.entity))
                .any(|skin| skin.joints.iter().any(|joint| own.joints.contains(joint)))
        {
            scratch.sharing_a_skeleton.insert(bound.cage);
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
        for section in &rig.sections {
            scratch.morph(section, skeletons.morph_weights(section.entity));
            scratch.blend_joints(section, cage, &skeletons, &hierarchy);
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
            if (rig.sections.iter()).all(|section| section.weights.morphs.is_empty()) {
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
    /// Morphs the vertices of the section that follows those in `skin`.
    fn morph(&mut self, section: &RigSection, weights: &[f32]) {
        let (first, count) = (self.skin.len(), section.weights.influences.len());
        for (deltas, &weight) in section.weights.morphs.iter().zip(weights) {
            for (vertex, &delta) in self.shape.iter_mut().skip(first).take(count).zip(deltas) {
                *vertex = vertex.map(|at| at + weight * delta);
            }
        }
    }

    /// Appends the section's skinning transforms, from the cage's space to the cage's space.
    fn blend_joints(
        &mut self,
        section: &RigSection,
        cage: Entity,
        skeletons: &Skeletons,
        hierarchy: &Hierarchy,
    ) {
        let (joints, bind_poses) = skeletons.skin(section.entity).unwrap_or_default();
        self.joints.clear();
        self.joints
            .extend(joints.iter().zip(bind_poses).map(|(&joint, bind_pose)| {
                hierarchy.relative(joint, cage) * widen(bind_pose) * section.cage_to_mesh
            }));
        let unskinned = match joints.is_empty() {
            true => hierarchy.relative(section.entity, cage) * section.cage_to_mesh,
            false => DAffine3::IDENTITY,
        };
        for influences in &section.weights.influences {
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

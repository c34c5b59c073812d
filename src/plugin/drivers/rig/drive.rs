//! Poses rigged cages in each frame.

use bevy::ecs::entity::EntityHashSet;
use bevy::mesh::skinning::SkinnedMesh;
use bevy::prelude::*;

use super::cage_rig::{CageRig, RigSection};
use crate::plugin::bind::BoundMesh;
use crate::plugin::drivers::pins::PinnedCages;
use crate::plugin::motion::{Bone, CageSkin, SkinSection, SkinUsers};
use crate::plugin::space::{AnyQuery, Skeletons, widen};
use crate::plugin::{CageHandle, CageHandles, CagePose};

pub(super) fn ask_for_skins(rigs: Query<(Entity, &CageRig)>, mut users: ResMut<SkinUsers>) {
    // A scene of an earlier version has a rig with no sections where it has `SkinFromModel`.
    for (cage, _) in rigs.iter().filter(|(_, rig)| !rig.sections.is_empty()) {
        users.insert(cage);
    }
}

fn skin_section(section: &RigSection, skeletons: &Skeletons) -> SkinSection {
    let (joints, bind_poses) = skeletons.skin(section.entity).unwrap_or_default();
    let bone = |entity, from_cage| Bone { entity, from_cage };
    let bones = (joints.iter().zip(bind_poses))
        .map(|(&joint, bind_pose)| bone(joint, widen(bind_pose) * section.cage_to_mesh));
    SkinSection {
        bones: bones.collect(),
        node: joints
            .is_empty()
            .then(|| bone(section.entity, section.cage_to_mesh)),
        weights: section.weights.clone(),
    }
}

/// Tells the sampler of each cage's own bones, if it has any.
pub(super) fn list_bones(
    mut cages: Query<(Entity, Option<&CageRig>, &mut CageSkin)>,
    skinned_meshes: AnyQuery<(&BoundMesh, &SkinnedMesh)>,
    skeletons: Skeletons,
) {
    if cages.iter().all(|(.., skin)| skin.is_borrowed) {
        return;
    }
    let shares_joints = |(bound, own): &(&BoundMesh, &SkinnedMesh)| {
        let rig = cages.get(bound.cage).ok().and_then(|(_, rig, _)| rig);
        let sections = rig.into_iter().flat_map(|rig| &rig.sections);
        let mut skins = skeletons
            .skins
            .iter_many(sections.map(|section| section.entity));
        skins.any(|skin| skin.joints.iter().any(|joint| own.joints.contains(joint)))
    };
    let sharing: EntityHashSet = (skinned_meshes.iter().filter(shares_joints))
        .map(|(bound, _)| bound.cage)
        .collect();
    for (cage, rig, mut skin) in cages.iter_mut().filter(|(.., skin)| !skin.is_borrowed) {
        let sections = rig.into_iter().flat_map(|rig| &rig.sections);
        skin.sections.clear();
        (skin.sections).extend(sections.map(|section| skin_section(section, &skeletons)));
        skin.acts_later = sharing.contains(&cage);
    }
}

type RiggedCage<'a> = (
    Entity,
    &'a CageRig,
    &'a CageSkin,
    &'a mut CagePose,
    Option<&'a CageHandles>,
);

pub(super) fn drive_rigs(
    mut cages: Query<RiggedCage>,
    handles: AnyQuery<(&CageHandle, &Transform, Option<&ChildOf>)>,
    pinned: Res<PinnedCages>,
    skeletons: Skeletons,
    // Before the skin. `None` for a vertex whose handle has left the cage for another parent.
    mut shape: Local<Vec<Option<Vec3>>>,
) {
    for (cage, rig, skin, mut pose, own_handles) in &mut cages {
        let has_morphs = (rig.sections.iter()).any(|section| !section.weights.morphs.is_empty());
        // Pins take the place of a rig. With nothing to add, it leaves the pose to the handles or
        // the game. And when the cage has been replaced, its new rig is on the way.
        if pinned.contains_key(&cage)
            || (skin.acts_later && !has_morphs)
            || skin.vertices.len() != pose.rest().len()
        {
            continue;
        }
        shape.clear();
        shape.extend(pose.rest().iter().copied().map(Some));
        let own_handles = own_handles.into_iter().flat_map(|own| own.iter());
        for (handle, transform, parent) in handles.iter_many(own_handles) {
            if let Some(vertex) = shape.get_mut(handle.vertex()) {
                *vertex = (parent == Some(&ChildOf(cage))).then_some(transform.translation);
            }
        }
        let mut first = 0;
        for RigSection {
            entity, weights, ..
        } in &rig.sections
        {
            let count = weights.influences.len();
            for (deltas, &weight) in weights.morphs.iter().zip(skeletons.morph_weights(*entity)) {
                for (vertex, &delta) in shape.iter_mut().skip(first).take(count).zip(deltas) {
                    *vertex = vertex.map(|at| at + weight * delta);
                }
            }
            first += count;
        }
        for (vertex, (at, matrix)) in shape.iter().zip(&skin.vertices).enumerate() {
            let skinned = |at: Vec3| matrix.transform_point3(at.into()).as_vec3();
            let posed = if skin.acts_later {
                *at
            } else {
                at.map(skinned)
            };
            if let Some(posed) = posed
                && posed.is_finite()
                && posed != pose.positions()[vertex]
            {
                pose.positions_mut()[vertex] = posed;
            }
        }
    }
}

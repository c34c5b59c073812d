//! The bounds of meshes with a skin or morph targets of their own.

use bevy::camera::primitives::Aabb;
use bevy::camera::visibility::{DynamicSkinnedMeshBounds, NoAutoAabb};
use bevy::ecs::query::QueryItem;
use bevy::ecs::system::SystemParam;
use bevy::math::Affine3A;
use bevy::mesh::morph::MeshMorphWeights;
use bevy::mesh::skinning::SkinnedMesh;
use bevy::prelude::*;

use super::{CagedBounds, aabb};
use crate::deform::Bounds;
use crate::plugin::bind::{ExtraWeights, MeshDeformer};
use crate::plugin::deform::displace::MeshPose;
use crate::plugin::space::{AnyQuery, Skeletons};
use crate::plugin::tasks::for_each_creature;

/// Up to this many changed meshes are not worth waking another thread for.
const FEW_MESHES: usize = 32;

#[derive(SystemParam)]
pub(crate) struct Rigs<'w, 's> {
    skeletons: Skeletons<'w, 's>,
    transforms: AnyQuery<'w, 's, Ref<'static, GlobalTransform>>,
}

impl Rigs<'_, '_> {
    /// Where each joint of an entity's skin puts its mesh, in the entity's space.
    pub(crate) fn joints(&self, entity: Entity) -> Option<impl Iterator<Item = Affine3A>> {
        let place_of = |entity| self.transforms.get(entity).ok().map(|place| *place);
        let from_world = place_of(entity)?.affine().inverse();
        let joints = self.skeletons.joint_matrices(entity, place_of)?;
        Some(joints.map(move |joint| from_world * Affine3A::from_mat4(joint)))
    }

    /// Whether an entity, or a joint of its skin, has moved since the system last ran.
    fn has_moved(&self, entity: Entity) -> bool {
        let joints = self
            .skeletons
            .skins
            .get(entity)
            .into_iter()
            .flat_map(|skin| &skin.joints);
        (self.transforms.iter_many(joints.chain([&entity]))).any(|place| place.is_changed())
    }

    /// Takes a box round the caged mesh through its morphs and its skin. It needs no vertices, so it
    /// serves both paths.
    pub(in crate::plugin::deform) fn bounds(
        &self,
        entity: Entity,
        mesh: &MeshDeformer,
        pose: &MeshPose,
        whole: Bounds,
    ) -> Option<Bounds> {
        let extents = mesh.rest.rig_extents();
        // A mesh that skips frames may be drawn with either set of weights.
        let [now, held] = [self.skeletons.morph_weights(entity), &pose.morph_weights];
        let [now, held] = [now, held].map(|weights| extents.morph_travel(weights));
        let displacements = pose.displacements.as_ref();
        let is_stretched = !pose.is_undisplaced && !pose.morph_weights.is_empty();
        let stretch = (displacements.filter(|_| is_stretched)).map_or_else(Bounds::default, |by| {
            (mesh.shared.morphs).reach(by, &pose.morph_weights)
        });
        let by_morphs = Bounds {
            min: now.min.min(held.min + stretch.min),
            max: now.max.max(held.max + stretch.max),
        }
        .grown(pose.extra_travel);
        let Some(joints) = self.joints(entity) else {
            return Some(whole.grown(by_morphs));
        };

        // A skinned vertex is a convex mix of where its joints put it, so it is within their boxes.
        let mut min = Vec3::INFINITY;
        let mut max = Vec3::NEG_INFINITY;
        let mut held_parts = extents.joints.iter().peekable();
        for (joint, skin) in joints.enumerate() {
            if let Some((_, rest)) = held_parts.next_if(|part| part.0 == joint) {
                let mut moved = rest.grown(pose.travel);
                moved.min = moved.min.max(whole.min);
                moved.max = moved.max.min(whole.max);
                let skinned = moved.grown(by_morphs).mapped(skin);
                min = min.min(skinned.min);
                max = max.max(skinned.max);
            }
        }
        (min.is_finite() && max.is_finite()).then_some(Bounds { min, max })
    }
}

type RiggedMesh<'a> = (Entity, &'a MeshDeformer, CagedBounds, &'a mut Aabb);
type Rigged = (
    Or<(
        With<SkinnedMesh>,
        With<MeshMorphWeights>,
        With<ExtraWeights>,
    )>,
    Without<NoAutoAabb>,
);

pub(in crate::plugin::deform) fn write_rigged_aabbs(
    mut meshes: Query<RiggedMesh, Rigged>,
    changes: Query<(Ref<MeshPose>, Has<DynamicSkinnedMeshBounds>)>,
    rigs: Rigs,
) {
    let write = |(entity, mesh, caged, mut bounds): QueryItem<RiggedMesh>| {
        let are_off = |weights: &[f32]| weights.iter().all(|&weight| weight == 0.0);
        let held = &caged.pose.morph_weights;
        // At rest, the box is right if Bevy follows the skin itself, or if nothing has moved.
        if caged.pose.is_at_rest()
            && (held.is_empty() || (are_off(held) && are_off(rigs.skeletons.morph_weights(entity))))
            && let Ok((pose, is_dynamic)) = changes.get(entity)
            && ((is_dynamic && mesh.rest.mesh.skinned_mesh_bounds().is_some())
                || !(pose.is_changed() || bounds.is_changed() || rigs.has_moved(entity)))
        {
            return;
        }
        if let Some(rigged) = rigs.bounds(entity, mesh, caged.pose, caged.get()) {
            bounds.set_if_neq(aabb(rigged.grown(caged.pose.warp_travel)));
        }
    };
    // A still crowd is looked over sooner than other threads would wake.
    if changes
        .iter()
        .filter(|(pose, _)| pose.is_changed())
        .nth(FEW_MESHES)
        .is_some()
    {
        for_each_creature(meshes.iter_mut(), &mut (), |(), mesh| write(mesh));
    } else {
        meshes.iter_mut().for_each(write);
    }
}

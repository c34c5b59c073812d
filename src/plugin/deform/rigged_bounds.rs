//! The bounds of meshes with a skin or morph targets of their own.

use bevy::camera::primitives::Aabb;
use bevy::camera::visibility::NoAutoAabb;
use bevy::math::{Affine3A, Vec3A};
use bevy::mesh::morph::MeshMorphWeights;
use bevy::mesh::skinning::SkinnedMesh;
use bevy::prelude::*;

use super::bounds::{CagedBounds, aabb};
use crate::deform::Bounds;
use crate::plugin::bind::MeshDeformer;
use crate::plugin::space::{AnyQuery, Skeletons};

type Rigged = (
    Or<(With<SkinnedMesh>, With<MeshMorphWeights>)>,
    Without<NoAutoAabb>,
);

type RiggedMesh<'a> = (
    Entity,
    &'a MeshDeformer,
    CagedBounds,
    &'a GlobalTransform,
    &'a mut Aabb,
);

/// Needs no vertices, so it serves both paths.
pub(super) fn write_rigged_aabbs(
    mut meshes: Query<RiggedMesh, Rigged>,
    skeletons: Skeletons,
    transforms: AnyQuery<&GlobalTransform>,
) {
    for (entity, mesh, caged, to_world, mut bounds) in &mut meshes {
        let extents = mesh.rest.rig_extents();
        let whole = caged.get();
        // A mesh that skips frames may be drawn with either set of weights.
        let [now, held] = [skeletons.morph_weights(entity), &caged.pose.morph_weights];
        let [now, held] = [now, held].map(|weights| extents.morph_travel(weights));
        let stretch = (caged.pose.displacements.as_ref())
            .map_or_else(Bounds::default, |displacements| {
                (mesh.shared.morphs).reach(displacements, &caged.pose.morph_weights)
            });
        let by_morphs = Bounds {
            min: now.min.min(held.min + stretch.min),
            max: now.max.max(held.max + stretch.max),
        };
        let Some((joints, bind_poses)) = skeletons.skin(entity) else {
            bounds.set_if_neq(aabb(whole.grown(by_morphs)));
            continue;
        };
        let by_cage = (caged.pose.displacements.as_ref())
            .and_then(|displacements| mesh.shared.deformer.travel(displacements))
            .unwrap_or_default();

        // A skinned vertex is a convex mix of where its joints put it, so it is within their boxes.
        let from_world = to_world.affine().inverse();
        let (mut min, mut max) = (Vec3A::INFINITY, Vec3A::NEG_INFINITY);
        for &(joint, rest) in &extents.joints {
            let (Some(Ok(transform)), Some(&bind_pose)) = (
                joints.get(joint).map(|&joint| transforms.get(joint)),
                bind_poses.get(joint),
            ) else {
                continue;
            };
            let mut moved = rest.grown(by_cage);
            moved.min = moved.min.max(whole.min);
            moved.max = moved.max.min(whole.max);
            let morphed = aabb(moved.grown(by_morphs));
            let skin = from_world * transform.affine() * Affine3A::from_mat4(bind_pose);
            let centre = skin.transform_point3a(morphed.center);
            let reach = skin.matrix3.abs() * morphed.half_extents.abs();
            (min, max) = (min.min(centre - reach), max.max(centre + reach));
        }
        if min.is_finite() && max.is_finite() {
            bounds.set_if_neq(Aabb::from_min_max(min.into(), max.into()));
        }
    }
}

//! Bound meshes with a skin or morph targets of their own, which Bevy applies after the cage.

use bevy::camera::primitives::Aabb;
use bevy::camera::visibility::NoAutoAabb;
use bevy::math::{Affine3A, DAffine3, Vec3A};
use bevy::mesh::morph::MeshMorphWeights;
use bevy::mesh::skinning::{SkinnedMesh, SkinnedMeshBounds};
use bevy::prelude::*;

use super::DeformedMesh;
use super::hierarchy::Hierarchy;
use super::instance::aabb;
use super::placement::is_invertible;
use super::rig::{Skeletons, widen};
use crate::deform::Bounds;

/// Where a skin puts its mesh at rest, in the mesh entity's space: a skin ignores that entity's
/// transform. It is noted at spawn, since a cage may come when the skeleton is in mid-stride.
#[derive(Component, Clone, Copy)]
pub(crate) struct BindPlacement(pub(crate) DAffine3);

pub(super) fn note_bind_placements(
    meshes: Query<Entity, (With<SkinnedMesh>, Without<BindPlacement>)>,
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

/// The boxes of a mesh's own rig.
#[derive(Debug)]
pub(super) struct RigExtents {
    /// Round the vertices of each joint that has any, at rest.
    joints: Vec<(usize, Bounds)>,
    /// Round the deltas of each morph target.
    morphs: Vec<Bounds>,
}

impl RigExtents {
    fn of(mesh: &Mesh) -> Self {
        let joints = SkinnedMeshBounds::from_mesh(mesh).unwrap_or_default();
        let joints = joints.iter().map(|(joint, around)| {
            let (min, max) = (
                around.center - around.half_size,
                around.center + around.half_size,
            );
            (usize::from(joint.0), Bounds { min, max })
        });
        let targets = mesh.get_morph_targets().unwrap_or_default();
        let morphs = targets.chunks(mesh.count_vertices().max(1)).map(|target| {
            let deltas = target.iter().map(|delta| delta.position);
            Bounds {
                min: deltas.clone().fold(Vec3::ZERO, Vec3::min),
                max: deltas.fold(Vec3::ZERO, Vec3::max),
            }
        });
        Self {
            joints: joints.collect(),
            morphs: morphs.collect(),
        }
    }

    /// How far the morph targets can move a vertex.
    fn morph_travel(&self, weights: &[f32]) -> Bounds {
        let mut travel = Bounds::default();
        for (deltas, &weight) in self.morphs.iter().zip(weights) {
            let (a, b) = (weight * deltas.min, weight * deltas.max);
            travel.min += a.min(b);
            travel.max += a.max(b);
        }
        travel
    }
}

fn grown(bounds: Bounds, travel: Bounds) -> Bounds {
    Bounds {
        min: bounds.min + travel.min,
        max: bounds.max + travel.max,
    }
}

type Rigged = (
    Or<(With<SkinnedMesh>, With<MeshMorphWeights>)>,
    Without<NoAutoAabb>,
);

/// Needs no vertices, so it serves both paths.
pub(super) fn write_rigged_aabbs(
    mut meshes: Query<(Entity, &DeformedMesh, &GlobalTransform, &mut Aabb), Rigged>,
    skeletons: Skeletons,
    transforms: Query<&GlobalTransform>,
) {
    for (entity, mesh, to_world, mut bounds) in &mut meshes {
        let extents = (mesh.rest.rig_extents).get_or_init(|| RigExtents::of(&mesh.rest.mesh));
        let by_morphs = extents.morph_travel(skeletons.morph_weights(entity));
        let Some((joints, bind_poses)) = skeletons.skin(entity) else {
            bounds.set_if_neq(aabb(grown(mesh.bounds, by_morphs)));
            continue;
        };
        let by_cage = (mesh.displacements.as_ref())
            .and_then(|displacements| mesh.prepared.deformer.travel(displacements))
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
            let mut caged = grown(rest, by_cage);
            caged.min = caged.min.max(mesh.bounds.min);
            caged.max = caged.max.min(mesh.bounds.max);
            let morphed = aabb(grown(caged, by_morphs));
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

//! Lets the instances of a mesh share it, with their cage's named poses as its morph targets.
//!
//! The pose reaches the mesh as ever, so bounds, rays and attachments know nothing of this. The targets
//! only spare an instance its own vertices, for as long as they show all that the pose does.

use std::sync::{Arc, Weak};

use bevy::math::DVec3;
use bevy::mesh::morph::MorphAttributes;
use bevy::platform::collections::HashMap;
use bevy::prelude::*;

use super::named::NamedPoses;
use crate::deform::{Displacements, Output, Pose};
use crate::plugin::CageStrength;
use crate::plugin::bind::{
    BoundMesh, ExtraTargets, Inherited, MeshDeformer, PoseList, PoseTargets, PoseWeights,
    TargetList,
};
use crate::plugin::deform::{DrawnMesh, DrawnMeshItem};
use crate::plugin::space::{AnyQuery, tolerance};

/// Lets a crowd that only blends its cage's [`NamedPoses`] share one mesh, which has the poses as morph
/// targets. Such an instance has no vertices of its own, and costs what a morphed mesh does.
///
/// The [`DeformedMesh::output`](crate::plugin::DeformedMesh::output) is then at rest, on the CPU path
/// too. An instance that is moved in any other way has its own vertices for as long as that lasts.
/// So does one whose own morph targets are in use, a 2D mesh, and one with `Jiggle` or a dynamic
/// cage. Bounds, rays and attachments follow the pose as ever.
///
/// Put it on a mesh, its [`CageBound`](crate::plugin::CageBound) root or the cage.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn spawn_villager(mut commands: Commands, assets: Res<AssetServer>) {
///     let model = WorldAssetRoot(assets.load("villager.glb#Scene0"));
///     let cage = SavedCage(assets.load("villager.cage.glb#Cage"));
///     commands.spawn((model, cage, ShareNamedPoses));
/// }
/// ```
#[derive(Component, Reflect, Clone, Copy, Debug, Default)]
#[reflect(Component, Default, Debug, Clone)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub struct ShareNamedPoses;

/// `None` if a pose cannot be applied.
fn list_poses(mesh: &MeshDeformer, named: &NamedPoses) -> Option<PoseList> {
    let rest = &mesh.rest;
    let cage = mesh.shared.binding.cage_positions();
    let mut positions = rest.positions().to_vec();
    let mut normals = rest.normals().map(<[_]>::to_vec);
    let mut tangents = rest.tangents().map(<[_]>::to_vec);
    let mut deltas = Vec::new();
    let mut displacements = Vec::new();
    for pose in &named.0.design.poses {
        let posed: Vec<DVec3> = cage
            .iter()
            .zip(&pose.offsets)
            .map(|(at, by)| at + by)
            .collect();
        let mut own = Displacements::default();
        let deformer = &mesh.shared.deformer;
        deformer.displace(&Pose::new(&posed), &mut own).ok()?;
        let output = Output {
            positions: &mut positions,
            normals: normals.as_deref_mut(),
            tangents: tangents.as_deref_mut(),
        };
        deformer.deform(&own, output).ok()?;
        deltas.extend((0..positions.len()).map(|vertex| {
            MorphAttributes::new(
                change(Some(&positions), Some(rest.positions()), vertex),
                change(normals.as_deref(), rest.normals(), vertex),
                change(tangents.as_deref(), rest.tangents(), vertex),
            )
        }));
        displacements.push(own);
    }
    Some(PoseList {
        targets: Arc::new(TargetList::new(rest, deltas)),
        deformer: Arc::downgrade(&mesh.shared),
        displacements,
    })
}

fn change<const N: usize>(
    now: Option<&[[f32; N]]>,
    rest: Option<&[[f32; N]]>,
    vertex: usize,
) -> Vec3 {
    let of =
        |all: Option<&[[f32; N]]>| all.map_or(Vec3::ZERO, |all| Vec3::from_slice(&all[vertex]));
    of(now) - of(rest)
}

/// By the addresses of the deformer and of the poses. A list keeps the first from being used again,
/// and the poses here the second.
type Lists = HashMap<(usize, usize), (Weak<PoseList>, NamedPoses)>;

type Candidate<'a> = (
    Entity,
    Option<(&'a BoundMesh, &'a MeshDeformer)>,
    Option<&'a PoseTargets>,
    Has<ExtraTargets>,
);

type MayShare = Or<(With<MeshDeformer>, With<PoseTargets>)>;

pub(super) fn give_pose_targets(
    meshes: AnyQuery<Candidate, MayShare>,
    asked: Inherited<ShareNamedPoses>,
    cages: AnyQuery<&NamedPoses>,
    mut lists: Local<Lists>,
    mut commands: Commands,
) {
    lists.retain(|_, (list, _)| list.strong_count() > 0);
    for (entity, parts, current, has_jiggle) in &meshes {
        let wanted = parts.and_then(|(bound, mesh)| {
            asked.get(bound.option_holders(entity))?;
            let named = cages.get(bound.cage).ok()?;
            (named.names().len() > 0 && !has_jiggle && !mesh.shared.is_dynamic).then_some(())?;
            let key = (
                Arc::as_ptr(&mesh.shared).addr(),
                Arc::as_ptr(&named.0).addr(),
            );
            lists
                .get(&key)
                .and_then(|(list, _)| list.upgrade())
                .or_else(|| {
                    let list = Arc::new(list_poses(mesh, named)?);
                    lists.insert(key, (Arc::downgrade(&list), named.clone()));
                    Some(list)
                })
        });
        if wanted.as_ref().map(Arc::as_ptr) == current.map(|own| Arc::as_ptr(&own.0)) {
            continue;
        }
        match wanted {
            Some(list) => commands.entity(entity).try_insert(PoseTargets(list)),
            None => commands
                .entity(entity)
                .try_remove::<(PoseTargets, PoseWeights)>(),
        };
    }
}

/// Whether a blend of the poses moves the mesh as its cage does.
fn is_blend(mesh: &DrawnMeshItem, poses: &[Displacements], weights: &[f32]) -> bool {
    let rest = mesh.rest().bounds;
    let slight = tolerance::AT_REST * rest.min.distance(rest.max);
    let is_explained = |(control, &offset): (usize, &[f32; 4])| {
        let parts = poses
            .iter()
            .zip(weights)
            .filter(|(_, weight)| **weight != 0.0);
        let parts = parts.map(|(pose, weight)| Vec4::from(pose.values()[control]) * weight);
        parts.sum::<Vec4>().abs_diff_eq(offset.into(), slight)
    };
    mesh.displacements()
        .is_some_and(|all| all.values().iter().enumerate().all(is_explained))
}

pub(super) fn weigh_pose_targets(
    mut meshes: Query<(DrawnMesh, &BoundMesh, &PoseTargets, &mut PoseWeights)>,
    cages: AnyQuery<&MorphWeights>,
    strengths: Inherited<CageStrength>,
) {
    for (mesh, bound, PoseTargets(list), mut shown) in &mut meshes {
        let strength = strengths.get(bound.option_holders(mesh.entity));
        let strength = strength.copied().unwrap_or_default().0;
        let asked = cages.get(bound.cage).map_or(&[][..], MorphWeights::weights);
        let asked = Vec::from_iter(asked.iter().map(|weight| weight * strength));
        // Targets cannot turn a mesh's own, nor rewind its triangles.
        let can_share =
            list.is_for(mesh.deformer()) && !mesh.is_morphed() && mesh.mirroring().is_none();
        // A mesh that skips frames still has the pose of the weights before.
        let blends = [Some(asked), shown.0.take()].into_iter().flatten();
        shown.0 = blends
            .filter(|_| can_share)
            .find(|weights| is_blend(&mesh, &list.displacements, weights));
    }
}

//! The CPU path: runs the kernel straight into each instance's `Mesh` asset.

use bevy::platform::time::Instant;
use bevy::prelude::*;
use rayon::prelude::*;

use super::cost::FrameCost;
use super::deformed_mesh::DeformedMesh;
use super::displace::MeshPose;
use super::instance::MeshInstance;
use super::vertices::Vertices;
use super::warped::{Targets, morph_and_warp};
use crate::deform::{Bounds, is_worth_threads};
use crate::plugin::bind::MeshDeformer;
use crate::plugin::tasks::on_frame_threads;

pub(super) struct Task {
    entity: Entity,
    /// On loan from `Assets`, which lends only one at a time.
    mesh: Mesh,
    revision: u64,
    bounds: Option<Bounds>,
}

impl Task {
    fn run(&mut self, inputs: &Query<(&MeshDeformer, &MeshPose)>) {
        let Ok((deformer, pose)) = inputs.get(self.entity) else {
            return;
        };
        let Some(displacements) = &pose.displacements else {
            return;
        };
        let mut vertices = Vertices::default();
        vertices.swap_with(&mut self.mesh);
        match (deformer.shared.deformer).deform(displacements, vertices.as_output()) {
            Ok(bounds) => self.bounds = Some(bounds),
            Err(error) => warn_once!(
                "the output mesh of {} was edited; edit `DeformedMesh::source` instead: {error}",
                self.entity
            ),
        }
        if pose.is_warped() {
            morph_and_warp(deformer, pose, Targets::All, vertices.as_output());
        } else if pose.has_extra_weights() {
            morph_and_warp(deformer, pose, Targets::Extra, vertices.as_output());
        }
        vertices.swap_with(&mut self.mesh);
    }
}

pub(super) fn deform_meshes(
    mut meshes: Query<(Entity, &mut DeformedMesh, &mut MeshInstance)>,
    inputs: Query<(&MeshDeformer, &MeshPose)>,
    mut assets: ResMut<Assets<Mesh>>,
    mut cost: ResMut<FrameCost>,
    mut tasks: Local<Vec<Task>>,
) {
    let start = Instant::now();
    let mut is_threaded = false;
    for (entity, _, instance) in &meshes {
        // Untracked, or Bevy would clone the mesh and upload all of it: `render` sends the vertices.
        if let Some(own) = instance.own.as_ref().filter(|_| instance.is_seen)
            && own.is_asset()
            && let Ok((deformer, pose)) = inputs.get(entity)
            && own.revision != pose.revision
            && pose.displacements.is_some()
            && let Some(asset) = assets.get_mut_untracked(&own.handle)
        {
            cost.cpu_vertices += deformer.shared.deformer.vertex_count();
            is_threaded = !tasks.is_empty()
                || pose.is_warped()
                || is_worth_threads(&deformer.shared.deformer.packed);
            tasks.push(Task {
                entity,
                mesh: std::mem::replace(asset, Mesh::new(default(), default())),
                revision: pose.revision,
                bounds: None,
            });
        }
    }

    let tasks = &mut *tasks;
    if is_threaded {
        on_frame_threads(|| tasks.par_iter_mut().for_each(|task| task.run(&inputs)));
    } else {
        tasks.iter_mut().for_each(|task| task.run(&inputs));
    }

    for task in tasks.drain(..) {
        if let Ok((_, mut mesh, mut instance)) = meshes.get_mut(task.entity)
            && let Some(own) = &mut instance.own
            && let Some(asset) = assets.get_mut_untracked(&own.handle)
        {
            *asset = task.mesh;
            own.revision = task.revision;
            own.bounds = task.bounds;
            mesh.set_changed();
        }
    }
    cost.time += start.elapsed();
}

//! The CPU path: runs the kernel straight into each instance's `Mesh` asset.

use bevy::platform::time::Instant;
use bevy::prelude::*;
use rayon::prelude::*;

use super::cost::FrameCost;
use super::deformed_mesh::DeformedMesh;
use super::displace::MeshPose;
use super::home::{CpuVertices, Home};
use super::paths::Route;
use super::vertices::Vertices;
use super::warped::morph_and_warp;
use crate::deform::{Bounds, is_worth_threads};
use crate::plugin::bind::MeshDeformer;
use crate::plugin::tasks::on_frame_threads;

pub(super) struct Task {
    entity: Entity,
    vertices: Vertices,
    bounds: Bounds,
}

impl Task {
    fn run(&mut self, inputs: &Query<(&MeshDeformer, &MeshPose)>) {
        let Ok((deformer, pose)) = inputs.get(self.entity) else {
            return;
        };
        let Some(displacements) = &pose.displacements else {
            return;
        };
        match (deformer.shared.deformer).deform(displacements, self.vertices.as_output()) {
            Ok(bounds) => self.bounds = bounds,
            Err(error) => warn_once!(
                "the output mesh of {} was edited; edit `DeformedMesh::source` instead: {error}",
                self.entity
            ),
        }
        if pose.is_warped() {
            morph_and_warp(deformer, pose, self.vertices.as_output());
        }
    }
}

type Target<'a> = (
    Entity,
    &'a mut DeformedMesh,
    &'a mut CpuVertices,
    (&'a Route, &'a Home),
);

pub(super) fn deform_meshes(
    mut meshes: Query<Target>,
    inputs: Query<(&MeshDeformer, &MeshPose)>,
    mut assets: ResMut<Assets<Mesh>>,
    mut cost: ResMut<FrameCost>,
    mut tasks: Local<Vec<Task>>,
) {
    let start = Instant::now();
    let mut is_threaded = false;
    for (entity, _, mut written, (route, home)) in &mut meshes {
        // Untracked, or Bevy would clone the mesh and upload all of it: `render` sends the vertices.
        if let (Home::Copy(copy), true) = (home, route.is_seen)
            && let Ok((deformer, pose)) = inputs.get(entity)
            && written.revision != pose.revision
            && pose.displacements.is_some()
            && let Some(asset) = assets.get_mut_untracked(copy)
        {
            let mut vertices = Vertices::default();
            vertices.swap_with(asset);
            cost.cpu_vertices += vertices.positions.len();
            is_threaded = !tasks.is_empty()
                || pose.is_warped()
                || is_worth_threads(&deformer.shared.deformer.packed);
            written.revision = pose.revision;
            tasks.push(Task {
                entity,
                vertices,
                bounds: pose.bounds,
            });
        }
    }

    let tasks = &mut *tasks;
    match is_threaded {
        true => on_frame_threads(|| tasks.par_iter_mut().for_each(|task| task.run(&inputs))),
        false => tasks.iter_mut().for_each(|task| task.run(&inputs)),
    }

    for mut task in tasks.drain(..) {
        if let Ok((_, mut mesh, mut written, (_, Home::Copy(copy)))) = meshes.get_mut(task.entity)
            && let Some(asset) = assets.get_mut_untracked(copy)
        {
            task.vertices.swap_with(asset);
            written.bounds = task.bounds;
            mesh.set_changed();
        }
    }
    cost.time += start.elapsed();
}

//! The CPU path: runs the kernel straight into each instance's `Mesh` asset.

use std::sync::Arc;

use bevy::mesh::VertexAttributeValues;
use bevy::platform::time::Instant;
use bevy::prelude::*;
use rayon::prelude::*;

use super::bakes::Prepared;
use super::diagnostics::FrameCost;
use super::instance::Audience;
use super::source::Source;
use super::{DeformPath, DeformedMesh};
use crate::deform::{Bounds, Displacements, Output};

/// The attributes that a cage changes, on loan from a `Mesh`. `Assets` lends one mesh at a time, so
/// moving the vectors out and back is what lets instances be deformed in parallel, with no copy.
#[derive(Default)]
struct Vertices {
    positions: Vec<[f32; 3]>,
    normals: Vec<[f32; 3]>,
    tangents: Vec<[f32; 4]>,
}

impl Vertices {
    fn swap_with(&mut self, mesh: &mut Mesh) {
        use VertexAttributeValues::{Float32x3, Float32x4};
        for (attribute, values) in mesh.try_attributes_mut().into_iter().flatten() {
            match values {
                Float32x3(values) if attribute.id == Mesh::ATTRIBUTE_POSITION.id => {
                    std::mem::swap(values, &mut self.positions);
                }
                Float32x3(values) if attribute.id == Mesh::ATTRIBUTE_NORMAL.id => {
                    std::mem::swap(values, &mut self.normals);
                }
                Float32x4(values) if attribute.id == Mesh::ATTRIBUTE_TANGENT.id => {
                    std::mem::swap(values, &mut self.tangents);
                }
                _ => {}
            }
        }
    }

    fn as_output(&mut self) -> Output<'_> {
        let mut output = Output::new(&mut self.positions);
        if !self.normals.is_empty() {
            output = output.with_normals(&mut self.normals);
        }
        if !self.tangents.is_empty() {
            output = output.with_tangents(&mut self.tangents);
        }
        output
    }
}

/// Puts the rest pose back in an output mesh.
pub(super) fn write_rest(rest: &Source, output: &mut Mesh) {
    let mut vertices = Vertices::default();
    vertices.swap_with(output);
    rest.positions().clone_into(&mut vertices.positions);
    if let Some(normals) = rest.normals() {
        normals.clone_into(&mut vertices.normals);
    }
    if let Some(tangents) = rest.tangents() {
        tangents.clone_into(&mut vertices.tangents);
    }
    vertices.swap_with(output);
}

pub(super) struct Task {
    entity: Entity,
    prepared: Arc<Prepared>,
    displacements: Displacements,
    vertices: Vertices,
    bounds: Bounds,
}

impl Task {
    fn run(&mut self) {
        match (self.prepared.deformer).deform(&self.displacements, self.vertices.as_output()) {
            Ok(bounds) => self.bounds = bounds,
            Err(error) => warn_once!(
                "the output mesh of {} was edited; edit `DeformedMesh::source` instead: {error}",
                self.entity
            ),
        }
    }
}

pub(super) fn deform_meshes(
    mut meshes: Query<(Entity, &mut DeformedMesh, Option<&ViewVisibility>)>,
    mut assets: ResMut<Assets<Mesh>>,
    audience: Audience,
    mut cost: ResMut<FrameCost>,
    mut tasks: Local<Vec<Task>>,
) {
    let start = Instant::now();
    for (entity, mut mesh, visibility) in &mut meshes {
        // Untracked, or Bevy would clone the mesh and upload all of it: `render` sends the vertices.
        if mesh.path == DeformPath::Cpu
            && mesh.applied != mesh.revision
            && audience.wants(&mesh, visibility.map(|visibility| visibility.get()))
            && let Some(asset) = assets.get_mut_untracked(mesh.output())
            && let Some(displacements) = mesh.displacements.take()
        {
            let mut vertices = Vertices::default();
            vertices.swap_with(asset);
            cost.cpu_vertices += vertices.positions.len();
            tasks.push(Task {
                entity,
                prepared: Arc::clone(&mesh.prepared),
                displacements,
                vertices,
                bounds: mesh.bounds,
            });
        }
    }

    tasks.par_iter_mut().for_each(Task::run);

    for mut task in tasks.drain(..) {
        if let Ok((_, mut mesh, _)) = meshes.get_mut(task.entity)
            && let Some(asset) = assets.get_mut_untracked(mesh.output())
        {
            task.vertices.swap_with(asset);
            mesh.displacements = Some(task.displacements);
            mesh.bounds = task.bounds;
            mesh.applied = mesh.revision;
        }
    }
    cost.time += start.elapsed();
}

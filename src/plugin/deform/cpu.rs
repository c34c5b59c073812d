//! The CPU path: runs the kernel straight into each instance's `Mesh` asset.

use bevy::mesh::VertexAttributeValues;
use bevy::platform::time::Instant;
use bevy::prelude::*;
use rayon::prelude::*;

use super::cost::FrameCost;
use super::culling::Culling;
use super::deformed_mesh::DeformedMesh;
use super::displace::MeshPose;
use crate::deform::{Bounds, Output, is_worth_threads};
use crate::plugin::DeformPath;
use crate::plugin::assets::MeshSnapshot;
use crate::plugin::bind::MeshDeformer;
use crate::plugin::tasks::on_frame_threads;

/// What the output mesh's vertices are.
#[derive(Component, Default)]
pub(crate) struct CpuVertices {
    /// The revision of the [`MeshPose`] that they show, or 0 for the rest shape.
    pub(super) revision: u64,
    pub(super) bounds: Bounds,
}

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
fn write_rest(rest: &MeshSnapshot, output: &mut Mesh) {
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
    }
}

type Target<'a> = (
    Entity,
    &'a mut DeformedMesh,
    &'a mut CpuVertices,
    Option<&'a ViewVisibility>,
);

pub(super) fn deform_meshes(
    mut meshes: Query<Target>,
    inputs: Query<(&MeshDeformer, &MeshPose)>,
    mut assets: ResMut<Assets<Mesh>>,
    culling: Culling,
    mut cost: ResMut<FrameCost>,
    mut tasks: Local<Vec<Task>>,
) {
    let start = Instant::now();
    let mut is_threaded = false;
    for (entity, mesh, mut written, visibility) in &mut meshes {
        if mesh.path != DeformPath::Cpu && written.revision == 0 {
            continue;
        }
        let Ok((deformer, pose)) = inputs.get(entity) else {
            continue;
        };
        // Untracked, or Bevy would clone the mesh and upload all of it: `render` sends the vertices.
        if mesh.path != DeformPath::Cpu {
            // The asset should hold the rest shape, not whichever pose the CPU made last.
            if let Some(asset) = assets.get_mut_untracked(mesh.output()) {
                write_rest(&deformer.rest, asset);
            }
            written.revision = 0;
        } else if written.revision != pose.revision
            && pose.displacements.is_some()
            && culling.keeps(&mesh, visibility.map(|visibility| visibility.get()))
            && let Some(asset) = assets.get_mut_untracked(mesh.output())
        {
            let mut vertices = Vertices::default();
            vertices.swap_with(asset);
            cost.cpu_vertices += vertices.positions.len();
            is_threaded = !tasks.is_empty() || is_worth_threads(&deformer.shared.deformer.packed);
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
        if let Ok((_, mut mesh, mut written, _)) = meshes.get_mut(task.entity)
            && let Some(asset) = assets.get_mut_untracked(mesh.output())
        {
            task.vertices.swap_with(asset);
            written.bounds = task.bounds;
            mesh.set_changed();
        }
    }
    cost.time += start.elapsed();
}

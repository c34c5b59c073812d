//! The GPU path's extraction: which meshes the compute pass can take, and their poses.
//!
//! A mesh stays on the CPU until the pipeline has compiled and its own buffer has been seen to be
//! writable. So there is no frame in which neither path deforms it.

use std::ops::Range;
use std::sync::Arc;

use bevy::platform::collections::HashSet;
use bevy::prelude::*;
use bevy::render::Extract;
use bevy::render::mesh::allocator::MeshAllocator;
use bevy::render::render_resource::PipelineCache;

use super::layout::VertexLayout;
use super::pipeline::{DeformPipeline, Unavailable};
use super::shown::Shown;
use crate::plugin::{DeformPath, DrawnMesh, SharedDeformer};

/// One mesh to deform in this frame.
pub(super) struct PosedMesh {
    pub(super) mesh: AssetId<Mesh>,
    pub(super) shared: Arc<SharedDeformer>,
    pub(super) layout: VertexLayout,
    pub(super) is_mirrored: bool,
    /// Its part of [`Poses::displacements`].
    pub(super) displacements: Range<usize>,
}

#[derive(Resource, Default)]
pub(super) struct Poses {
    pub(super) instances: Vec<PosedMesh>,
    pub(super) displacements: Vec<[f32; 4]>,
}

/// Tells each mesh that asks for the GPU whether it can have it.
pub(super) fn admit_meshes(
    meshes: Extract<Query<DrawnMesh>>,
    assets: Extract<Res<Assets<Mesh>>>,
    allocator: Res<MeshAllocator>,
    cache: Res<PipelineCache>,
    mut pipeline: ResMut<DeformPipeline>,
    mut reported: Local<HashSet<Unavailable>>,
) {
    for mesh in &meshes {
        let mut admit = || {
            let limits = pipeline.limits.ok_or(Unavailable::NoCompute)?;
            pipeline.request(&cache);
            let id = mesh.output();
            let (Some(asset), Some(slice)) = (assets.get(id), allocator.mesh_vertex_slice(&id))
            else {
                return Ok(false);
            };
            let packed = &mesh.deformer().deformer.packed;
            let layout = VertexLayout::of(asset, packed).ok_or(Unavailable::Layout)?;
            limits.admit(packed, layout, &slice)?;
            Ok(pipeline.compiled(&cache).is_some())
        };
        let refuse = |reason: Unavailable| {
            if reported.insert(reason) {
                reason.warn();
            }
            false
        };
        mesh.set_gpu_ready(mesh.wants_gpu() && admit().unwrap_or_else(refuse));
    }
}

pub(super) fn extract_poses(
    meshes: Extract<Query<DrawnMesh>>,
    assets: Extract<Res<Assets<Mesh>>>,
    mut shown: ResMut<Shown>,
    mut poses: ResMut<Poses>,
) {
    // Those of a frame that was not rendered.
    for instance in poses.instances.drain(..) {
        shown.forget(instance.mesh);
    }
    poses.displacements.clear();
    for mesh in &meshes {
        if mesh.is_gpu_ready()
            && shown.is_behind(&mesh, DeformPath::Gpu)
            && let Some(displacements) = mesh.displacements()
            && let Some(asset) = assets.get(mesh.output())
            && let Some(layout) = VertexLayout::of(asset, &mesh.deformer().deformer.packed)
        {
            shown.record(&mesh, DeformPath::Gpu);
            let start = poses.displacements.len();
            poses.displacements.extend(displacements.values());
            poses.instances.push(PosedMesh {
                mesh: mesh.output(),
                shared: Arc::clone(mesh.deformer()),
                layout,
                is_mirrored: displacements.is_mirrored(),
                displacements: start..start + displacements.values().len(),
            });
        }
    }
}

pub(super) fn warn_without_renderer(meshes: Query<DrawnMesh>, mut reported: Local<bool>) {
    if !*reported && meshes.iter().any(|mesh| mesh.wants_gpu()) {
        *reported = true;
        Unavailable::NoRenderer.warn();
    }
}

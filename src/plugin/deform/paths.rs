//! Puts each mesh on the CPU or the GPU path, and hands the GPU path its work.

use std::sync::atomic::AtomicBool;

use bevy::ecs::query::QueryData;
use bevy::prelude::*;

use super::cost::FrameCost;
use super::culling::Culling;
use super::deformed_mesh::DeformedMesh;
use super::displace::MeshPose;
use crate::plugin::bind::{Inherited, MeshDeformer};
use crate::plugin::{CageSettings, DeformPath};

/// What the renderer is asked to do for a mesh.
#[derive(Component, Default)]
pub(crate) struct GpuRequest {
    pub(super) is_wanted: bool,
    /// The last revision of the [`MeshPose`] that was given to the compute pass, or 0.
    pub(super) revision: u64,
}

/// Whether the compute pass can write this mesh. The renderer sets it as it extracts.
#[derive(Component, Default)]
pub(crate) struct GpuReady(pub(super) AtomicBool);

#[derive(QueryData)]
#[query_data(mutable)]
pub(super) struct Routed {
    mesh: &'static mut DeformedMesh,
    request: &'static mut GpuRequest,
    ready: &'static mut GpuReady,
    deformer: &'static MeshDeformer,
    pose: &'static MeshPose,
    visibility: Option<&'static ViewVisibility>,
}

pub(super) fn choose_paths(
    mut meshes: Query<Routed>,
    chosen: Inherited<DeformPath>,
    settings: Res<CageSettings>,
    culling: Culling,
    mut cost: ResMut<FrameCost>,
) {
    for mut item in &mut meshes {
        let request = &mut *item.request;
        request.is_wanted =
            *chosen.get(item.mesh.holders).unwrap_or(&settings.path) == DeformPath::Gpu;
        let on_gpu = request.is_wanted && *item.ready.0.get_mut();
        let path = match on_gpu {
            true => DeformPath::Gpu,
            false => DeformPath::Cpu,
        };
        if item.mesh.path != path {
            (item.mesh.path, request.revision) = (path, 0);
        }
        if on_gpu
            && request.revision != item.pose.revision
            && culling.keeps(&item.mesh, item.visibility.map(|visible| visible.get()))
        {
            request.revision = item.pose.revision;
            item.mesh.set_changed();
            cost.gpu_vertices += item.deformer.shared.deformer.vertex_count();
        }
    }
}

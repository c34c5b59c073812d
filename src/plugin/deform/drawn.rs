//! What the renderer reads of a deformed mesh.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use bevy::ecs::query::QueryData;
use bevy::prelude::*;

use super::bounds::CagedBounds;
use super::deformed_mesh::DeformedMesh;
use super::paths::{GpuReady, GpuRequest};
use crate::deform::{Bounds, Displacements};
use crate::plugin::DeformPath;
use crate::plugin::bind::{MeshDeformer, SharedDeformer};

#[derive(QueryData)]
pub(crate) struct DrawnMesh {
    mesh: &'static DeformedMesh,
    deformer: &'static MeshDeformer,
    caged: CagedBounds,
    request: &'static GpuRequest,
    ready: &'static GpuReady,
}

impl DrawnMeshItem<'_, '_> {
    pub(crate) fn output(&self) -> AssetId<Mesh> {
        self.mesh.output.id()
    }

    pub(crate) fn deformer(&self) -> &Arc<SharedDeformer> {
        &self.deformer.shared
    }

    pub(crate) fn displacements(&self) -> Option<&Displacements> {
        self.caged.pose.displacements.as_ref()
    }

    pub(crate) fn bounds(&self) -> Bounds {
        self.caged.get()
    }

    /// The number of the pose to show, if the mesh is on `path` and was not culled.
    pub(crate) fn revision_on(&self, path: DeformPath) -> Option<u64> {
        let applied = match path {
            DeformPath::Cpu => self.caged.cpu.revision,
            DeformPath::Gpu => self.request.revision,
        };
        ((self.mesh.path, applied) == (path, self.caged.pose.revision)).then_some(applied)
    }

    pub(crate) fn wants_gpu(&self) -> bool {
        self.request.is_wanted
    }

    pub(crate) fn is_gpu_ready(&self) -> bool {
        self.ready.0.load(Relaxed)
    }

    pub(crate) fn set_gpu_ready(&self, ready: bool) {
        self.ready.0.store(ready, Relaxed);
    }
}

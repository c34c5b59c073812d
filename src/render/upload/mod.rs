//! The CPU path's upload. The attributes that a cage changes are staged during the game's frame, and a
//! shader scatters them into Bevy's interleaved vertices. Where that cannot be done, as on WebGL2,
//! whole vertices are written at extraction.

mod staging;
mod whole;

use bevy::prelude::*;
use bevy::render::Extract;
use bevy::render::mesh::allocator::MeshAllocator;
use bevy::render::render_resource::Buffer;

use super::pipeline::{DeformPipeline, Kernel, Limits};
use super::slots::Slots;
use super::work::{Target, Work, WorkList};
use crate::plugin::ProxyTarget;

pub(super) use staging::{Staging, stage_vertices};
pub(super) use whole::upload_whole_vertices;

/// One attribute of one instance, in the staging buffer. Sizes and offsets are in words.
#[derive(Clone, Copy, Default)]
struct StagedAttribute {
    source: u32,
    /// Within a vertex. The position comes first.
    offset: u32,
    size: u32,
}

#[derive(Clone)]
pub(super) struct StagedMesh {
    mesh: AssetId<Mesh>,
    /// The number of the shape that was staged.
    shape: u64,
    vertex_count: u32,
    words_per_vertex: u32,
    attributes: Vec<StagedAttribute>,
    has_motion: bool,
}

impl StagedMesh {
    fn target<'a>(&self, allocator: &'a MeshAllocator, limits: Limits) -> Option<Target<'a>> {
        let slice = allocator.mesh_vertex_slice(&self.mesh)?;
        Target::of(
            self.mesh,
            self.words_per_vertex,
            self.has_motion,
            allocator,
            limits,
        )
        .filter(|_| slice.range.len() == self.vertex_count as usize)
    }
}

/// What the compute pass scatters in this frame.
#[derive(Resource, Default)]
pub(super) struct StagedVertices {
    buffer: Option<Buffer>,
    pub(super) instances: Vec<StagedMesh>,
}

impl StagedVertices {
    /// Adds the work of `scatter.wgsl`.
    pub(super) fn list<'a>(
        &self,
        list: &mut WorkList<'a>,
        allocator: &'a MeshAllocator,
        limits: Limits,
    ) {
        for mesh in &self.instances {
            let Some(target) = mesh.target(allocator, limits) else {
                continue;
            };
            let record = list.record(|rows| {
                let count = mesh.attributes.len() as u32;
                rows.push([mesh.vertex_count, mesh.words_per_vertex, count, 0]);
                rows.extend(
                    mesh.attributes
                        .iter()
                        .map(|it| [it.source, it.offset, it.size, 0]),
                );
            });
            list.items.push(Work {
                kernel: Kernel::Scatter,
                layer: 0,
                source: self.buffer.clone(),
                target,
                invocations: mesh.vertex_count as usize,
                record,
                mask: &[],
            });
        }
    }
}

/// Takes each outdated slot that has been staged off the list of those to write.
pub(super) fn extract_staged_vertices(
    staging: Extract<Res<Staging>>,
    allocator: Res<MeshAllocator>,
    pipeline: Res<DeformPipeline>,
    mut slots: ResMut<Slots>,
    mut staged: ResMut<StagedVertices>,
) {
    // Those that the last frame did not write are tried again.
    for mesh in staged.instances.drain(..) {
        if let Some(slot) = slots.get_mut(&mesh.mesh) {
            slot.shape = None;
        }
    }
    let (buffer, instances) = staging.staged();
    staged.buffer = buffer.cloned();
    for mesh in instances {
        if let Some(slot) = slots.get_mut(&mesh.mesh)
            && slot.outdated.is_some()
            && slot.shape == Some(mesh.shape)
            && pipeline
                .limits
                .is_some_and(|limits| mesh.target(&allocator, limits).is_some())
        {
            slot.outdated = None;
            slot.positions = Vec::new();
            staged.instances.push(StagedMesh {
                has_motion: slot.key.target == ProxyTarget::Motion,
                ..mesh.clone()
            });
        }
    }
}

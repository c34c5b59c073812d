//! The compute pass: one dispatch for all the instances of a mesh that share a slab.

use std::num::NonZeroU64;
use std::sync::{Arc, Weak};

use bevy::platform::collections::HashMap;
use bevy::prelude::*;
use bevy::render::mesh::allocator::MeshAllocator;
use bevy::render::render_resource::{
    BindGroup, BindGroupEntries, Buffer, BufferBinding, BufferInitDescriptor, BufferUsages,
    ComputePassDescriptor, PipelineCache, RawBufferVec,
};
use bevy::render::renderer::{RenderContext, RenderDevice, RenderQueue};

use super::layout::WORD;
use super::pipeline::{DeformPipeline, Limits, workgroups};
use super::poses::{PosedMesh, Poses};
use super::weights::{self, NONE, WeightsLayout};
use crate::plugin::SharedDeformer;

/// The pose buffer's unit, a `vec4`.
type Row = [u32; 4];
const ROW: u64 = size_of::<Row>() as u64;
const HEAD_ROWS: u64 = 2;

#[derive(Resource)]
pub(super) struct Batches {
    /// By the deformer's address, which the `Weak` keeps from being reused.
    weights: HashMap<usize, (Weak<SharedDeformer>, Buffer)>,
    poses: RawBufferVec<Row>,
    dispatches: Vec<Dispatch>,
}

impl Default for Batches {
    fn default() -> Self {
        let mut poses = RawBufferVec::new(BufferUsages::STORAGE);
        poses.set_label(Some("cage_poses"));
        Self {
            weights: HashMap::new(),
            poses,
            dispatches: Vec::new(),
        }
    }
}

struct Dispatch {
    bind_group: BindGroup,
    workgroups: u32,
    instances: u32,
}

/// Instances that one dispatch can write, each with its first word in the window.
struct Group<'a> {
    slab: &'a Buffer,
    window_start: u64,
    instances: Vec<(&'a PosedMesh, u32)>,
}

/// Slabs are replaced as they grow, so they are looked up in every frame.
fn group<'a>(poses: &'a Poses, allocator: &'a MeshAllocator, limits: Limits) -> Vec<Group<'a>> {
    let mut groups = HashMap::new();
    for instance in &poses.instances {
        let packed = &instance.shared.deformer.packed;
        // It may have been edited, and so moved, since it was admitted.
        let Some(slice) = (allocator.mesh_vertex_slice(&instance.mesh))
            .filter(|slice| limits.admit(packed, instance.layout, slice).is_ok())
        else {
            continue;
        };
        let start = instance.layout.bytes(slice.range.start);
        let window_start = start - start % limits.window_step();
        let deformer = Arc::as_ptr(&instance.shared);
        let key = (deformer, instance.layout, slice.buffer.id(), window_start);
        let group = groups.entry(key).or_insert_with(|| Group {
            slab: slice.buffer,
            window_start,
            instances: Vec::new(),
        });
        (group.instances).push((instance, ((start - window_start) / WORD) as u32));
    }
    groups.into_values().collect()
}

impl Batches {
    fn weights(&mut self, shared: &Arc<SharedDeformer>, device: &RenderDevice) -> &Buffer {
        let entry = self.weights.entry(Arc::as_ptr(shared).addr());
        let (_, buffer) = entry.or_insert_with(|| {
            let buffer = device.create_buffer_with_data(&BufferInitDescriptor {
                label: Some("cage_weights"),
                contents: bytemuck::cast_slice(&weights::words(&shared.deformer.packed)),
                usage: BufferUsages::STORAGE,
            });
            (Arc::downgrade(shared), buffer)
        });
        buffer
    }

    /// Appends the shader's `Batch`, and returns its offset and size in bytes.
    fn push(
        &mut self,
        instances: &[(&PosedMesh, u32)],
        poses: &Poses,
        limits: Limits,
    ) -> (u64, u64) {
        let rows = self.poses.values_mut();
        let start = rows
            .len()
            .next_multiple_of((limits.alignment / ROW) as usize);
        rows.resize(start, Row::default());
        let first = instances[0].0;
        let (weights, vertex) = (
            WeightsLayout::of(&first.shared.deformer.packed),
            first.layout,
        );
        let controls = first.displacements.len();
        let sizes = [
            weights.block_count,
            weights.block_size,
            weights.entry_size,
            controls,
        ];
        rows.push(sizes.map(|size| size as u32));
        rows.push([
            vertex.size,
            vertex.normal.unwrap_or(NONE),
            vertex.tangent.unwrap_or(NONE),
            0,
        ]);
        for &(instance, first_word) in instances {
            let displacements = &poses.displacements[instance.displacements.clone()];
            rows.push([first_word, instance.is_mirrored.into(), 0, 0]);
            rows.extend_from_slice(bytemuck::cast_slice(displacements));
        }
        (start as u64 * ROW, (rows.len() - start) as u64 * ROW)
    }
}

pub(super) fn prepare_batches(
    mut batches: ResMut<Batches>,
    mut poses: ResMut<Poses>,
    pipeline: Res<DeformPipeline>,
    cache: Res<PipelineCache>,
    allocator: Res<MeshAllocator>,
    device: Res<RenderDevice>,
    queue: Res<RenderQueue>,
) {
    batches
        .weights
        .retain(|_, (deformer, _)| deformer.strong_count() > 0);
    batches.dispatches.clear();
    batches.poses.clear();
    let Some(limits) = pipeline.limits.filter(|_| !poses.instances.is_empty()) else {
        return;
    };

    let groups = group(&poses, &allocator, limits);
    let mut planned = Vec::new();
    for group in &groups {
        let rows_each = group.instances[0].0.displacements.len() as u64 + 1;
        let most =
            ((limits.binding_size / ROW - HEAD_ROWS) / rows_each).min(limits.workgroups.into());
        for instances in group.instances.chunks(most.max(1) as usize) {
            planned.push((group, instances, batches.push(instances, &poses, limits)));
        }
    }
    batches.poses.write_buffer(&device, &queue);

    let layout = cache.get_bind_group_layout(&pipeline.layout);
    let pose_buffer = batches.poses.buffer().cloned();
    for (group, instances, (offset, size)) in planned {
        let Some(pose_buffer) = &pose_buffer else {
            break;
        };
        let shared = &instances[0].0.shared;
        let window = (group.slab.size() - group.window_start).min(limits.binding_size);
        let entries = BindGroupEntries::sequential((
            batches.weights(shared, &device).as_entire_binding(),
            part_of(pose_buffer, offset, size),
            part_of(group.slab, group.window_start, window),
        ));
        let dispatch = Dispatch {
            bind_group: device.create_bind_group("cage_deform", &layout, &entries),
            workgroups: workgroups(WeightsLayout::of(&shared.deformer.packed)),
            instances: instances.len() as u32,
        };
        batches.dispatches.push(dispatch);
    }
    poses.instances.clear();
}

fn part_of(buffer: &Buffer, offset: u64, size: u64) -> BufferBinding<'_> {
    BufferBinding {
        buffer,
        offset,
        size: NonZeroU64::new(size),
    }
}

pub(super) fn dispatch_batches(
    mut context: RenderContext,
    batches: Res<Batches>,
    pipeline: Res<DeformPipeline>,
    cache: Res<PipelineCache>,
) {
    let Some(pipeline) = pipeline
        .compiled(&cache)
        .filter(|_| !batches.dispatches.is_empty())
    else {
        return;
    };
    let mut pass = context
        .command_encoder()
        .begin_compute_pass(&ComputePassDescriptor {
            label: Some("cage_deform"),
            timestamp_writes: None,
        });
    pass.set_pipeline(pipeline);
    for dispatch in &batches.dispatches {
        pass.set_bind_group(0, &dispatch.bind_group, &[]);
        pass.dispatch_workgroups(dispatch.workgroups, dispatch.instances, 1);
    }
}

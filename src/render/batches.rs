//! The compute pass. One dispatch does the same kind of work for every instance in a slab, of
//! whichever mesh: a GPU runs two dispatches that write one buffer one after the other.

use std::num::NonZeroU64;

use bevy::ecs::system::SystemParam;
use bevy::mesh::morph::MorphAttributes;
use bevy::platform::collections::HashMap;
use bevy::prelude::*;
use bevy::render::diagnostic::RecordDiagnostics;
use bevy::render::mesh::allocator::MeshAllocator;
use bevy::render::render_resource::{
    BindGroup, BindGroupEntries, Buffer, BufferBinding, BufferUsages, ComputePassDescriptor,
    PipelineCache, RawBufferVec,
};
use bevy::render::renderer::{RenderContext, RenderDevice, RenderQueue};

use super::pipeline::{DeformPipeline, Kernel, Limits, storage_buffer};
use super::poses::Poses;
use super::upload::StagedVertices;
use super::warps::FieldBuffers;
use super::weights::WeightBuffers;
use super::work::{NONE, ROW, Row, Work, WorkList};

/// What the pass is called in Bevy's render diagnostics, and in a graphics debugger.
const LABEL: &str = "cage_deform";

#[derive(Resource, Default)]
pub(super) struct Batches {
    weights: WeightBuffers,
    fields: FieldBuffers,
    /// A second is started only when the first is as large as the device allows.
    records: Vec<RawBufferVec<Row>>,
    /// Bound where there is no motion target. Dispatches that shared one could not overlap.
    no_motion: Vec<Buffer>,
    dispatches: Vec<Dispatch>,
}

struct Dispatch {
    kernel: Kernel,
    bind_group: BindGroup,
    workgroups: u32,
    instances: u32,
}

/// The work of one dispatch, and where its rows are.
struct Batch<'a, 'w> {
    work: &'a [Work<'w>],
    buffer: usize,
    offset: u64,
    size: u64,
}

/// Splits sorted work into runs that one dispatch can do.
fn runs<'a, 'w>(work: &'a [Work<'w>], limits: Limits) -> impl Iterator<Item = &'a [Work<'w>]> {
    let mut rows = 0;
    let mut count = 0;
    work.chunk_by(move |last, next| {
        rows += last.row_count() as u64;
        count += 1;
        let has_room = (rows + next.row_count() as u64) * ROW <= limits.binding_size;
        let joins = last.key() == next.key() && has_room && count < limits.workgroups;
        if !joins {
            rows = 0;
            count = 0;
        }
        joins
    })
}

impl Batches {
    /// Appends the shaders' `rows`: a head for each instance, and then what the heads point at.
    fn push<'a, 'w>(&mut self, work: &'a [Work<'w>], all: &[Row], limits: Limits) -> Batch<'a, 'w> {
        let most = work.iter().map(Work::row_count).sum::<usize>() as u64 * ROW;
        let end =
            |of: &RawBufferVec<Row>| (of.len() as u64 * ROW).next_multiple_of(limits.alignment);
        let has_room = |of: &RawBufferVec<Row>| end(of) + most <= limits.buffer_size;
        let buffer = self.records.iter().position(has_room).unwrap_or_else(|| {
            let mut buffer = RawBufferVec::new(BufferUsages::STORAGE);
            buffer.set_label(Some("cage_poses"));
            self.records.push(buffer);
            self.records.len() - 1
        });
        let offset = end(&self.records[buffer]);
        let rows = self.records[buffer].values_mut();
        let first = (offset / ROW) as usize;
        rows.resize(first + work.len(), Row::default());

        let mut masks = HashMap::new();
        for (head, each) in (first..).zip(work) {
            let record = (rows.len() - first) as u32;
            rows.extend_from_slice(&all[each.record.clone()]);
            let mut mask = NONE;
            if !each.mask.is_empty() {
                mask = *masks.entry(each.mask.as_ptr()).or_insert_with(|| {
                    let start = rows.len();
                    rows.resize(start + each.mask.len().div_ceil(4), Row::default());
                    let words = rows[start..].as_flattened_mut();
                    words[..each.mask.len()].copy_from_slice(bytemuck::cast_slice(each.mask));
                    (start - first) as u32
                });
            }
            let motion = each.target.motion.map_or(NONE, |(_, first)| first);
            rows[head] = [each.target.first_word, motion, record, mask];
        }
        Batch {
            work,
            buffer,
            offset,
            size: (rows.len() - first) as u64 * ROW,
        }
    }

    fn add_dispatch(&mut self, batch: &Batch, limits: Limits, gpu: &Gpu) -> Option<()> {
        let number = self.dispatches.len();
        if self.no_motion.len() == number {
            let zeros = [0; size_of::<MorphAttributes>() / size_of::<u32>()];
            let unused = storage_buffer(&gpu.device, "cage_no_motion", &zeros);
            self.no_motion.push(unused);
        }
        let Work {
            kernel,
            source,
            target,
            ..
        } = &batch.work[0];
        let rows = part_of(
            self.records[batch.buffer].buffer()?,
            batch.offset,
            batch.size,
        );
        let window = (target.slab.size() - target.window_start).min(limits.binding_size);
        let motion = target
            .motion
            .map_or(&self.no_motion[number], |(slab, _)| slab);
        let entries = BindGroupEntries::sequential((
            source
                .as_ref()
                .map_or(rows.clone(), |all| all.as_entire_buffer_binding()),
            rows,
            part_of(target.slab, target.window_start, window),
            motion.as_entire_binding(),
        ));
        let layout = gpu.cache.get_bind_group_layout(&gpu.pipeline.layout);
        self.dispatches.push(Dispatch {
            kernel: *kernel,
            bind_group: gpu.device.create_bind_group(LABEL, &layout, &entries),
            workgroups: batch.work.iter().map(Work::workgroups).max()?,
            instances: batch.work.len() as u32,
        });
        Some(())
    }
}

#[derive(SystemParam)]
pub(super) struct Gpu<'w> {
    pipeline: Res<'w, DeformPipeline>,
    cache: Res<'w, PipelineCache>,
    allocator: Res<'w, MeshAllocator>,
    device: Res<'w, RenderDevice>,
    queue: Res<'w, RenderQueue>,
}

pub(super) fn prepare_batches(
    mut batches: ResMut<Batches>,
    mut poses: ResMut<Poses>,
    mut staged: ResMut<StagedVertices>,
    gpu: Gpu,
) {
    let batches = &mut *batches;
    batches.weights.start_frame();
    batches.fields.start_frame();
    batches.dispatches.clear();
    batches.records.iter_mut().for_each(RawBufferVec::clear);
    let Some(limits) = gpu.pipeline.limits else {
        return;
    };

    let mut list = WorkList::default();
    staged.list(&mut list, &gpu.allocator, limits);
    let can_pose = gpu.pipeline.are_compiled(&Kernel::OF_GPU_PATH, &gpu.cache);
    for instance in poses.instances.iter().filter(|_| can_pose) {
        let Some(target) = instance.target(&gpu.allocator, limits) else {
            continue;
        };
        let weights = batches
            .weights
            .of(&instance.shared, limits, &gpu.device, &gpu.queue);
        instance.list(&mut list, target, weights, &poses.rows);
        batches
            .fields
            .list(&mut list, instance, target, &gpu.device, &gpu.queue);
    }
    list.items.sort_by_cached_key(Work::key);

    let planned = runs(&list.items, limits).map(|work| batches.push(work, &list.rows, limits));
    let planned = Vec::from_iter(planned);
    for buffer in &mut batches.records {
        buffer.write_buffer(&gpu.device, &gpu.queue);
    }
    for batch in &planned {
        batches.add_dispatch(batch, limits, &gpu);
    }
    staged.instances.clear();
    if can_pose {
        poses.instances.clear();
    }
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
    if batches.dispatches.is_empty() {
        return;
    }
    let diagnostics = context.diagnostic_recorder();
    let diagnostics = diagnostics.as_deref();
    let descriptor = ComputePassDescriptor {
        label: Some(LABEL),
        timestamp_writes: None,
    };
    let mut pass = context.command_encoder().begin_compute_pass(&descriptor);
    let span = diagnostics.pass_span(&mut pass, LABEL);
    for dispatch in &batches.dispatches {
        if let Some(compiled) = pipeline.compiled(dispatch.kernel, &cache) {
            pass.set_pipeline(compiled);
            pass.set_bind_group(0, &dispatch.bind_group, &[]);
            pass.dispatch_workgroups(dispatch.workgroups, dispatch.instances, 1);
        }
    }
    span.end(&mut pass);
}

/// How many dispatches the pass has in this frame.
pub(super) fn dispatch_count(render: &World) -> usize {
    let batches = render.get_resource::<Batches>();
    batches.map_or(0, |batches| batches.dispatches.len())
}

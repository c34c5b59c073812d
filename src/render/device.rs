//! Fits Bevy's slabs to the device, and tells the main world which meshes the compute pass can take.
//! Both are done again for the device that replaces a lost one.

use bevy::platform::collections::HashSet;
use bevy::prelude::*;
use bevy::render::mesh::allocator::MeshAllocatorSettings;
use bevy::render::render_resource::{BufferUsages, PipelineCache};
use bevy::render::renderer::{RenderDevice, RenderQueue};

use super::batches::dispatch_count;
use super::layout::{VertexLayout, WORD};
use super::pipeline::{DeformPipeline, Kernel, Limits, WORKGROUP_SIZE};
use super::poses::pose_size;
use super::upload::Staging;
use super::warps::FIELD_PADDING;
use super::weights::WeightsLayout;
use crate::plugin::{ComputePass, MeshSnapshot, SharedDeformer, SpreadAttributes};

/// Why a mesh stays on the CPU.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
pub(super) enum Unavailable {
    #[error("there is no renderer")]
    NoRenderer,
    #[error("this device has no compute shaders with storage buffers")]
    NoCompute,
    #[error("a mesh's vertex buffer is not a storage buffer, as with very large meshes")]
    NotStorage,
    #[error("a mesh or its weights exceed this device's limits")]
    TooLarge,
    #[error("a mesh has an attribute whose size is not a multiple of 4 bytes")]
    Layout,
}

/// Bevy gives a mesh of `own_slab` bytes a slab to itself, which the pass cannot write.
pub(super) fn set_limits(main: &mut World, limits: Result<Limits, Unavailable>, own_slab: u64) {
    let admit = move |rest: &MeshSnapshot, spread: &SpreadAttributes, shared: &SharedDeformer| {
        let limits = limits?;
        let packed = &shared.deformer.packed;
        let layout = VertexLayout::of(&rest.mesh, spread, packed).ok_or(Unavailable::Layout)?;
        let size = layout.bytes(packed.vertex_count as u32);
        let weights = WeightsLayout::of(shared);
        if size >= own_slab {
            return Err(Unavailable::NotStorage);
        }
        if size.max(pose_size(shared)) > limits.window_step()
            || weights.size() as u64 * WORD > limits.binding_size
            || weights.invocations().div_ceil(WORKGROUP_SIZE as usize) > limits.workgroups as usize
        {
            return Err(Unavailable::TooLarge);
        }
        Ok(())
    };
    let mut reported = HashSet::new();
    let mut pass = main.resource_mut::<ComputePass>();
    pass.admits = Some(Box::new(move |rest, spread, shared| {
        let refusal = admit(rest, spread, shared).err();
        if let Some(reason) = refusal.filter(|&reason| reported.insert(reason)) {
            warn!("deforming on the CPU where `DeformPath::Gpu` was asked for: {reason}");
        }
        refusal.is_none()
    }));
    let largest = limits.map_or(0, |limits| limits.binding_size);
    pass.largest_field = largest.saturating_sub(FIELD_PADDING) as usize;
    pass.device += 1;
    pass.is_ready = false;
}

/// The least and greatest size of a slab, and its extra usages: as the game set them, and as they
/// were fitted to the last device.
#[derive(Resource)]
struct SlabSettings {
    asked: (u64, u64, BufferUsages),
    fitted: (u64, u64, BufferUsages),
}

/// Must come before Bevy makes its mesh allocator for the device.
pub(super) fn adopt(main: &mut World, render: &mut World) -> Option<()> {
    let limits = Limits::of(render);
    let device = render.get_resource::<RenderDevice>()?.limits();
    let last = render.remove_resource::<SlabSettings>();
    let mut slabs = render.get_resource_mut::<MeshAllocatorSettings>()?;
    let read =
        |of: &MeshAllocatorSettings| (of.min_slab_size, of.max_slab_size, of.extra_buffer_usages);
    let untouched = last.filter(|last| last.fitted == read(&slabs));
    let asked @ (min, max, usages) = untouched.map_or(read(&slabs), |last| last.asked);

    // Each instance has its own vertices, so a crowd fills slabs, which Bevy would let grow past
    // what the device allows. It also binds a slab of morph targets whole.
    let mut largest = device.max_buffer_size;
    let is_default = max == MeshAllocatorSettings::default().max_slab_size;
    if is_default && device.max_storage_buffer_binding_size > 0 {
        largest = largest.min(device.max_storage_buffer_binding_size);
    }
    slabs.min_slab_size = min.min(largest);
    slabs.max_slab_size = max.min(largest);
    slabs.extra_buffer_usages = limits.map_or(usages, |_| usages | BufferUsages::STORAGE);

    let own_slab = slabs.large_threshold.min(slabs.max_slab_size);
    let fitted = read(&slabs);
    render.insert_resource(SlabSettings { asked, fitted });
    main.insert_resource(Staging::default());
    set_limits(main, limits.ok_or(Unavailable::NoCompute), own_slab);
    #[cfg(feature = "motion_vectors")]
    {
        let mut motion = main.resource_mut::<super::proxies::MotionSupport>();
        motion.largest = super::motion::largest_target(render);
    }
    Some(())
}

/// Runs after each extraction.
pub(super) fn report(main: &mut World, render: &mut World) {
    // A new device comes one frame before the allocator and the pipeline that are made for it.
    if render.is_resource_changed::<RenderDevice>() {
        adopt(main, render);
        return;
    }
    render.try_resource_scope(|render, mut pipeline: Mut<DeformPipeline>| {
        let cache = render.resource::<PipelineCache>();
        let mut pass = main.resource_mut::<ComputePass>();
        pass.is_ready = pass.is_wanted && pipeline.request(&Kernel::OF_GPU_PATH, cache);
        pass.dispatches = dispatch_count(render);

        let mut staging = main.resource_mut::<Staging>();
        staging.release();
        if staging.is_wanted && pipeline.request(&[Kernel::Scatter], cache) {
            let device = render.resource::<RenderDevice>().clone();
            let queue = render.resource::<RenderQueue>().clone();
            staging.gpu = pipeline.limits.map(|limits| (device, queue, limits));
        }
    });
}

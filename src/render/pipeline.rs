//! The compute pipelines, and what the device lets them do.

use bevy::asset::{embedded_asset, load_embedded_asset};
use bevy::prelude::*;
use bevy::render::render_resource::binding_types::{
    storage_buffer_read_only_sized, storage_buffer_sized,
};
use bevy::render::render_resource::{
    BindGroupLayoutDescriptor, BindGroupLayoutEntries, Buffer, BufferInitDescriptor, BufferUsages,
    CachedComputePipelineId, ComputePipeline, ComputePipelineDescriptor, DownlevelFlags,
    PipelineCache, ShaderStages,
};
use bevy::render::renderer::{RenderAdapter, RenderDevice};

use super::layout::WORD;

/// As in the shaders.
pub(super) const WORKGROUP_SIZE: u32 = 64;
const STORAGE_BUFFERS: u32 = 4;

/// The shaders, in the order in which they run.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kernel {
    Scatter,
    Deform,
    Warp,
}

impl Kernel {
    pub(super) const OF_GPU_PATH: [Self; 2] = [Self::Deform, Self::Warp];
}

pub(super) fn embed_shaders(app: &mut App) {
    embedded_asset!(app, "upload/scatter.wgsl");
    embedded_asset!(app, "deform.wgsl");
    embedded_asset!(app, "warps/warp.wgsl");
}

#[derive(Clone, Copy)]
pub(super) struct Limits {
    /// The most bytes of a buffer that can be bound, rounded down to twice `alignment`.
    pub(super) binding_size: u64,
    pub(super) alignment: u64,
    pub(super) buffer_size: u64,
    pub(super) workgroups: u32,
}

impl Limits {
    /// `None` if the device cannot run the pass at all.
    pub(super) fn of(world: &World) -> Option<Self> {
        let limits = world.get_resource::<RenderDevice>()?.limits();
        let adapter = world.get_resource::<RenderAdapter>()?;
        let flags = adapter.get_downlevel_capabilities().flags;
        let alignment = u64::from(limits.min_storage_buffer_offset_alignment).max(4 * WORD);
        let largest = (limits.max_storage_buffer_binding_size)
            .min(limits.max_buffer_size)
            .min(u32::MAX.into());
        (flags.contains(DownlevelFlags::COMPUTE_SHADERS | DownlevelFlags::BASE_VERTEX)
            && limits.max_storage_buffers_per_shader_stage >= STORAGE_BUFFERS
            && limits.max_compute_workgroup_size_x >= WORKGROUP_SIZE
            && limits.max_compute_invocations_per_workgroup >= WORKGROUP_SIZE)
            .then_some(Self {
                binding_size: largest - largest % (2 * alignment),
                alignment,
                buffer_size: limits.max_buffer_size,
                workgroups: limits.max_compute_workgroups_per_dimension,
            })
    }

    /// A slab may be larger than a binding. Windows onto it start at multiples of this, so any
    /// mesh that is no larger lies wholly in one.
    pub(super) fn window_step(self) -> u64 {
        self.binding_size / 2
    }
}

pub(super) fn storage_buffer(device: &RenderDevice, label: &str, words: &[u32]) -> Buffer {
    device.create_buffer_with_data(&BufferInitDescriptor {
        label: Some(label),
        contents: bytemuck::cast_slice(words),
        usage: BufferUsages::STORAGE,
    })
}

#[derive(Resource)]
pub(super) struct DeformPipeline {
    pub(super) limits: Option<Limits>,
    pub(super) layout: BindGroupLayoutDescriptor,
    /// By [`Kernel`].
    shaders: [Handle<Shader>; 3],
    /// Each is queued when first wanted, so that a game compiles only those of its path.
    ids: [Option<CachedComputePipelineId>; 3],
}

impl FromWorld for DeformPipeline {
    fn from_world(world: &mut World) -> Self {
        let entries = BindGroupLayoutEntries::sequential(
            ShaderStages::COMPUTE,
            (
                storage_buffer_read_only_sized(false, None),
                storage_buffer_read_only_sized(false, None),
                storage_buffer_sized(false, None),
                storage_buffer_sized(false, None),
            ),
        );
        Self {
            limits: Limits::of(world),
            layout: BindGroupLayoutDescriptor::new("cage_deform", &entries),
            shaders: [
                load_embedded_asset!(world, "upload/scatter.wgsl"),
                load_embedded_asset!(world, "deform.wgsl"),
                load_embedded_asset!(world, "warps/warp.wgsl"),
            ],
            ids: default(),
        }
    }
}

impl DeformPipeline {
    /// Says whether they are ready.
    pub(super) fn request(&mut self, kernels: &[Kernel], cache: &PipelineCache) -> bool {
        for &kernel in kernels.iter().filter(|_| self.limits.is_some()) {
            self.ids[kernel as usize].get_or_insert_with(|| {
                cache.queue_compute_pipeline(ComputePipelineDescriptor {
                    label: Some("cage_deform".into()),
                    layout: vec![self.layout.clone()],
                    shader: self.shaders[kernel as usize].clone(),
                    ..default()
                })
            });
        }
        self.are_compiled(kernels, cache)
    }

    pub(super) fn are_compiled(&self, kernels: &[Kernel], cache: &PipelineCache) -> bool {
        kernels
            .iter()
            .all(|&kernel| self.compiled(kernel, cache).is_some())
    }

    pub(super) fn compiled<'a>(
        &self,
        kernel: Kernel,
        cache: &'a PipelineCache,
    ) -> Option<&'a ComputePipeline> {
        cache.get_compute_pipeline(self.ids[kernel as usize]?)
    }
}

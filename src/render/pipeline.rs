//! The compute pipeline, and what the device lets it do.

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
use super::weights::WeightsLayout;
use crate::simd::LANES;

/// As in the shaders.
const WORKGROUP_SIZE: u32 = 64;
const STORAGE_BUFFERS: u32 = 4;

pub(super) fn embed_shader(app: &mut App) {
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

/// How many workgroups one instance takes.
pub(super) fn workgroups(weights: WeightsLayout) -> u32 {
    ((weights.block_count * LANES) as u32).div_ceil(WORKGROUP_SIZE)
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
    /// The one that deforms, and the one that warps.
    shaders: [Handle<Shader>; 2],
    /// Queued when first wanted, so that a game on the CPU path never compiles them.
    ids: Option<[CachedComputePipelineId; 2]>,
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
                load_embedded_asset!(world, "deform.wgsl"),
                load_embedded_asset!(world, "warps/warp.wgsl"),
            ],
            ids: None,
        }
    }
}

impl DeformPipeline {
    pub(super) fn request(&mut self, cache: &PipelineCache) {
        if self.ids.is_none() && self.limits.is_some() {
            self.ids = Some(self.shaders.clone().map(|shader| {
                cache.queue_compute_pipeline(ComputePipelineDescriptor {
                    label: Some("cage_deform".into()),
                    layout: vec![self.layout.clone()],
                    shader,
                    ..default()
                })
            }));
        }
    }

    pub(super) fn compiled<'a>(
        &self,
        cache: &'a PipelineCache,
    ) -> Option<[&'a ComputePipeline; 2]> {
        let [deform, warp] = self.ids?.map(|id| cache.get_compute_pipeline(id));
        Some([deform?, warp?])
    }
}

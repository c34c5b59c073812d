//! Tells the main world which meshes the compute pass can take.
//!
//! A mesh stays on the CPU until the pipeline has compiled, so there is no frame in which neither
//! path deforms it.

use std::sync::Mutex;

use bevy::platform::collections::HashSet;
use bevy::prelude::*;
use bevy::render::mesh::allocator::MeshAllocatorSettings;
use bevy::render::render_resource::PipelineCache;

use super::layout::{VertexLayout, WORD};
use super::pipeline::{DeformPipeline, Limits, workgroups};
use super::poses::pose_size;
use super::warps::FIELD_PADDING;
use super::weights::WeightsLayout;
use crate::plugin::{Admission, ComputePass, MeshSnapshot, SharedDeformer, SpreadAttributes};

/// Why a mesh stays on the CPU.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
enum Unavailable {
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

impl Unavailable {
    fn warn(self) {
        warn!("deforming on the CPU where `DeformPath::Gpu` was asked for: {self}");
    }
}

/// Bevy gives a mesh of `own_slab` bytes a slab to itself, which the pass cannot write.
fn admit(
    limits: Option<Limits>,
    own_slab: u64,
    (rest, spread): (&MeshSnapshot, &SpreadAttributes),
    shared: &SharedDeformer,
) -> Result<(), Unavailable> {
    let (limits, packed) = (
        limits.ok_or(Unavailable::NoCompute)?,
        &shared.deformer.packed,
    );
    let layout = VertexLayout::of(&rest.mesh, spread, packed).ok_or(Unavailable::Layout)?;
    let (size, weights) = (
        layout.bytes(packed.vertex_count as u32),
        WeightsLayout::of(shared),
    );
    if size >= own_slab {
        return Err(Unavailable::NotStorage);
    }
    if size.max(pose_size(shared)) > limits.window_step()
        || weights.size() as u64 * WORD > limits.binding_size
        || workgroups(weights) > limits.workgroups
    {
        return Err(Unavailable::TooLarge);
    }
    Ok(())
}

fn admission(limits: Option<Limits>, slabs: &MeshAllocatorSettings) -> Admission {
    let own_slab = slabs.large_threshold.min(slabs.max_slab_size);
    let reported = Mutex::new(HashSet::new());
    Box::new(move |rest, spread, shared| {
        let refusal = admit(limits, own_slab, (rest, spread), shared).err();
        if let Some(reason) = refusal
            && reported.lock().is_ok_and(|mut all| all.insert(reason))
        {
            reason.warn();
        }
        refusal.is_none()
    })
}

/// Runs after each extraction.
pub(super) fn report(main: &mut World, render: &mut World) {
    let Some(mut pass) = (main.get_resource_mut::<ComputePass>()).filter(|pass| pass.is_wanted)
    else {
        return;
    };
    render.try_resource_scope(|render, mut pipeline: Mut<DeformPipeline>| {
        let (cache, slabs) = (
            render.get_resource::<PipelineCache>()?,
            render.get_resource()?,
        );
        if pipeline.limits.is_some() {
            pipeline.request(cache);
        }
        if pipeline.limits.is_some() && pipeline.compiled(cache).is_none() {
            pass.admits = None;
        } else if pass.admits.is_none() {
            pass.admits = Some(admission(pipeline.limits, slabs));
            let largest = pipeline.limits.map_or(0, |limits| limits.binding_size);
            pass.largest_field = largest.saturating_sub(FIELD_PADDING) as usize;
        }
        Some(())
    });
}

pub(super) fn warn_without_renderer(pass: Res<ComputePass>, mut reported: Local<bool>) {
    if pass.is_wanted && !std::mem::replace(&mut *reported, true) {
        Unavailable::NoRenderer.warn();
    }
}

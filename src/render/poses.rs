//! The GPU path's extraction: the poses that the compute pass applies in this frame.

use std::ops::Range;
use std::sync::Arc;

use bevy::prelude::*;
use bevy::render::Extract;
use bevy::render::mesh::allocator::MeshAllocator;

use super::layout::VertexLayout;
use super::pipeline::{Kernel, Limits};
use super::slots::Slots;
use super::weights::{WeightsLayout, WeightsPlace};
use super::work::{NONE, ROW, Target, Work, WorkList};
use crate::field::Warps;
use crate::plugin::{DeformPath, DrawnMesh, ProxyTarget, SharedDeformer};

/// The rows that tell `deform.wgsl` about the mesh.
const MESH_ROWS: usize = 3;

/// One mesh to deform in this frame.
pub(super) struct PosedMesh {
    pub(super) mesh: AssetId<Mesh>,
    pub(super) shared: Arc<SharedDeformer>,
    pub(super) layout: VertexLayout,
    pub(super) is_mirrored: bool,
    pub(super) has_morphs: bool,
    pub(super) has_motion: bool,
    pub(super) warps: Warps,
    /// Its part of [`Poses::rows`].
    pub(super) rows: Range<usize>,
}

impl PosedMesh {
    pub(super) fn target<'a>(
        &self,
        allocator: &'a MeshAllocator,
        limits: Limits,
    ) -> Option<Target<'a>> {
        Target::of(
            self.mesh,
            self.layout.size,
            self.has_motion,
            allocator,
            limits,
        )
    }

    /// Adds the work of `deform.wgsl`.
    pub(super) fn list<'a>(
        &self,
        list: &mut WorkList<'a>,
        target: Target<'a>,
        place: WeightsPlace,
        poses: &[[f32; 4]],
    ) {
        let weights = WeightsLayout::of(&self.shared);
        let vertex = self.layout;
        let [starts, holds, deltas, _] = weights.morph_starts().map(|start| start as u32);
        let flags = u32::from(self.is_mirrored) | u32::from(self.has_morphs) << 1;
        let controls = self.shared.deformer.control_count();
        let mesh: [_; MESH_ROWS] = [
            [
                weights.block_count,
                weights.block_size,
                weights.entry_size,
                controls,
            ]
            .map(|size| size as u32),
            [
                vertex.size,
                vertex.normal.unwrap_or(NONE),
                vertex.tangent.unwrap_or(NONE),
                place.first_word,
            ],
            [starts, holds, deltas, flags],
        ];
        let record = list.record(|rows| {
            rows.extend(mesh);
            rows.extend_from_slice(bytemuck::cast_slice(&poses[self.rows.clone()]));
        });
        list.items.push(Work {
            kernel: Kernel::Deform,
            layer: 0,
            source: Some(place.buffer),
            target,
            invocations: weights.invocations(),
            record,
            mask: &[],
        });
    }
}

#[derive(Resource, Default)]
pub(super) struct Poses {
    pub(super) instances: Vec<PosedMesh>,
    /// For each instance, its displacements and then its morph weights.
    pub(super) rows: Vec<[f32; 4]>,
}

/// The bytes that one instance takes in the pose buffer.
pub(super) fn pose_size(shared: &SharedDeformer) -> u64 {
    let weights = shared.morphs.target_count().div_ceil(4);
    (1 + MESH_ROWS + shared.deformer.control_count() + weights) as u64 * ROW
}

pub(super) fn extract_poses(
    meshes: Extract<Query<DrawnMesh>>,
    mut slots: ResMut<Slots>,
    mut poses: ResMut<Poses>,
) {
    let Poses { instances, rows } = &mut *poses;
    // Those that the last frame did not write are tried again.
    for instance in instances.drain(..) {
        if let Some(slot) = slots.get_mut(&instance.mesh) {
            slot.shape = None;
        }
    }
    rows.clear();
    for (&id, slot) in slots.iter() {
        if let Some(Ok(mesh)) = slot.outdated.map(|entity| meshes.get(entity))
            && mesh.mesh.path() == DeformPath::Gpu
            && let Some(displacements) = mesh.displacements()
            && let Some(layout) = slot.layout
        {
            let shared = mesh.deformer();
            let start = rows.len();
            let weights = mesh.morph_weights();
            let weight = |target: usize| weights.get(target).copied().unwrap_or_default();
            rows.extend(displacements.values());
            let firsts = (0..shared.morphs.target_count()).step_by(4);
            rows.extend(firsts.map(|first| [0, 1, 2, 3].map(|lane| weight(first + lane))));
            instances.push(PosedMesh {
                mesh: id,
                shared: Arc::clone(shared),
                layout,
                is_mirrored: displacements.is_mirrored(),
                has_morphs: !weights.is_empty(),
                has_motion: slot.key.target == ProxyTarget::Motion,
                warps: mesh.warps().clone(),
                rows: start..rows.len(),
            });
        }
    }
}

//! The GPU path's extraction: the poses that the compute pass applies in this frame.

use std::ops::Range;
use std::sync::Arc;

use bevy::prelude::*;
use bevy::render::Extract;

use super::layout::VertexLayout;
use super::slots::Slots;
use crate::field::Warps;
use crate::plugin::{DeformPath, DrawnMesh, ProxyTarget, SharedDeformer};

/// The pose buffer's unit, a `vec4`.
pub(super) type Row = [u32; 4];
pub(super) const ROW: u64 = size_of::<Row>() as u64;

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

#[derive(Resource, Default)]
pub(super) struct Poses {
    pub(super) instances: Vec<PosedMesh>,
    /// For each instance, its displacements and then its morph weights.
    pub(super) rows: Vec<[f32; 4]>,
}

/// The bytes that one instance takes in the pose buffer.
pub(super) fn pose_size(shared: &SharedDeformer) -> u64 {
    (1 + shared.deformer.control_count() + shared.morphs.target_count().div_ceil(4)) as u64 * ROW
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
            && let shared = mesh.deformer()
            && let Some(layout) =
                VertexLayout::of(&mesh.rest().mesh, mesh.spread, &shared.deformer.packed)
        {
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

//! Gives each substitute its place in Bevy's slabs, and finds the ones whose shape is behind.

use std::sync::Arc;

use bevy::ecs::system::SystemParam;
use bevy::mesh::morph::MorphAttributes;
use bevy::platform::collections::HashMap;
use bevy::prelude::*;
use bevy::render::Extract;
use bevy::render::mesh::allocator::MeshAllocator;
use bevy::render::mesh::{RenderMesh, RenderMeshBufferInfo};
use bevy::render::render_asset::{ExtractedAssets, RenderAssets};
use bevy::render::renderer::{RenderDevice, RenderQueue};

use super::indices::{IndexKey, SharedIndices};
use super::look::{Look, Target};
use super::substitutes::Substitutes;
use crate::plugin::{DeformPath, DrawnMesh, DrawnMeshItem, MeshSnapshot, attributes_of};

pub(super) struct Slot {
    pub(super) look: Look,
    /// Held so that its address, which names its indices, is not used again.
    _rest: Arc<MeshSnapshot>,
    indices: Option<IndexKey>,
    /// The number of the shape that its vertices have.
    pub(super) shape: Option<u64>,
    /// On the CPU path, the positions that were last uploaded, if motion vectors need them.
    pub(super) positions: Vec<[f32; 3]>,
    /// Whether its motion target is about this frame.
    pub(super) has_moved: bool,
    was_visible: bool,
    /// The last frame in which it was a substitute.
    used: u64,
}

#[derive(Resource, Default)]
pub(super) struct Slots {
    pub(super) by_id: HashMap<AssetId<Mesh>, Slot>,
    /// The instances whose vertices must be written in this frame.
    pub(super) behind: Vec<(Entity, AssetId<Mesh>)>,
    indices: SharedIndices,
    /// Those that Bevy has yet to prepare.
    unfinished: Vec<AssetId<Mesh>>,
    frame: u64,
}

#[derive(SystemParam)]
pub(super) struct Builder<'w> {
    slots: ResMut<'w, Slots>,
    allocator: ResMut<'w, MeshAllocator>,
    extracted: ResMut<'w, ExtractedAssets<RenderMesh>>,
}

impl Builder<'_> {
    /// Hands Bevy a mesh to allocate, as if it were an asset.
    fn build(&mut self, id: AssetId<Mesh>, look: Look, mesh: &DrawnMeshItem, copy: Option<&Mesh>) {
        self.release(id);
        let mut drawn = match copy {
            Some(copy) => mesh.shaped(copy, true),
            None => attributes_of(&mesh.rest().mesh),
        };
        if copy.is_none() && mesh.own_vertices().is_some() {
            mesh.spread.write_to(&mut drawn);
        }
        let deltas = match look.target {
            Target::None => 0,
            Target::Stub | Target::Still => 1,
            Target::Motion => drawn.count_vertices(),
        };
        let indices = self.slots.indices.acquire(mesh, look, &mut drawn);
        if deltas > 0 {
            drawn.set_morph_targets(vec![MorphAttributes::default(); deltas]);
        }
        let positions = (drawn.attribute(Mesh::ATTRIBUTE_POSITION))
            .and_then(|positions| positions.as_float3())
            .filter(|_| copy.is_some() && look.target == Target::Motion);
        let slot = Slot {
            look,
            _rest: Arc::clone(mesh.rest()),
            indices,
            shape: copy.and(mesh.shape_number()),
            positions: positions.unwrap_or_default().to_vec(),
            has_moved: false,
            was_visible: false,
            used: 0,
        };
        self.slots.by_id.insert(id, slot);
        self.slots.unfinished.push(id);
        self.extracted.added.insert(id);
        self.extracted.extracted.push((id, drawn));
    }

    fn release(&mut self, id: AssetId<Mesh>) {
        if let Some(indices) = self.slots.by_id.remove(&id).and_then(|slot| slot.indices) {
            self.slots.indices.release(indices, id, &mut self.allocator);
        }
    }

    /// Stops Bevy from uploading the CPU path's copies, indices and all. An edited one starts again.
    fn claim_copies(&mut self, substitutes: &Substitutes) {
        if self.extracted.added.is_empty() && self.extracted.modified.is_empty() {
            return;
        }
        for id in substitutes.by_entity.values().map(|each| each.id) {
            self.extracted.added.remove(&id);
            if self.extracted.modified.remove(&id) {
                self.release(id);
            }
        }
        let ExtractedAssets {
            extracted, added, ..
        } = &mut *self.extracted;
        extracted.retain(|(id, _)| added.contains(id));
    }
}

pub(super) fn keep_slots(
    substitutes: Extract<Res<Substitutes>>,
    meshes: Extract<Query<(DrawnMesh, Option<&ViewVisibility>)>>,
    assets: Extract<Res<Assets<Mesh>>>,
    mut builder: Builder,
) {
    builder.slots.frame += 1;
    builder.slots.behind.clear();
    builder.claim_copies(&substitutes);
    let frame = builder.slots.frame;
    for (&entity, substitute) in &substitutes.by_entity {
        let (id, look) = (substitute.id, substitute.look);
        let Ok((mesh, visibility)) = meshes.get(entity) else {
            continue;
        };
        // Bevy forgets what it extracted for a frame that it then did not render.
        let serves = builder.slots.by_id.get(&id).is_some_and(|slot| {
            slot.look == look
                && (slot.used == frame || builder.allocator.mesh_vertex_slice(&id).is_some())
        });
        if !serves {
            let copy = assets
                .get(id)
                .filter(|_| mesh.mesh.path() == DeformPath::Cpu);
            builder.build(id, look, &mesh, copy);
        }
        let Slots { by_id, behind, .. } = &mut *builder.slots;
        let Some(slot) = by_id.get_mut(&id) else {
            continue;
        };
        let shape = mesh.own_vertices().and(mesh.shape_number());
        let is_behind = shape.is_some() && shape != slot.shape;
        slot.has_moved = is_behind && slot.was_visible && slot.shape.is_some();
        slot.was_visible = visibility.is_some_and(|visible| visible.get());
        slot.used = frame;
        if is_behind {
            slot.shape = shape;
            behind.push((entity, id));
        }
    }
    let unused = (builder.slots.by_id.iter()).filter(|(_, slot)| slot.used != frame);
    for id in unused.map(|(&id, _)| id).collect::<Vec<_>>() {
        builder.release(id);
        builder.extracted.removed.insert(id);
    }
}

/// Completes the meshes that Bevy has just prepared.
pub(super) fn finish_slots(
    mut slots: ResMut<Slots>,
    mut allocator: ResMut<MeshAllocator>,
    mut meshes: ResMut<RenderAssets<RenderMesh>>,
    device: Res<RenderDevice>,
    queue: Res<RenderQueue>,
) {
    let Slots {
        by_id,
        indices,
        unfinished,
        ..
    } = &mut *slots;
    unfinished.retain(|&id| {
        let Some(slot) = by_id.get(&id) else {
            return false;
        };
        let shared = (slot.indices)
            .and_then(|key| indices.attach(key, id, &mut allocator, (&device, &queue)));
        // A limit on the bytes in a frame may have put it off.
        let Some(mesh) = meshes.get_mut(id) else {
            return true;
        };
        if let (RenderMeshBufferInfo::Indexed { count, .. }, Some(shared)) =
            (&mut mesh.buffer_info, shared)
        {
            *count = shared;
        }
        #[cfg(feature = "motion_vectors")]
        if matches!(slot.look.target, Target::Still | Target::Motion) {
            // Bevy adds this to the key only for weights that it has extracted itself.
            let bits = bevy::pbr::MeshPipelineKey::HAS_PREVIOUS_MORPH.bits();
            (mesh.key_bits).insert(bevy::mesh::BaseMeshPipelineKey::from_bits_retain(bits));
        }
        false
    });
}

//! Gives each proxy its place in Bevy's slabs, and finds the ones whose vertices are out of date.

use std::sync::Arc;

use bevy::mesh::morph::MorphAttributes;
use bevy::mesh::{Indices, PrimitiveTopology};
use bevy::platform::collections::HashMap;
use bevy::prelude::*;
use bevy::render::Extract;

use super::internals::meshes::RenderMeshes;
use super::layout::VertexLayout;
use super::proxies::{Proxies, Proxy, ProxyKey};
use crate::plugin::{DrawnMesh, DrawnMeshItem, MeshSnapshot, ProxyTarget, attributes_of};

pub(super) struct Slot {
    pub(super) key: ProxyKey,
    /// Held so that its address, which names its indices, is not used again.
    _rest: Arc<MeshSnapshot>,
    /// On the GPU path, where the shaders write within a vertex.
    pub(super) layout: Option<VertexLayout>,
    /// The number of the shape that its vertices have.
    pub(super) shape: Option<u64>,
    /// Its instance, if its vertices must be written in this frame.
    pub(super) outdated: Option<Entity>,
    /// On the CPU path, the positions that were last uploaded whole, if motion vectors need them.
    pub(super) positions: Vec<[f32; 3]>,
    /// Whether it has a motion target that is about this frame.
    pub(super) has_moved: bool,
    was_visible: bool,
    is_used: bool,
}

#[derive(Resource, Default, Deref, DerefMut)]
pub(super) struct Slots(HashMap<AssetId<Mesh>, Slot>);

/// `copy` is the CPU path's asset.
fn build(proxy: &Proxy, mesh: &DrawnMeshItem, copy: Option<&Mesh>, to: &mut RenderMeshes) -> Slot {
    let key = proxy.key;
    let rest = &mesh.rest().mesh;
    let mut drawn = match copy {
        Some(copy) => mesh.shaped(copy, true),
        None => attributes_of(rest, rest.primitive_topology()),
    };
    if copy.is_none() && mesh.own_vertices().is_some() {
        mesh.spread.write_to(&mut drawn);
    }
    // Mirrored triangles are rewound one by one, so a strip becomes a list.
    if key.mirroring.is_some() {
        drawn = attributes_of(&drawn, PrimitiveTopology::TriangleList);
    }
    let indices = || match key.mirroring {
        Some(_) => Some(Indices::U32(mesh.triangles().into_flattened())),
        None => rest.indices().cloned(),
    };
    let deltas = match key.target {
        ProxyTarget::None => 0,
        ProxyTarget::Stub | ProxyTarget::MotionStub => 1,
        ProxyTarget::Motion => drawn.count_vertices(),
    };
    if deltas > 0 {
        drawn.set_morph_targets(vec![MorphAttributes::default(); deltas]);
    }
    let pipeline_bits = match key.target {
        // Bevy adds this only for weights that it has extracted itself.
        #[cfg(feature = "motion_vectors")]
        ProxyTarget::MotionStub | ProxyTarget::Motion => {
            bevy::pbr::MeshPipelineKey::HAS_PREVIOUS_MORPH.bits()
        }
        _ => 0,
    };
    let positions = (drawn.attribute(Mesh::ATTRIBUTE_POSITION))
        .and_then(|positions| positions.as_float3())
        .filter(|_| copy.is_some() && key.target == ProxyTarget::Motion);
    let positions = positions.unwrap_or_default().to_vec();
    let index_key = (Arc::as_ptr(mesh.rest()).addr(), key.mirroring);
    to.insert(proxy.id, drawn, pipeline_bits, index_key, indices);
    Slot {
        key,
        _rest: Arc::clone(mesh.rest()),
        layout: VertexLayout::of(rest, mesh.spread, &mesh.deformer().deformer.packed),
        shape: copy.and(mesh.shape_number()),
        outdated: None,
        positions,
        has_moved: false,
        was_visible: false,
        is_used: false,
    }
}

pub(super) fn keep_slots(
    proxies: Extract<Res<Proxies>>,
    meshes: Extract<Query<DrawnMesh>>,
    assets: Extract<Res<Assets<Mesh>>>,
    mut slots: ResMut<Slots>,
    mut render_meshes: RenderMeshes,
) {
    // Bevy would upload the CPU path's copies, indices and all.
    let edited = render_meshes.intercept(proxies.by_entity.values().map(|proxy| proxy.id));
    for (&entity, proxy) in &proxies.by_entity {
        let Ok(mesh) = meshes.get(entity) else {
            continue;
        };
        let id = proxy.id;
        let serves = slots.get(&id).is_some_and(|slot| slot.key == proxy.key);
        if !serves || !render_meshes.contains(id) || edited.contains(&id) {
            slots.insert(id, build(proxy, &mesh, assets.get(id), &mut render_meshes));
        }
        let Some(slot) = slots.get_mut(&id) else {
            continue;
        };
        let shape = mesh.own_vertices().and(mesh.shape_number());
        let is_outdated = shape.is_some() && shape != slot.shape;
        let has_history = slot.was_visible && slot.shape.is_some();
        slot.has_moved = is_outdated && has_history && slot.key.target == ProxyTarget::Motion;
        slot.outdated = is_outdated.then_some(entity);
        slot.shape = shape.or(slot.shape);
        slot.was_visible = proxy.is_visible;
        slot.is_used = true;
    }
    for (id, _) in slots.extract_if(|_, slot| !std::mem::take(&mut slot.is_used)) {
        render_meshes.remove(id);
    }
}

//! Motion vectors, through one morph target that takes each vertex back to where it was.
//!
//! The target's weight is 0 in this frame and 1 in the last. So Bevy's own shaders draw the vertices
//! as they are, and find their motion, whatever the material.

use bevy::core_pipeline::prepass::MotionVectorPrepass;
use bevy::ecs::entity::EntityHashMap;
use bevy::mesh::morph::MeshMorphWeights;
use bevy::pbr::{Lightmap, MeshRenderPlugin, RenderMeshInstances, skins_use_uniform_buffers};
use bevy::prelude::*;
use bevy::render::camera::{DirtySpecializationSystems, DirtySpecializations};
use bevy::render::mesh::allocator::MeshAllocatorSettings;
use bevy::render::renderer::RenderDevice;
use bevy::render::{Extract, ExtractSchedule, RenderApp};

use super::internals::morphs::{self, Descriptors};
use super::proxies::{MotionSupport, Proxies};
use super::slots::{Slots, keep_slots};
use crate::plugin::ExtraTargets;
use crate::plugin::{DeformedMesh, ProxyTarget};

/// Bevy picks the pipeline that reads last frame's weights only once it has had this many frames.
const FRAMES_TO_SETTLE: u8 = 3;

pub(super) fn finish(app: &mut App) {
    if !app.is_plugin_added::<MeshRenderPlugin>() || !app.world().contains_resource::<Proxies>() {
        return;
    }
    let systems = (
        extract_targets.after(keep_slots),
        settle_own_morphs.in_set(DirtySpecializationSystems::CheckForChanges),
    );
    let render_app = app.add_systems(Last, find_readers).sub_app_mut(RenderApp);
    morphs::build(render_app.add_systems(ExtractSchedule, systems));
}

/// Bevy binds a slab of targets whole. Without storage buffers it keeps them in textures instead.
pub(super) fn largest_target(render: &World) -> Option<u64> {
    render.get_resource::<Descriptors>()?;
    let limits = render.get_resource::<RenderDevice>()?.limits();
    let largest = (limits.max_storage_buffer_binding_size).min(limits.max_buffer_size);
    let slab = (render.get_resource::<MeshAllocatorSettings>()?).max_slab_size;
    (!skins_use_uniform_buffers(&limits) && slab <= largest).then_some(slab / 2)
}

fn find_readers(
    cameras: Query<&Camera, With<MotionVectorPrepass>>,
    lightmapped: Query<Entity, (With<Lightmap>, With<DeformedMesh>)>,
    mut support: ResMut<MotionSupport>,
) {
    support.is_wanted = cameras.iter().any(|camera| camera.is_active);
    support.lightmapped.clear();
    support.lightmapped.extend(lightmapped);
}

type NewlyDerived = (Morphed, Changed<Mesh3d>);

fn extract_targets(
    proxies: Extract<Res<Proxies>>,
    meshes: Extract<Query<&Mesh3d>>,
    derived: Extract<Query<Entity, NewlyDerived>>,
    slots: Res<Slots>,
    instances: Res<RenderMeshInstances>,
    mut descriptors: ResMut<Descriptors>,
) {
    descriptors.wanted.clear();
    for (&entity, proxy) in &proxies.by_entity {
        if proxy.is_visible && proxy.key.target != ProxyTarget::None {
            let has_moved = slots.get(&proxy.id).is_some_and(|slot| slot.has_moved);
            (descriptors.wanted).insert(entity.into(), has_moved.then_some(proxy.id));
        }
    }
    for entity in proxies.changed.iter().copied().chain(&derived) {
        if let Ok(mesh) = meshes.get(entity) {
            morphs::note_new_mesh(&instances, entity, mesh.id());
        }
    }
}

type Morphed = (
    Or<(With<DeformedMesh>, With<ExtraTargets>)>,
    With<MeshMorphWeights>,
);

/// Puts a shared mesh with morph targets on the pipeline that it will need once it is posed.
fn settle_own_morphs(
    meshes: Extract<Query<(Entity, &ViewVisibility), Morphed>>,
    support: Extract<Res<MotionSupport>>,
    mut dirty: ResMut<DirtySpecializations>,
    mut frames_seen: Local<EntityHashMap<u8>>,
) {
    let before = std::mem::take(&mut *frames_seen);
    if !support.is_wanted {
        return;
    }
    for (entity, _) in meshes.iter().filter(|(_, visible)| visible.get()) {
        let frames = before.get(&entity).unwrap_or(&0).saturating_add(1);
        frames_seen.insert(entity, frames);
        if frames <= FRAMES_TO_SETTLE {
            dirty.changed_renderables.insert(entity.into());
        }
    }
}

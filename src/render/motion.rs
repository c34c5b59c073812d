//! Motion vectors, through one morph target that takes each vertex back to where it was.
//!
//! The target's weight is 0 in this frame and 1 in the last. So Bevy's own shaders draw the vertices
//! as they are, and find their motion, whatever the material.

use bevy::core_pipeline::prepass::MotionVectorPrepass;
use bevy::ecs::entity::EntityHashMap;
use bevy::mesh::morph::MeshMorphWeights;
use bevy::pbr::{
    GpuMorphDescriptor, Lightmap, MeshRenderPlugin, MorphDescriptorIndex, MorphIndices,
    MorphUniforms, RenderMeshInstances, collect_meshes_for_gpu_building, prepare_morph_descriptors,
    skins_use_uniform_buffers,
};
use bevy::prelude::*;
use bevy::render::camera::{DirtySpecializationSystems, DirtySpecializations};
use bevy::render::mesh::allocator::{MeshAllocator, MeshAllocatorSettings};
use bevy::render::renderer::RenderDevice;
use bevy::render::sync_world::{MainEntity, MainEntityHashMap};
use bevy::render::{Extract, ExtractSchedule, Render, RenderApp, RenderStartup, RenderSystems};

use super::look::{MotionSupport, Target};
use super::slots::Slots;
use super::substitutes::Substitutes;
use crate::plugin::DeformedMesh;

/// Bevy picks the pipeline that reads last frame's weights only once it has had this many frames.
const FRAMES_TO_SETTLE: u8 = 3;

pub(super) fn finish(app: &mut App) {
    if !app.is_plugin_added::<MeshRenderPlugin>() {
        return;
    }
    let largest = largest_target(app.sub_app(RenderApp).world());
    app.insert_resource(MotionSupport {
        largest,
        ..default()
    })
    .add_systems(Last, find_readers);
    app.sub_app_mut(RenderApp)
        .init_resource::<Descriptors>()
        .add_systems(RenderStartup, |mut own: ResMut<Descriptors>| {
            *own = default()
        })
        .add_systems(
            ExtractSchedule,
            (
                extract_targets,
                settle_own_morphs.in_set(DirtySpecializationSystems::CheckForChanges),
            ),
        )
        .add_systems(
            Render,
            (
                withdraw_descriptors.before(prepare_morph_descriptors),
                write_descriptors
                    .after(prepare_morph_descriptors)
                    .before(collect_meshes_for_gpu_building),
            )
                .in_set(RenderSystems::PrepareMeshes),
        );
}

/// Bevy binds a slab of targets whole. Without storage buffers it keeps them in textures instead.
fn largest_target(world: &World) -> Option<u64> {
    let limits = world.get_resource::<RenderDevice>()?.limits();
    let largest = limits
        .max_storage_buffer_binding_size
        .min(limits.max_buffer_size);
    let slab = world.get_resource::<MeshAllocatorSettings>()?.max_slab_size;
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

/// What tells the shader about each substitute's target.
#[derive(Resource, Default)]
struct Descriptors {
    /// The visible substitutes that have a target.
    wanted: MainEntityHashMap<AssetId<Mesh>>,
    held: MainEntityHashMap<MorphDescriptorIndex>,
    /// Where the weights 0 and 1 are in this frame's buffer, and in the last one's.
    weights: [Option<u32>; 2],
}

fn extract_targets(
    substitutes: Extract<Res<Substitutes>>,
    meshes: Extract<Query<(&ViewVisibility, &Mesh3d)>>,
    instances: Res<RenderMeshInstances>,
    mut own: ResMut<Descriptors>,
) {
    own.weights = [None, own.weights[0]];
    own.wanted.clear();
    for (&entity, substitute) in &substitutes.by_entity {
        if substitute.look.target != Target::None
            && meshes.get(entity).is_ok_and(|(visible, _)| visible.get())
        {
            own.wanted.insert(entity.into(), substitute.id);
        }
    }
    // Bevy describes a mesh's own morphs before it notes that the mesh has changed.
    for &entity in &substitutes.renewed {
        if let Ok((_, mesh)) = meshes.get(entity)
            && let Some(instance) = instances.render_mesh_queue_data(entity.into())
        {
            instance.set_mesh_asset_id(mesh.id());
        }
    }
}

type Morphed = (With<DeformedMesh>, With<MeshMorphWeights>);

/// Puts a resting mesh with morphs of its own on the pipeline that it will need once it is posed.
fn settle_own_morphs(
    meshes: Extract<Query<(Entity, &ViewVisibility), Morphed>>,
    support: Extract<Res<MotionSupport>>,
    mut dirty: ResMut<DirtySpecializations>,
    mut frames_seen: Local<EntityHashMap<u8>>,
) {
    let before = std::mem::take(&mut *frames_seen);
    let visible = meshes
        .iter()
        .filter(|(_, visible)| support.is_wanted && visible.get());
    for (entity, _) in visible {
        let frames = before
            .get(&entity)
            .map_or(1, |frames| frames.saturating_add(1));
        frames_seen.insert(entity, frames);
        if frames <= FRAMES_TO_SETTLE {
            dirty.changed_renderables.insert(entity.into());
        }
    }
}

/// Bevy would free a descriptor that it has no weights for.
fn withdraw_descriptors(mut own: ResMut<Descriptors>, mut indices: ResMut<MorphIndices>) {
    let Descriptors { wanted, held, .. } = &mut *own;
    if let MorphIndices::Storage {
        gpu_descriptor_indices,
        gpu_descriptor_free_list,
        ..
    } = &mut *indices
    {
        held.retain(|entity: &MainEntity, index| {
            gpu_descriptor_indices.remove(entity);
            let is_wanted = wanted.contains_key(entity);
            gpu_descriptor_free_list.extend((!is_wanted).then_some(*index));
            is_wanted
        });
    }
}

fn write_descriptors(
    mut own: ResMut<Descriptors>,
    mut indices: ResMut<MorphIndices>,
    mut uniforms: ResMut<MorphUniforms>,
    slots: Res<Slots>,
    allocator: Res<MeshAllocator>,
) {
    let (
        Descriptors {
            wanted,
            held,
            weights,
        },
        uniforms,
    ) = (&mut *own, &mut *uniforms);
    let (
        MorphIndices::Storage {
            gpu_descriptor_indices,
            gpu_descriptor_free_list,
            ..
        },
        Some(descriptors),
        false,
    ) = (
        &mut *indices,
        &mut uniforms.descriptors_buffer,
        wanted.is_empty(),
    )
    else {
        return;
    };
    let zero = uniforms.current_buffer.push(0.0) as u32;
    uniforms.current_buffer.push(1.0);
    weights[0] = Some(zero);
    for (&entity, id) in wanted.iter() {
        let has_moved = (slots.by_id.get(id))
            .is_some_and(|slot| slot.has_moved && slot.look.target == Target::Motion);
        let descriptor = match (allocator.mesh_morph_target_slice(id), weights[1]) {
            (Some(target), Some(last_zero)) if has_moved => GpuMorphDescriptor {
                current_weights_offset: zero,
                prev_weights_offset: last_zero + 1,
                targets_offset: target.range.start,
                vertex_count: target.range.len() as u32,
                weight_count: 1,
            },
            _ => GpuMorphDescriptor::default(),
        };
        let index = *held.entry(entity).or_insert_with(|| {
            let fresh = || MorphDescriptorIndex(descriptors.push(descriptor) as u32);
            gpu_descriptor_free_list.pop().unwrap_or_else(fresh)
        });
        descriptors.set(index.0, descriptor);
        gpu_descriptor_indices.insert(entity, index);
    }
}

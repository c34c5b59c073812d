//! Draws a mesh that has no morph weights with one target, whose weight is 0 in this frame and was
//! 1 in the last.

use bevy::pbr::{
    GpuMorphDescriptor, MorphDescriptorIndex, MorphIndices, MorphUniforms, RenderMeshInstances,
    collect_meshes_for_gpu_building, prepare_morph_descriptors,
};
use bevy::prelude::*;
use bevy::render::mesh::allocator::MeshAllocator;
use bevy::render::sync_world::MainEntityHashMap;
use bevy::render::{GpuResourceAppExt, Render, RenderSystems};

/// What tells Bevy's shaders about each such target.
#[derive(Resource, Default)]
pub(crate) struct Descriptors {
    /// The visible entities that have one, each with its mesh if the target has data for this frame.
    pub(crate) wanted: MainEntityHashMap<Option<AssetId<Mesh>>>,
    held: MainEntityHashMap<MorphDescriptorIndex>,
    /// Where the weights 0 and 1 are in the last frame's buffer.
    last_zero: Option<u32>,
}

pub(crate) fn build(render_app: &mut SubApp) {
    let systems = (
        withdraw_descriptors.before(prepare_morph_descriptors),
        write_descriptors
            .after(prepare_morph_descriptors)
            .before(collect_meshes_for_gpu_building),
    );
    render_app
        .init_resource::<Descriptors>()
        .init_gpu_resource::<Descriptors>()
        .add_systems(Render, systems.in_set(RenderSystems::PrepareMeshes));
}

/// Bevy describes a mesh's own morphs before it notes that the entity's mesh has changed.
pub(crate) fn note_new_mesh(instances: &RenderMeshInstances, entity: Entity, mesh: AssetId<Mesh>) {
    if let Some(instance) = instances.render_mesh_queue_data(entity.into()) {
        instance.set_mesh_asset_id(mesh);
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
        held.retain(|entity, index| {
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
    allocator: Res<MeshAllocator>,
) {
    let own = &mut *own;
    let uniforms = &mut *uniforms;
    let last_zero = own.last_zero.take();
    if !own.wanted.is_empty()
        && let Some(descriptors) = &mut uniforms.descriptors_buffer
        && let MorphIndices::Storage {
            gpu_descriptor_indices,
            gpu_descriptor_free_list,
            ..
        } = &mut *indices
    {
        let zero = uniforms.current_buffer.push(0.0) as u32;
        uniforms.current_buffer.push(1.0);
        own.last_zero = Some(zero);
        for (&entity, mesh) in &own.wanted {
            let target = mesh.and_then(|mesh| allocator.mesh_morph_target_slice(&mesh));
            let descriptor = match target.zip(last_zero) {
                Some((target, last_zero)) => GpuMorphDescriptor {
                    current_weights_offset: zero,
                    prev_weights_offset: last_zero + 1,
                    targets_offset: target.range.start,
                    vertex_count: target.range.len() as u32,
                    weight_count: 1,
                },
                None => GpuMorphDescriptor::default(),
            };
            let index = *own.held.entry(entity).or_insert_with(|| {
                let fresh = || MorphDescriptorIndex(descriptors.push(descriptor) as u32);
                gpu_descriptor_free_list.pop().unwrap_or_else(fresh)
            });
            descriptors.set(index.0, descriptor);
            gpu_descriptor_indices.insert(entity, index);
        }
    }
}

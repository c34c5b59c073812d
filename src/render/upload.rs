//! The CPU path's upload: vertices that changed, written over their place in Bevy's slab.

use std::mem::take;

use bevy::mesh::morph::MorphAttributes;
use bevy::prelude::*;
use bevy::render::Extract;
use bevy::render::mesh::allocator::MeshAllocator;
use bevy::render::render_resource::COPY_BUFFER_ALIGNMENT;
use bevy::render::renderer::RenderQueue;
use bevy::utils::Parallel;
use rayon::prelude::*;

use super::layout::interleave;
use super::slots::Slots;
use crate::plugin::{DeformPath, DrawnMesh, on_frame_threads};

#[derive(Default)]
pub(super) struct Scratch {
    bytes: Vec<u8>,
    deltas: Vec<MorphAttributes>,
}

struct Upload {
    entity: Entity,
    id: AssetId<Mesh>,
    /// On loan from the slot.
    positions: Vec<[f32; 3]>,
}

impl Upload {
    fn write(
        &mut self,
        mesh: &Mesh,
        allocator: &MeshAllocator,
        queue: &RenderQueue,
        scratch: &mut Scratch,
    ) {
        let Scratch { bytes, deltas } = scratch;
        let Some(slice) = (allocator.mesh_vertex_slice(&self.id))
            .filter(|slice| slice.range.len() == mesh.count_vertices())
        else {
            return;
        };
        interleave(mesh, bytes);
        bytes.resize(
            bytes.len().next_multiple_of(COPY_BUFFER_ALIGNMENT as usize),
            0,
        );
        let offset = u64::from(slice.range.start) * mesh.get_vertex_size();
        queue.write_buffer(slice.buffer, offset, bytes);

        if !self.positions.is_empty()
            && let Some(slice) = allocator.mesh_morph_target_slice(&self.id)
            && let Some(now) =
                (mesh.attribute(Mesh::ATTRIBUTE_POSITION)).and_then(|all| all.as_float3())
        {
            deltas.clear();
            deltas.extend(self.positions.iter_mut().zip(now).map(|(before, &now)| {
                let back = Vec3::from(std::mem::replace(before, now)) - Vec3::from(now);
                MorphAttributes::new(back, Vec3::ZERO, Vec3::ZERO)
            }));
            let offset = u64::from(slice.range.start) * size_of::<MorphAttributes>() as u64;
            queue.write_buffer(slice.buffer, offset, bytemuck::cast_slice(deltas));
        }
    }
}

/// Writing at extraction saves a copy. It is safe if the slab then grows: the queue finishes its
/// writes before the copy to the new slab.
pub(super) fn upload_vertices(
    meshes: Extract<Query<DrawnMesh>>,
    assets: Extract<Res<Assets<Mesh>>>,
    allocator: Res<MeshAllocator>,
    queue: Res<RenderQueue>,
    mut slots: ResMut<Slots>,
    scratch: Local<Parallel<Scratch>>,
) {
    let Slots { by_id, behind, .. } = &mut *slots;
    let (meshes, assets, scratch) = (&*meshes, &**assets, &*scratch);
    let mut uploads: Vec<Upload> = (behind.iter())
        .filter(|&&(entity, _)| {
            meshes
                .get(entity)
                .is_ok_and(|at| at.mesh.path() == DeformPath::Cpu)
        })
        .filter_map(|&(entity, id)| {
            let positions = take(&mut by_id.get_mut(&id)?.positions);
            Some(Upload {
                entity,
                id,
                positions,
            })
        })
        .collect();
    let send = |upload: &mut Upload| {
        if let Ok(mesh) = meshes.get(upload.entity)
            && let Some(copy) = assets
                .get(upload.id)
                .filter(|copy| copy.try_attributes().is_ok())
        {
            let morphed = (!mesh.morph_weights().is_empty()).then(|| mesh.shaped(copy, true));
            let vertices = morphed.as_ref().unwrap_or(copy);
            upload.write(
                vertices,
                &allocator,
                &queue,
                &mut scratch.borrow_local_mut(),
            );
        }
    };
    match uploads.len() {
        0 | 1 => uploads.iter_mut().for_each(send),
        _ => on_frame_threads(|| uploads.par_iter_mut().for_each(send)),
    }
    for upload in uploads {
        if let Some(slot) = by_id.get_mut(&upload.id) {
            slot.positions = upload.positions;
        }
    }
}

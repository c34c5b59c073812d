//! Writes whole vertices over their place in Bevy's slab, for the meshes that were not staged.

use bevy::mesh::morph::MorphAttributes;
use bevy::prelude::*;
use bevy::render::Extract;
use bevy::render::mesh::allocator::MeshAllocator;
use bevy::render::render_resource::COPY_BUFFER_ALIGNMENT;
use bevy::render::renderer::RenderQueue;
use bevy::utils::Parallel;
use rayon::prelude::*;

use crate::plugin::{DrawnMesh, ProxyTarget, Vertices, on_frame_threads};
use crate::render::layout::interleave;
use crate::render::slots::{Slot, Slots};

#[derive(Default)]
pub(crate) struct Scratch {
    morphed: Vertices,
    bytes: Vec<u8>,
    deltas: Vec<MorphAttributes>,
}

/// It is safe if the slab then grows: the queue finishes its writes before the copy to the new slab.
pub(in crate::render) fn upload_whole_vertices(
    meshes: Extract<Query<DrawnMesh>>,
    assets: Extract<Res<Assets<Mesh>>>,
    allocator: Res<MeshAllocator>,
    queue: Res<RenderQueue>,
    mut slots: ResMut<Slots>,
    scratch: Local<Parallel<Scratch>>,
) {
    let upload = |id: AssetId<Mesh>, slot: &mut Slot| {
        let mesh = meshes.get(slot.outdated?).ok()?;
        let copy = (assets.get(id)).filter(|copy| copy.try_attributes().is_ok())?;
        let slice = (allocator.mesh_vertex_slice(&id))
            .filter(|slice| slice.range.len() == copy.count_vertices())?;
        let Scratch {
            morphed,
            bytes,
            deltas,
        } = &mut *scratch.borrow_local_mut();
        let stride = copy.get_vertex_size();
        let size = copy.get_vertex_buffer_size();
        bytes.resize(size.next_multiple_of(COPY_BUFFER_ALIGNMENT as usize), 0);
        let attributes = mesh.drawn_attributes(copy, morphed);
        interleave(attributes, &mut bytes[..size], stride as usize);
        queue.write_buffer(slice.buffer, u64::from(slice.range.start) * stride, bytes);

        let has_motion = slot.key.target == ProxyTarget::Motion;
        let slice = (allocator.mesh_morph_target_slice(&id)).filter(|_| has_motion)?;
        let vertices = bytes[..size].chunks_exact(stride as usize);
        let position = |vertex: &[u8]| bytemuck::pod_read_unaligned(&vertex[..size_of::<Vec3>()]);
        let now = vertices.map(position);
        // After a frame that was staged, only the GPU knows where they were.
        if slot.positions.is_empty() {
            slot.positions.extend(now.clone());
        }
        deltas.clear();
        deltas.extend(slot.positions.iter_mut().zip(now).map(|(before, now)| {
            let back = Vec3::from(std::mem::replace(before, now)) - Vec3::from(now);
            MorphAttributes::new(back, Vec3::ZERO, Vec3::ZERO)
        }));
        let offset = u64::from(slice.range.start) * size_of::<MorphAttributes>() as u64;
        queue.write_buffer(slice.buffer, offset, bytemuck::cast_slice(deltas));
        Some(())
    };
    let send = |(&id, slot): (&AssetId<Mesh>, &mut Slot)| _ = upload(id, slot);
    // Only the CPU path's proxies have assets.
    let outdated: Vec<_> = (slots.iter_mut())
        .filter(|(id, slot)| slot.outdated.is_some() && assets.contains(**id))
        .collect();
    match outdated.len() {
        0 | 1 => outdated.into_iter().for_each(send),
        _ => on_frame_threads(|| outdated.into_par_iter().for_each(send)),
    }
}

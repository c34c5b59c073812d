//! The CPU path's upload: vertices that changed, written over their place in Bevy's slab.

use bevy::prelude::*;
use bevy::render::Extract;
use bevy::render::mesh::RenderMesh;
use bevy::render::mesh::allocator::MeshAllocator;
use bevy::render::render_asset::ExtractedAssets;
use bevy::render::render_resource::COPY_BUFFER_ALIGNMENT;
use bevy::render::renderer::RenderQueue;
use bevy::utils::Parallel;
use rayon::prelude::*;

use super::layout::interleave;
use super::shown::Shown;
use crate::plugin::{DeformPath, DrawnMesh, on_frame_threads};

#[derive(Default)]
pub(super) struct Scratch {
    changed: Vec<AssetId<Mesh>>,
    bytes: Parallel<Vec<u8>>,
}

/// Writing at extraction saves a copy. It is safe if the slab then grows: the queue finishes its
/// writes before the copy to the new slab.
pub(super) fn upload_vertices(
    meshes: Extract<Query<DrawnMesh>>,
    assets: Extract<Res<Assets<Mesh>>>,
    extracted: Res<ExtractedAssets<RenderMesh>>,
    allocator: Res<MeshAllocator>,
    queue: Res<RenderQueue>,
    mut shown: ResMut<Shown>,
    mut scratch: Local<Scratch>,
) {
    let Scratch { changed, bytes } = &mut *scratch;
    changed.clear();
    for mesh in &meshes {
        if shown.is_behind(&mesh, DeformPath::Cpu) {
            shown.record(&mesh, DeformPath::Cpu);
            // Bevy is about to upload a new mesh itself, as it is now.
            changed.extend(Some(mesh.output()).filter(|id| !extracted.added.contains(id)));
        }
    }
    let assets = &**assets;
    let upload = |id: &AssetId<Mesh>| {
        if let Some(mesh) = assets.get(*id).filter(|mesh| mesh.try_attributes().is_ok())
            && let Some(slice) = allocator.mesh_vertex_slice(id)
            && slice.range.len() == mesh.count_vertices()
        {
            let mut bytes = bytes.borrow_local_mut();
            interleave(mesh, &mut bytes);
            let padded = bytes.len().next_multiple_of(COPY_BUFFER_ALIGNMENT as usize);
            bytes.resize(padded, 0);
            let offset = u64::from(slice.range.start) * mesh.get_vertex_size();
            queue.write_buffer(slice.buffer, offset, &bytes);
        }
    };
    match changed.len() {
        0 | 1 => changed.iter().for_each(upload),
        _ => on_frame_threads(|| changed.par_iter().for_each(upload)),
    }
}

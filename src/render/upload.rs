//! The CPU path's upload: vertices that changed, written over their place in Bevy's slab.

use bevy::platform::collections::HashMap;
use bevy::prelude::*;
use bevy::render::Extract;
use bevy::render::mesh::RenderMesh;
use bevy::render::mesh::allocator::MeshAllocator;
use bevy::render::render_asset::ExtractedAssets;
use bevy::render::render_resource::COPY_BUFFER_ALIGNMENT;
use bevy::render::renderer::RenderQueue;

use super::layout::interleave;
use crate::plugin::DeformedMesh;

/// Writing at extraction saves a copy. It is safe if the slab then grows: the queue finishes its
/// writes before the copy to the new slab.
pub(super) fn upload_vertices(
    meshes: Extract<Query<&DeformedMesh>>,
    assets: Extract<Res<Assets<Mesh>>>,
    extracted: Res<ExtractedAssets<RenderMesh>>,
    allocator: Res<MeshAllocator>,
    queue: Res<RenderQueue>,
    mut uploaded: Local<HashMap<AssetId<Mesh>, u64>>,
    mut bytes: Local<Vec<u8>>,
) {
    for id in &extracted.removed {
        uploaded.remove(id);
    }
    for mesh in &meshes {
        let id = mesh.output().id();
        let current = uploaded.insert(id, mesh.asset_revision) == Some(mesh.asset_revision);
        if !current
            && !extracted.added.contains(&id)
            && let Some(asset) = assets.get(id)
            && let Some(slice) = allocator.mesh_vertex_slice(&id)
        {
            interleave(asset, &mut bytes);
            let padded = bytes.len().next_multiple_of(COPY_BUFFER_ALIGNMENT as usize);
            bytes.resize(padded, 0);
            let offset = u64::from(slice.range.start) * asset.get_vertex_size();
            queue.write_buffer(slice.buffer, offset, &bytes);
        }
    }
}

//! Hands Bevy meshes that are not assets, and lets them share index buffers.
//!
//! Bevy finds a mesh's indices by its id, except in a slab that holds one thing. So shared indices
//! get such a slab, and each mesh's id is made to point at it.

use bevy::ecs::system::SystemParam;
use bevy::mesh::{BaseMeshPipelineKey, Indices};
use bevy::platform::collections::HashMap;
use bevy::prelude::*;
use bevy::render::mesh::allocator::{ElementClass, MeshAllocationKey, MeshAllocator, MeshSlabId};
use bevy::render::mesh::{RenderMesh, RenderMeshBufferInfo};
use bevy::render::render_asset::{ExtractedAssets, RenderAssets};
use bevy::render::renderer::{RenderDevice, RenderQueue};

/// Meshes with equal keys have the same indices.
type IndexKey = (usize, Option<(usize, u64)>);

struct IndexBuffer {
    /// One word of indices in the right format, for Bevy to allocate in place of the real ones.
    stub: Indices,
    /// Emptied once it is on the GPU.
    bytes: Vec<u8>,
    count: u32,
    slab: Option<MeshSlabId>,
    users: usize,
}

impl IndexBuffer {
    fn new(indices: &Indices) -> Self {
        let (stub, mut bytes) = match indices {
            Indices::U16(all) => (Indices::U16(vec![0; 2]), bytemuck::cast_slice(all).to_vec()),
            Indices::U32(all) => (Indices::U32(vec![0]), bytemuck::cast_slice(all).to_vec()),
        };
        // A buffer is whole words. A repeated index draws nothing more.
        if !bytes.len().is_multiple_of(4) {
            bytes.extend_from_within(bytes.len() - 2..);
        }
        Self {
            stub,
            bytes,
            count: indices.len() as u32,
            slab: None,
            users: 0,
        }
    }

    /// Points `mesh`, whose stub Bevy has allocated, at these indices.
    fn attach(
        &mut self,
        mesh: AssetId<Mesh>,
        allocator: &mut MeshAllocator,
        device: &RenderDevice,
        queue: &RenderQueue,
    ) -> Option<()> {
        let own = MeshAllocationKey::new(mesh, ElementClass::Index);
        let stub_slab = *allocator.key_to_slab.get(&own)?;
        match self.slab {
            Some(slab) if slab == stub_slab => {}
            Some(slab) => {
                free(allocator, &own);
                allocator.key_to_slab.insert(own, slab);
            }
            None => {
                let layout = *allocator.slabs.get(&stub_slab)?.element_layout();
                let mut stage = allocator.stage_allocation();
                stage.allocate_large(&own, layout);
                stage.commit(device, queue);
                let all = std::mem::take(&mut self.bytes);
                let size = all.len();
                allocator.copy_element_data(
                    &own,
                    size,
                    |mut to| to.copy_from_slice(&all),
                    device,
                    queue,
                );
                self.slab = allocator.key_to_slab.get(&own).copied();
            }
        }
        Some(())
    }
}

fn free(allocator: &mut MeshAllocator, key: &MeshAllocationKey) {
    let mut stage = allocator.stage_deallocation();
    stage.free(key);
    stage.commit();
}

#[derive(Resource, Default)]
pub(crate) struct AddedMeshes {
    indices: HashMap<IndexKey, IndexBuffer>,
    keys: HashMap<AssetId<Mesh>, IndexKey>,
    /// Those that Bevy has yet to prepare, with the bits to add to their pipeline keys.
    unfinished: HashMap<AssetId<Mesh>, u64>,
}

/// For use during extraction, after Bevy has extracted its assets.
#[derive(SystemParam)]
pub(crate) struct RenderMeshes<'w> {
    added: ResMut<'w, AddedMeshes>,
    allocator: ResMut<'w, MeshAllocator>,
    extracted: ResMut<'w, ExtractedAssets<RenderMesh>>,
}

impl RenderMeshes<'_> {
    /// Bevy forgets what it extracted for a frame that it then did not render.
    pub(crate) fn contains(&self, id: AssetId<Mesh>) -> bool {
        self.extracted.added.contains(&id) || self.allocator.mesh_vertex_slice(&id).is_some()
    }

    /// Adds or replaces a mesh. `indices` is called only if no other mesh has those of `key`.
    pub(crate) fn insert(
        &mut self,
        id: AssetId<Mesh>,
        mut mesh: Mesh,
        pipeline_bits: u64,
        key: IndexKey,
        indices: impl FnOnce() -> Option<Indices>,
    ) {
        self.release_indices(id);
        let added = &mut *self.added;
        if !added.indices.contains_key(&key) {
            (added.indices).extend(indices().map(|all| (key, IndexBuffer::new(&all))));
        }
        if let Some(buffer) = added.indices.get_mut(&key) {
            buffer.users += 1;
            mesh.insert_indices(buffer.stub.clone());
            added.keys.insert(id, key);
        }
        added.unfinished.insert(id, pipeline_bits);
        self.extracted.added.insert(id);
        self.extracted.extracted.push((id, mesh));
    }

    pub(crate) fn remove(&mut self, id: AssetId<Mesh>) {
        self.release_indices(id);
        self.added.unfinished.remove(&id);
        self.extracted.removed.insert(id);
    }

    /// Stops Bevy from uploading these assets itself, and returns those that the game has edited.
    pub(crate) fn intercept(
        &mut self,
        ids: impl Iterator<Item = AssetId<Mesh>>,
    ) -> Vec<AssetId<Mesh>> {
        let all = &mut *self.extracted;
        if all.added.is_empty() && all.modified.is_empty() {
            return Vec::new();
        }
        let withheld = ids.inspect(|id| _ = all.added.remove(id));
        let edited = withheld.filter(|id| all.modified.remove(id)).collect();
        all.extracted.retain(|(id, _)| all.added.contains(id));
        edited
    }

    /// Must come before Bevy frees the mesh, which would take the slab from its other users.
    fn release_indices(&mut self, id: AssetId<Mesh>) -> Option<()> {
        let key = self.added.keys.remove(&id)?;
        let buffer = self.added.indices.get_mut(&key)?;
        let own = MeshAllocationKey::new(id, ElementClass::Index);
        if self.allocator.key_to_slab.get(&own).copied() == buffer.slab {
            self.allocator.key_to_slab.remove(&own);
        } else {
            free(&mut self.allocator, &own);
        }
        buffer.users -= 1;
        if buffer.users == 0 {
            let slab = self.added.indices.remove(&key)?.slab?;
            self.allocator.key_to_slab.insert(own, slab);
            free(&mut self.allocator, &own);
        }
        Some(())
    }
}

/// Completes the meshes that Bevy has just prepared.
pub(crate) fn finish_meshes(
    mut added: ResMut<AddedMeshes>,
    mut allocator: ResMut<MeshAllocator>,
    mut meshes: ResMut<RenderAssets<RenderMesh>>,
    device: Res<RenderDevice>,
    queue: Res<RenderQueue>,
) {
    let added = &mut *added;
    added.unfinished.retain(|&id, &mut bits| {
        let indices = (added.keys.get(&id)).and_then(|key| added.indices.get_mut(key));
        let real_count = indices.and_then(|indices| {
            indices.attach(id, &mut allocator, &device, &queue)?;
            Some(indices.count)
        });
        // A limit on the bytes in a frame may have put it off.
        let Some(mesh) = meshes.get_mut(id) else {
            return true;
        };
        if let RenderMeshBufferInfo::Indexed { count, .. } = &mut mesh.buffer_info {
            *count = real_count.unwrap_or(*count);
        }
        mesh.key_bits |= BaseMeshPipelineKey::from_bits_retain(bits);
        false
    });
}

//! One index buffer for all the instances of a mesh.
//!
//! Bevy finds a mesh's indices by its id, except in a slab that holds one thing. So shared indices
//! get such a slab, and each instance's id is made to point at it.

use std::sync::Arc;

use bevy::mesh::{Indices, PrimitiveTopology};
use bevy::platform::collections::HashMap;
use bevy::prelude::*;
use bevy::render::mesh::allocator::{ElementClass, MeshAllocationKey, MeshAllocator, MeshSlabId};
use bevy::render::renderer::{RenderDevice, RenderQueue};

use super::look::Look;
use crate::plugin::DrawnMeshItem;

/// The snapshot's address, and [`Look::mirroring`].
pub(super) type IndexKey = (usize, Option<(usize, u64)>);

struct Shared {
    /// Emptied once it is on the GPU.
    bytes: Vec<u8>,
    count: u32,
    slab: Option<MeshSlabId>,
    users: usize,
}

impl Shared {
    fn new(mut bytes: Vec<u8>, count: usize) -> Self {
        // A buffer is whole words. A repeated index draws nothing more.
        if !bytes.len().is_multiple_of(4) {
            bytes.extend_from_within(bytes.len() - 2..);
        }
        Self {
            bytes,
            count: count as u32,
            slab: None,
            users: 0,
        }
    }
}

#[derive(Default)]
pub(super) struct SharedIndices(HashMap<IndexKey, Shared>);

impl SharedIndices {
    /// Gives `drawn` a single index of the right format, which [`attach`](Self::attach) replaces.
    /// `None` if the mesh has no indices.
    pub(super) fn acquire(
        &mut self,
        mesh: &DrawnMeshItem,
        look: Look,
        drawn: &mut Mesh,
    ) -> Option<IndexKey> {
        let (key, rest) = (
            (Arc::as_ptr(mesh.rest()).addr(), look.mirroring),
            &mesh.rest().mesh,
        );
        let (shared, stub) = if look.mirroring.is_some() {
            set_topology(drawn, PrimitiveTopology::TriangleList);
            let rewound = || {
                let corners = mesh.triangles().into_flattened();
                Shared::new(bytemuck::cast_slice(&corners).to_vec(), corners.len())
            };
            (
                self.0.entry(key).or_insert_with(rewound),
                Indices::U32(vec![0]),
            )
        } else {
            let (indices, bytes) = rest.indices().zip(rest.get_index_buffer_bytes())?;
            let stub = match indices {
                Indices::U16(_) => Indices::U16(vec![0; 2]),
                Indices::U32(_) => Indices::U32(vec![0]),
            };
            let as_given = || Shared::new(bytes.to_vec(), indices.len());
            (self.0.entry(key).or_insert_with(as_given), stub)
        };
        shared.users += 1;
        drawn.insert_indices(stub);
        Some(key)
    }

    /// Points `mesh`, which Bevy has just allocated, at the shared indices, and counts them.
    pub(super) fn attach(
        &mut self,
        key: IndexKey,
        mesh: AssetId<Mesh>,
        allocator: &mut MeshAllocator,
        (device, queue): (&RenderDevice, &RenderQueue),
    ) -> Option<u32> {
        let (shared, own) = (
            self.0.get_mut(&key)?,
            MeshAllocationKey::new(mesh, ElementClass::Index),
        );
        let stub_slab = *allocator.key_to_slab.get(&own)?;
        match shared.slab {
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
                let bytes = std::mem::take(&mut shared.bytes);
                allocator.copy_element_data(
                    &own,
                    bytes.len(),
                    |mut to| to.copy_from_slice(&bytes),
                    device,
                    queue,
                );
                shared.slab = allocator.key_to_slab.get(&own).copied();
            }
        }
        Some(shared.count)
    }

    /// Must come before Bevy frees `mesh`, which would take the slab from its other users.
    pub(super) fn release(
        &mut self,
        key: IndexKey,
        mesh: AssetId<Mesh>,
        allocator: &mut MeshAllocator,
    ) {
        let Some(shared) = self.0.get_mut(&key) else {
            return;
        };
        let own = MeshAllocationKey::new(mesh, ElementClass::Index);
        match allocator.key_to_slab.get(&own).copied() == shared.slab {
            true => drop(allocator.key_to_slab.remove(&own)),
            false => free(allocator, &own),
        }
        shared.users -= 1;
        if shared.users == 0
            && let Some(slab) = self.0.remove(&key).and_then(|last| last.slab)
        {
            allocator.key_to_slab.insert(own, slab);
            free(allocator, &own);
        }
    }
}

fn free(allocator: &mut MeshAllocator, key: &MeshAllocationKey) {
    let mut stage = allocator.stage_deallocation();
    stage.free(key);
    stage.commit();
}

fn set_topology(mesh: &mut Mesh, topology: PrimitiveTopology) {
    if mesh.primitive_topology() != topology {
        let old = std::mem::replace(mesh, Mesh::new(topology, default()));
        for (&attribute, values) in old.attributes() {
            mesh.insert_attribute(attribute, values.clone());
        }
    }
}

//! Cages made from `Mesh` assets.

use std::sync::Arc;

use bevy::mesh::PrimitiveTopology;
use bevy::platform::collections::HashMap;
use bevy::prelude::*;

use crate::cage::{Cage, CageMesh};
use crate::plugin::assets::MeshSnapshot;
use crate::plugin::tasks::{BakePool, Job};
use crate::plugin::{BindError, MeshError};

impl TryFrom<&Mesh> for CageMesh {
    type Error = MeshError;

    /// Reads triangles or lines, keeping the mesh's vertex order.
    fn try_from(mesh: &Mesh) -> Result<Self, MeshError> {
        let positions = mesh
            .try_attribute_option(Mesh::ATTRIBUTE_POSITION)
            .map_err(|_| MeshError::RenderWorldOnly)?
            .ok_or(MeshError::NoPositions)?;
        let positions = positions.as_float3().ok_or(MeshError::Format {
            attribute: Mesh::ATTRIBUTE_POSITION.name,
        })?;
        let indices: Vec<u32> = match mesh.indices() {
            Some(indices) => indices.iter().map(|index| index as u32).collect(),
            None => (0..positions.len() as u32).collect(),
        };
        let cage = Self::new(positions.iter().map(|&p| Vec3::from(p).into()).collect());
        Ok(match mesh.primitive_topology() {
            PrimitiveTopology::TriangleList => {
                cage.with_faces(indices.chunks_exact(3).map(<[u32]>::to_vec))
            }
            PrimitiveTopology::TriangleStrip => {
                let triangles = indices.windows(3).enumerate();
                cage.with_faces(triangles.map(|(i, t)| [t[i % 2], t[1 - i % 2], t[2]]))
            }
            PrimitiveTopology::LineList => {
                cage.with_lines(indices.chunks_exact(2).map(<[u32]>::to_vec))
            }
            PrimitiveTopology::LineStrip => cage.with_lines([indices]),
            PrimitiveTopology::PointList => return Err(MeshError::Points),
        })
    }
}

/// The cage made from each mesh, kept while the asset lives.
#[derive(Resource, Default)]
pub(super) struct MeshCages(HashMap<AssetId<Mesh>, MeshCage>);

struct MeshCage {
    snapshot: Arc<MeshSnapshot>,
    job: Job<Arc<Cage>>,
}

impl MeshCages {
    /// The cage, or `None` while it is being checked.
    pub(super) fn get(
        &mut self,
        id: AssetId<Mesh>,
        snapshot: Arc<MeshSnapshot>,
        pool: &BakePool,
    ) -> Result<Option<Arc<Cage>>, BindError> {
        let known = self.0.get(&id);
        if let Some(known) = known.filter(|known| Arc::ptr_eq(&known.snapshot, &snapshot)) {
            return known.job.result().cloned().transpose();
        }
        let cage = MeshCage {
            snapshot: Arc::clone(&snapshot),
            job: pool.short(async move || {
                let mesh = CageMesh::try_from(&snapshot.mesh).map_err(BindError::CageMesh)?;
                Ok(Arc::new(Cage::new(mesh)?))
            }),
        };
        self.0.insert(id, cage);
        Ok(None)
    }

    pub(super) fn forget_unloaded(&mut self, meshes: &Assets<Mesh>) {
        self.0.retain(|&id, _| meshes.contains(id));
    }
}

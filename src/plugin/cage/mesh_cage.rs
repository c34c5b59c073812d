//! Cages made from `Mesh` assets.

use std::sync::Arc;

use bevy::mesh::PrimitiveTopology;

use bevy::prelude::*;

use crate::cage::{Cage, CageMesh};
use crate::plugin::assets::MeshSnapshot;
use crate::plugin::tasks::{JobCache, JobKind, SharedJob};
use crate::plugin::{BindError, MeshError, WaitCause};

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

/// The job that checks and repairs a mesh, to make a cage of it.
pub(super) struct CheckCage;

impl JobKind for CheckCage {
    type Output = Arc<Cage>;
    const CAUSE: WaitCause = WaitCause::CageAsset;
    const IDLE_KEPT: usize = 8;
}

pub(super) fn check_cage(
    snapshot: Arc<MeshSnapshot>,
    jobs: &mut JobCache,
) -> Arc<SharedJob<CheckCage>> {
    let id = (
        snapshot.shape_fingerprint,
        snapshot.mesh.primitive_topology(),
    );
    let check = async move || {
        let mesh = CageMesh::try_from(&snapshot.mesh).map_err(BindError::CageMesh)?;
        Ok(Arc::new(Cage::new(mesh)?))
    };
    jobs.share(id, |_| true, |pool| (CheckCage, pool.short(check)))
}

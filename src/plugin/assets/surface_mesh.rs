//! Meshes made from the models that [`formats`](crate::formats) reads.

use bevy::mesh::{Indices, PrimitiveTopology};
use bevy::prelude::*;

use crate::formats::Surface;

impl From<&Surface> for Mesh {
    /// Keeps the surface's vertex order.
    fn from(surface: &Surface) -> Self {
        let positions: Vec<Vec3> = surface.positions().iter().map(|at| at.as_vec3()).collect();
        let mut mesh = Self::new(PrimitiveTopology::TriangleList, default())
            .with_inserted_attribute(Self::ATTRIBUTE_POSITION, positions)
            .with_inserted_attribute(Self::ATTRIBUTE_NORMAL, surface.normals().to_vec())
            .with_inserted_indices(Indices::U32(surface.triangles().as_flattened().to_vec()));
        if let Some(uvs) = surface.uvs() {
            mesh.insert_attribute(Self::ATTRIBUTE_UV_0, uvs.to_vec());
        }
        if let Some(colors) = surface.colors() {
            mesh.insert_attribute(Self::ATTRIBUTE_COLOR, colors.to_vec());
        }
        mesh
    }
}

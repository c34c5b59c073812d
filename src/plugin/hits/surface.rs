//! A bound mesh as it is drawn, made on the CPU for a ray to hit.

use bevy::asset::RenderAssetUsages;
use bevy::camera::primitives::Aabb;
use bevy::ecs::system::SystemParam;
use bevy::math::bounding::Aabb3d;
use bevy::mesh::{Indices, PrimitiveTopology, VertexAttributeValues};
use bevy::picking::mesh_picking::ray_cast::ray_aabb_intersection_3d;
use bevy::prelude::*;

use crate::plugin::deform::{DrawnMesh, DrawnMeshItem};
use crate::plugin::space::{AnyQuery, Skeletons};

/// How far along the ray it enters a mesh's bounds. A mesh with no bounds is everywhere.
pub(super) fn entry(ray: Ray3d, bounds: Option<&Aabb>, place: &GlobalTransform) -> Option<f32> {
    bounds.map_or(Some(0.0), |bounds| {
        let bounds = Aabb3d::new(bounds.center, bounds.half_extents);
        ray_aabb_intersection_3d(ray, &bounds, &place.affine())
    })
}

#[derive(SystemParam)]
pub(super) struct Surfaces<'w, 's> {
    skeletons: Skeletons<'w, 's>,
    places: AnyQuery<'w, 's, &'static GlobalTransform>,
    pub(super) meshes: Query<'w, 's, DrawnMesh>,
}

impl Surfaces<'_, '_> {
    /// Whether a ray can be cast at the mesh's output asset as it is.
    pub(super) fn is_as_drawn(&self, mesh: &DrawnMeshItem) -> bool {
        mesh.is_output_posed()
            && mesh.rest().mesh.primitive_topology() == PrimitiveTopology::TriangleList
            && mesh.mirroring().is_none()
            && mesh.morph_weights().is_empty()
            && !self.skeletons.skins.contains(mesh.entity)
    }

    /// The mesh after the cage, its morph targets and its skin, in its entity's space.
    pub(super) fn posed(&self, mesh: &DrawnMeshItem) -> Mesh {
        let mut shaped = mesh.shaped(&mesh.rest().mesh, false);
        let place_of = |entity: Entity| self.places.get(entity).ok().copied();
        if let Some(skinning) = self.skeletons.skinning(mesh.entity, place_of)
            && let Some(influences) = mesh.rest().skin()
        {
            let from_world = place_of(mesh.entity).unwrap_or_default().affine().inverse();
            let matrices: Vec<Mat4> = (0..mesh.rest().positions().len())
                .map(|vertex| from_world * skinning(influences(vertex)))
                .collect();
            skin(&mut shaped, &matrices);
        }
        let mut posed = Mesh::new(
            PrimitiveTopology::TriangleList,
            RenderAssetUsages::MAIN_WORLD,
        );
        for attribute in [
            Mesh::ATTRIBUTE_POSITION,
            Mesh::ATTRIBUTE_NORMAL,
            Mesh::ATTRIBUTE_UV_0,
        ] {
            if let Some(values) = shaped.remove_attribute(attribute) {
                posed.insert_attribute(attribute, values);
            }
        }
        posed.with_inserted_indices(Indices::U32(mesh.triangles().into_flattened()))
    }
}

fn skin(mesh: &mut Mesh, matrices: &[Mat4]) {
    use VertexAttributeValues::Float32x3;
    if let Some(Float32x3(positions)) = mesh.attribute_mut(Mesh::ATTRIBUTE_POSITION) {
        for (position, matrix) in positions.iter_mut().zip(matrices) {
            *position = (*matrix * Vec3::from(*position).extend(1.0))
                .truncate()
                .into();
        }
    }
    if let Some(Float32x3(normals)) = mesh.attribute_mut(Mesh::ATTRIBUTE_NORMAL) {
        for (normal, &matrix) in normals.iter_mut().zip(matrices) {
            let turn = Mat3::from_mat4(matrix).inverse().transpose();
            *normal = (turn * Vec3::from(*normal)).normalize_or_zero().into();
        }
    }
}

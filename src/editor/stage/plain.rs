//! The model in one colour, as a heat map or as wires.

use bevy::camera::visibility::NoFrustumCulling;
use bevy::mesh::{Indices, PrimitiveTopology};
use bevy::prelude::*;

use super::cage::StagedCage;
use super::camera::LAYER;
use super::paint::clay;
use crate::cage::{sides, undirected};
use crate::editor::session::CagedModel;

pub(super) struct StagedMesh {
    pub(super) cage: StagedCage,
    source: Handle<Mesh>,
}

impl StagedMesh {
    fn spawn(world: &mut World, name: &'static str, model: &CagedModel, mesh: Mesh) -> Self {
        let source = world.add_asset(mesh);
        let mesh = (
            Name::new(name),
            Mesh3d(source.clone()),
            Transform::from_translation(model.centre.as_vec3()),
            LAYER,
            // Bevy's frustum takes no account of an off-centre view.
            NoFrustumCulling,
        );
        let cage = StagedCage::spawn(world, model, mesh);
        Self { cage, source }
    }

    pub(super) fn paint(
        &self,
        world: &mut World,
        model: &CagedModel,
        colors: &[[f32; 4]],
        has_picture: bool,
    ) {
        if let Some(mut mesh) = world.resource_mut::<Assets<Mesh>>().get_mut(&self.source) {
            mesh.insert_attribute(Mesh::ATTRIBUTE_COLOR, colors.to_vec());
        }
        let picture = model.picture.as_ref().filter(|_| has_picture);
        let material = StandardMaterial {
            base_color_texture: picture.map(|picture| world.add_asset(picture.clone())),
            alpha_mode: picture.map_or(AlphaMode::Opaque, |_| AlphaMode::Mask(0.5)),
            unlit: model.is_flat,
            ..clay()
        };
        let material = MeshMaterial3d::<StandardMaterial>(world.add_asset(material));
        world.entity_mut(self.cage.root).insert(material);
    }
}

pub(super) fn spawn_wire(world: &mut World, model: &CagedModel) -> StagedMesh {
    let triangles = model.surface.triangles().iter();
    let mut edges = Vec::from_iter(triangles.flat_map(|corners| sides(corners)).map(undirected));
    edges.sort_unstable();
    edges.dedup();
    let mesh = mesh_of(model, PrimitiveTopology::LineList, edges.as_flattened());
    let shown = StagedMesh::spawn(world, "cage editor wireframe", model, mesh);
    let ink = world.add_asset(StandardMaterial {
        // Solid lines would black out a dense mesh.
        base_color: Color::srgba(0.03, 0.04, 0.06, 0.55),
        alpha_mode: AlphaMode::Blend,
        unlit: true,
        ..default()
    });
    (world.entity_mut(shown.cage.root)).insert(MeshMaterial3d::<StandardMaterial>(ink));
    shown
}

pub(super) fn spawn_surface(world: &mut World, model: &CagedModel) -> StagedMesh {
    let corners = model.surface.triangles().as_flattened();
    let mut mesh = mesh_of(model, PrimitiveTopology::TriangleList, corners);
    if let Some(uvs) = model.surface.uvs() {
        mesh.insert_attribute(Mesh::ATTRIBUTE_UV_0, uvs.to_vec());
    }
    StagedMesh::spawn(world, "cage editor model", model, mesh)
}

fn mesh_of(model: &CagedModel, topology: PrimitiveTopology, indices: &[u32]) -> Mesh {
    Mesh::new(topology, default())
        .with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, model.centred.clone())
        .with_inserted_attribute(Mesh::ATTRIBUTE_NORMAL, model.surface.normals().to_vec())
        .with_inserted_indices(Indices::U32(indices.to_vec()))
}

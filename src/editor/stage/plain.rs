//! The model in one colour, as a heat map or as wires.

use bevy::camera::visibility::NoFrustumCulling;
use bevy::mesh::{Indices, PrimitiveTopology};
use bevy::prelude::*;

use super::cage::StagedCage;
use super::camera::LAYER;
use crate::cage::{sides, undirected};
use crate::editor::heat;
use crate::editor::session::{Baked, CagedModel, Shared};
use crate::plugin::AlwaysDeform;

const PLAIN: LinearRgba = LinearRgba::rgb(0.16, 0.42, 0.46);
const OUTSIDE: LinearRgba = LinearRgba::rgb(1.0, 0.02, 0.7);

pub(super) struct StagedMesh {
    pub(super) cage: StagedCage,
    source: Handle<Mesh>,
}

/// All that the surface's colours depend on.
#[derive(PartialEq)]
pub(super) struct Paint {
    pub(super) baked: Option<Shared<Baked>>,
    /// The handle whose weights are shown.
    pub(super) hot: Option<usize>,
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
            AlwaysDeform,
        );
        let cage = StagedCage::spawn(world, model, mesh);
        Self { cage, source }
    }
}

impl Paint {
    pub(super) fn apply(&self, world: &mut World, shown: &StagedMesh, model: &CagedModel) {
        let colors = self.colors(model);
        if let Some(mut mesh) = world.resource_mut::<Assets<Mesh>>().get_mut(&shown.source) {
            mesh.insert_attribute(Mesh::ATTRIBUTE_COLOR, colors);
        }
        let picture = model.picture.as_ref().filter(|_| self.hot.is_none());
        let material = StandardMaterial {
            base_color_texture: picture.map(|picture| world.add_asset(picture.clone())),
            alpha_mode: picture.map_or(AlphaMode::Opaque, |_| AlphaMode::Mask(0.5)),
            unlit: model.is_flat,
            perceptual_roughness: 0.7,
            reflectance: 0.25,
            double_sided: true,
            cull_mode: None,
            ..default()
        };
        let material = MeshMaterial3d::<StandardMaterial>(world.add_asset(material));
        world.entity_mut(shown.cage.root).insert(material);
    }

    fn colors(&self, model: &CagedModel) -> Vec<[f32; 4]> {
        let count = model.surface.positions().len();
        let binding = self.baked.as_ref().map(|baked| &baked.binding);
        let mut colors = match (binding, model.surface.colors()) {
            (Some(binding), _) if self.hot.is_some() => {
                let is_hot = |&(handle, _): &(u32, f32)| Some(handle as usize) == self.hot;
                let color = |vertex| {
                    let weight = binding.weights(vertex).find(is_hot);
                    let level = heat::level(weight.map_or(0.0, |(_, weight)| weight));
                    LinearRgba::from(heat::color(level)).to_f32_array()
                };
                (0..count).map(color).collect()
            }
            (_, Some(colors)) => colors.to_vec(),
            _ if model.picture.is_some() => vec![[1.0; 4]; count],
            _ => vec![PLAIN.to_f32_array(); count],
        };
        for &vertex in binding.iter().flat_map(|all| all.outside_vertices()) {
            colors[vertex as usize] = OUTSIDE.to_f32_array();
        }
        colors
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

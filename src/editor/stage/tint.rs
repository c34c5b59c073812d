//! Puts the plain model's colours on a glTF scene, so that they move with its clips and its shape.

use bevy::mesh::VertexAttributeValues;
use bevy::platform::collections::HashMap;
use bevy::prelude::*;

use super::paint::clay;
use crate::cage::Bvh;
use crate::editor::session::{CagedModel, Shared};
use crate::plugin::{BoundMesh, RestPlacement};

pub(super) type Colors = Shared<Vec<[f32; 4]>>;
type Material = MeshMaterial3d<StandardMaterial>;

/// On a tinted mesh.
#[derive(Component)]
struct OwnMaterial(Material);

struct TintedMesh {
    own_colors: Option<VertexAttributeValues>,
    /// For each vertex, the plain model's.
    nearest: Vec<u32>,
    shown: Option<Colors>,
}

/// It serves one model.
#[derive(Default)]
pub(super) struct Tint {
    meshes: HashMap<AssetId<Mesh>, TintedMesh>,
    surface: Option<Bvh>,
    material: Option<Material>,
}

impl Tint {
    pub(super) fn apply(
        &mut self,
        world: &mut World,
        entity: Entity,
        model: &CagedModel,
        colors: &Colors,
    ) {
        let parts = world
            .entity(entity)
            .get_components::<(&BoundMesh, &RestPlacement)>();
        let Ok((source, to_cage)) = parts.map(|(bound, at)| (bound.source.id(), at.model_to_cage))
        else {
            return;
        };
        let clay = self
            .material
            .get_or_insert_with(|| MeshMaterial3d(world.add_asset(clay())));
        let mut entity = world.entity_mut(entity);
        if let Some(own) = entity.get::<Material>().filter(|&own| own != clay).cloned() {
            entity.insert((OwnMaterial(own), clay.clone()));
        }
        if self
            .meshes
            .get(&source)
            .is_some_and(|it| it.shown.as_ref() == Some(colors))
        {
            return;
        }
        let mut meshes = world.resource_mut::<Assets<Mesh>>();
        let Some(mut mesh) = meshes.get_mut(source) else {
            return;
        };
        let triangles = model.surface.triangles();
        let surface = self
            .surface
            .get_or_insert_with(|| Bvh::new(model.surface.positions(), triangles));
        let nearest = |&at: &[f32; 3]| {
            let hit = surface.closest(to_cage.transform_point3(Vec3::from(at).into()))?;
            let corners = triangles[hit.triangle as usize]
                .into_iter()
                .zip(hit.barycentric);
            Some(corners.max_by(|a, b| a.1.total_cmp(&b.1))?.0)
        };
        let tinted = self.meshes.entry(source).or_insert_with(|| {
            let positions = mesh.attribute(Mesh::ATTRIBUTE_POSITION);
            let positions = positions
                .and_then(VertexAttributeValues::as_float3)
                .unwrap_or_default();
            TintedMesh {
                own_colors: mesh.attribute(Mesh::ATTRIBUTE_COLOR).cloned(),
                nearest: positions
                    .iter()
                    .map(|at| nearest(at).unwrap_or(0))
                    .collect(),
                shown: None,
            }
        });
        let values = Vec::from_iter(tinted.nearest.iter().map(|&vertex| colors[vertex as usize]));
        mesh.insert_attribute(Mesh::ATTRIBUTE_COLOR, values);
        tinted.shown = Some(colors.clone());
    }

    /// Gives every mesh its own colours and material back.
    pub(super) fn remove(self, world: &mut World) {
        let mut meshes = world.resource_mut::<Assets<Mesh>>();
        for (source, tinted) in self.meshes {
            if let Some(mut mesh) = meshes.get_mut(source) {
                match tinted.own_colors {
                    Some(own) => mesh.insert_attribute(Mesh::ATTRIBUTE_COLOR, own),
                    None => _ = mesh.remove_attribute(Mesh::ATTRIBUTE_COLOR),
                }
            }
        }
        let mut tinted = world.query_filtered::<Entity, With<OwnMaterial>>();
        for entity in Vec::from_iter(tinted.iter(world)) {
            let mut entity = world.entity_mut(entity);
            if let Some(OwnMaterial(own)) = entity.take() {
                entity.insert(own);
            }
        }
    }
}

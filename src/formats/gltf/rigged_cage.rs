//! A scene's marked cage, with all that moves it in a game.

use glam::Vec3;
use gltf::json::mesh::{Primitive, Semantic};
use gltf::json::validation::Checked;
use gltf::json::{Extras, Root};
use serde_json::{Map, Value};

use super::document::Document;
use super::error::{Element, GltfError};
use super::geometry::Geometry;
use super::scene::{self, PlacedMesh};
use crate::cage::CageMesh;

/// The same cage as [`GltfMeshes::cage_mesh`](super::GltfMeshes::cage_mesh) gives, bit for bit.
pub(crate) struct RiggedCage {
    pub mesh: CageMesh,
    /// In the order of the cage's vertices.
    pub pieces: Vec<CagePrimitive>,
    /// The red of each vertex, if the cage is painted.
    pub paint: Option<Vec<f32>>,
    /// The custom properties of its nodes and meshes.
    pub properties: Map<String, Value>,
}

/// One primitive of the cage, with its skin and morph targets.
pub(crate) struct CagePrimitive {
    pub node: usize,
    pub primitive: usize,
    /// The joints and weights of each vertex.
    pub influences: Vec<Vec<(u16, f32)>>,
    /// How each morph target moves each vertex, in the scene's space.
    pub morphs: Vec<Vec<Vec3>>,
}

impl RiggedCage {
    /// The cage of each scene that has one, by the scene's index.
    pub(crate) fn of_scenes(
        root: &Root,
        buffers: &[Vec<u8>],
    ) -> Result<Vec<(usize, Self)>, GltfError> {
        if !(root.nodes.iter()).any(|node| scene::is_cage(root, node)) {
            return Ok(Vec::new());
        }
        let document = Document {
            root: root.clone(),
            buffers: buffers.iter().map(|bytes| bytes[..].into()).collect(),
        };
        let mut cages = Vec::new();
        for scene in 0..root.scenes.len() {
            cages.extend(Self::read(&document, scene)?.map(|cage| (scene, cage)));
        }
        Ok(cages)
    }

    fn read(document: &Document, scene: usize) -> Result<Option<Self>, GltfError> {
        let (mut geometry, mut pieces, mut properties) = (Geometry::default(), vec![], Map::new());
        let meshes = scene::placed_meshes(document, Some(scene))?;
        for placed in meshes.iter().filter(|placed| placed.is_cage) {
            let element = Element("mesh", placed.mesh);
            let mesh = element.among(&document.root.meshes)?;
            properties.extend(parse_properties(&mesh.extras));
            properties.extend(parse_properties(&document.root.nodes[placed.node].extras));
            for (index, primitive) in mesh.primitives.iter().enumerate() {
                let first = geometry.surface.positions.len();
                geometry.add(document, element, primitive, placed.to_scene)?;
                let count = geometry.surface.positions.len() - first;
                pieces.push(CagePrimitive {
                    node: placed.node,
                    primitive: index,
                    influences: influences(document, primitive, count)?,
                    morphs: morphs(document, primitive, placed)?,
                });
            }
        }
        let colors = geometry.surface.colors.as_ref();
        Ok((!pieces.is_empty()).then(|| Self {
            mesh: geometry.cage_mesh(),
            paint: colors.map(|colors| colors.iter().map(|color| color[0]).collect()),
            pieces,
            properties,
        }))
    }
}

fn parse_properties(extras: &Extras) -> Map<String, Value> {
    let parsed = extras.as_ref().map(|json| serde_json::from_str(json.get()));
    parsed.and_then(Result::ok).unwrap_or_default()
}

fn influences(
    document: &Document,
    primitive: &Primitive,
    count: usize,
) -> Result<Vec<Vec<(u16, f32)>>, GltfError> {
    let accessor = |semantic| primitive.attributes.get(&Checked::Valid(semantic)).copied();
    let set = |set| accessor(Semantic::Joints(set)).zip(accessor(Semantic::Weights(set)));
    let mut influences = vec![Vec::new(); count];
    for (joints, weights) in (0..).map_while(set) {
        let (joints, weights) = (document.read::<4>(joints)?, document.read::<4>(weights)?);
        for ((vertex, joints), weights) in influences.iter_mut().zip(joints).zip(weights) {
            let pairs = joints.into_iter().zip(weights);
            vertex.extend(pairs.map(|(joint, weight)| (joint as u16, weight as f32)));
        }
    }
    Ok(influences)
}

fn morphs(
    document: &Document,
    primitive: &Primitive,
    placed: &PlacedMesh,
) -> Result<Vec<Vec<Vec3>>, GltfError> {
    let place = |delta: [f64; 3]| placed.to_scene.transform_vector3(delta.into()).as_vec3();
    (primitive.targets.iter().flatten())
        .map(|target| match target.positions {
            Some(deltas) => Ok(document.read(deltas)?.into_iter().map(place).collect()),
            None => Ok(Vec::new()),
        })
        .collect()
}

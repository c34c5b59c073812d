//! A scene's marked cages, with all that moves them in a game.

use std::borrow::Cow;

use glam::{DAffine3, Vec3};
use gltf::json::Root;
use gltf::json::mesh::{Primitive, Semantic};
use gltf::json::validation::Checked;
use serde_json::{Map, Value};

use super::contents::{Contents, Reading};
use super::creatures::{Creature, Holds};
use super::document::Document;
use super::error::{Element, GltfError};
use super::extensions::Extensions;
use super::geometry::Geometry;
use super::naming::{self, Mark};
use super::skin::visit_weights;
use crate::cage::CageMesh;

/// What a game must add to a scene that Bevy has loaded.
pub(crate) struct CagedScene {
    pub scene: usize,
    /// One for each creature.
    pub cages: Vec<RiggedCage>,
    /// Each node that hangs from a joint which starts away from the bind pose, with where that
    /// pose has its mesh, in the node's own space.
    pub props: Vec<(usize, DAffine3)>,
}

/// The same cage as [`GltfMeshes::cage_mesh`](super::GltfMeshes::cage_mesh) gives, bit for bit.
pub(crate) struct RiggedCage {
    pub mesh: CageMesh,
    /// The node at and below which it binds. `None` for the whole scene.
    pub top: Option<usize>,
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

impl CagedScene {
    /// The scenes that have a cage or such a prop.
    pub(crate) fn of_file(root: &Root, buffers: &[Vec<u8>]) -> Result<Vec<Self>, GltfError> {
        if root.skins.is_empty() && !has_marked_mesh(root) {
            return Ok(Vec::new());
        }
        let (document, reading) = (borrow(root, buffers), Reading::default());
        let mut scenes = Vec::new();
        for scene in 0..root.scenes.len() {
            let mut contents = Contents::new(&document, Some(scene), &reading)?;
            let whole = Creature::whole(&contents.roles);
            if whole.cage.is_empty() && !has_prop_on_joint(&contents) {
                continue;
            }
            let creatures = match contents.read_all() {
                Ok(()) => contents.creatures(),
                // Another extension may give Bevy a model that we cannot read, such as a compressed one.
                Err(_) => {
                    contents = Contents::new(&document, Some(scene), &reading)?;
                    contents.read_meshes(whole.cage.clone())?;
                    vec![whole]
                }
            };
            let mut cages = Vec::new();
            for creature in &creatures {
                cages.extend(RiggedCage::read(&document, &contents, creature)?);
            }
            let prop = |&at: &usize| {
                let placed = &contents.tree.nodes[at];
                (
                    placed.node,
                    placed.to_scene.inverse() * contents.to_scene[at],
                )
            };
            let props: Vec<_> = contents.carried.iter().map(prop).collect();
            if !(cages.is_empty() && props.is_empty()) {
                scenes.push(Self {
                    scene,
                    cages,
                    props,
                });
            }
        }
        Ok(scenes)
    }
}

impl RiggedCage {
    /// All of each scene's marked meshes as one cage, by the scene's index. Version 0.1.0 baked its
    /// bindings for these.
    pub(crate) fn of_scenes(
        root: &Root,
        buffers: &[Vec<u8>],
    ) -> Result<Vec<(usize, Self)>, GltfError> {
        if !has_marked_mesh(root) {
            return Ok(Vec::new());
        }
        let (document, reading) = (borrow(root, buffers), Reading::default());
        let mut cages = Vec::new();
        for scene in 0..root.scenes.len() {
            let mut contents = Contents::new(&document, Some(scene), &reading)?;
            let whole = Creature::whole(&contents.roles);
            contents.read_meshes(whole.cage.clone())?;
            cages.extend(Self::read(&document, &contents, &whole)?.map(|cage| (scene, cage)));
        }
        Ok(cages)
    }

    fn read(
        document: &Document,
        contents: &Contents,
        creature: &Creature,
    ) -> Result<Option<Self>, GltfError> {
        let (mut pieces, mut properties) = (Vec::new(), Map::new());
        for &at in &creature.cage {
            let node = contents.node(at);
            properties.extend(naming::properties(&document.root, node));
            let Some(mesh) = node.mesh else { continue };
            let mesh = Element("mesh", mesh.value()).among(&document.root.meshes)?;
            for (index, primitive) in mesh.primitives.iter().enumerate() {
                pieces.push(CagePrimitive {
                    node: contents.tree.nodes[at].node,
                    primitive: index,
                    influences: influences(document, primitive)?,
                    morphs: morphs(document, primitive, contents.to_scene[at])?,
                });
            }
        }
        let geometry = Geometry::joined(&contents.meshes, &creature.cage);
        let colors = geometry.surface.colors.as_ref();
        Ok((!pieces.is_empty()).then(|| Self {
            mesh: geometry.cage_mesh(),
            top: creature.top.map(|top| contents.tree.nodes[top].node),
            paint: colors.map(|colors| colors.iter().map(|color| color[0]).collect()),
            pieces,
            properties,
        }))
    }
}

/// The file as Bevy has it, with no instancing.
fn borrow<'a>(root: &'a Root, buffers: &'a [Vec<u8>]) -> Document<'a> {
    Document {
        root: Cow::Borrowed(root),
        extensions: Extensions::default(),
        buffers: buffers.iter().map(|bytes| bytes[..].into()).collect(),
    }
}

fn has_marked_mesh(root: &Root) -> bool {
    root.nodes
        .iter()
        .any(|node| naming::mark(root, node) != Mark::None)
}

fn has_prop_on_joint(contents: &Contents) -> bool {
    let is_rigid =
        |at: usize| contents.roles[at].holds == Holds::Model && contents.node(at).skin.is_none();
    let mut joints = contents.nearest_joints().into_iter().enumerate();
    joints.any(|(at, joint)| joint.is_some() && is_rigid(at))
}

fn influences(
    document: &Document,
    primitive: &Primitive,
) -> Result<Vec<Vec<(u16, f32)>>, GltfError> {
    let positions = primitive
        .attributes
        .get(&Checked::Valid(Semantic::Positions));
    let positions = positions.and_then(|&accessor| document.root.get(accessor));
    let count = positions.map_or(0, |accessor| accessor.count.0 as usize);
    let mut influences = vec![Vec::new(); count];
    visit_weights(document, primitive, count, |vertex, joint, weight| {
        influences[vertex].push((joint, weight));
    })?;
    Ok(influences)
}

fn morphs(
    document: &Document,
    primitive: &Primitive,
    to_scene: DAffine3,
) -> Result<Vec<Vec<Vec3>>, GltfError> {
    let place = |delta: [f64; 3]| to_scene.transform_vector3(delta.into()).as_vec3();
    (primitive.targets.iter().flatten())
        .map(|target| match target.positions {
            Some(deltas) => Ok(document.read(deltas)?.into_iter().map(place).collect()),
            None => Ok(Vec::new()),
        })
        .collect()
}

//! A scene's marked cages, with all that moves them in a game.

use glam::{DAffine3, Vec3};
use serde_json::{Map, Value};

use super::contents::{Contents, Reading};
use super::creatures::{Creature, Holds};
use super::document::Document;
use super::error::{Element, GltfError};
use super::geometry::Geometry;
use super::naming::{self, has_marked_mesh};
use super::skin::visit_weights;
use crate::cage::CageMesh;

/// What a game must add to a scene that Bevy has loaded.
#[derive(Default)]
pub(crate) struct CagedScene {
    /// One for each creature.
    pub cages: Vec<RiggedCage>,
    /// Each node whose mesh the bind pose has elsewhere than a game would take it to be, with that
    /// place, in the node's own space. Most are props on joints.
    pub placements: Vec<(usize, DAffine3)>,
    /// Where the props are if each skin is placed by its first joint. Empty if that is the same.
    pub by_first_joints: Vec<(usize, DAffine3)>,
}

/// The same cage as [`GltfMeshes::cage_mesh`](super::GltfMeshes::cage_mesh) gives, bit for bit.
#[derive(Default)]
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
    pub(crate) fn of_scene(document: &Document, scene: usize) -> Result<Self, GltfError> {
        let root = &*document.root;
        let mut found = Self::default();
        if root.skins.is_empty() && !has_marked_mesh(root) {
            return Ok(found);
        }
        let mut reading = Reading::default();
        let mut contents = Contents::new(document, Some(scene), &reading)?;
        let whole = Creature::whole(&contents.roles);
        if whole.cage.is_empty() && !has_prop_on_joint(&contents) {
            return Ok(found);
        }
        // A game would move a cage's skin if a joint is above its first one.
        let joints = contents.nearest_joints();
        let may_move = |&at: &usize| {
            let first = root.get(contents.node(at).skin?)?.joints.first()?;
            let parent = contents.tree.nodes[contents.tree.place_of(first.value())?].parent;
            joints[parent?].and(Some(at))
        };
        let held: Vec<usize> = whole.cage.iter().filter_map(may_move).collect();
        let creatures = if contents.read_all().is_ok() {
            contents.creatures()
        } else {
            // Another extension may give Bevy a model that we cannot read, such as a compressed one.
            contents = Contents::new(document, Some(scene), &reading)?;
            contents.read_meshes(whole.cage.clone())?;
            vec![whole]
        };
        for creature in &creatures {
            (found.cages).extend(RiggedCage::read(&contents, creature)?);
        }
        found.placements = placements(&contents, &held);
        if !contents.moved_skins.is_empty() {
            reading.by_first_joints = true;
            let mut earlier = Contents::new(document, Some(scene), &reading)?;
            _ = earlier.read_all();
            found.by_first_joints = placements(&earlier, &[]);
        }
        Ok(found)
    }
}

/// Of the props that were carried to the bind pose, and of `others`.
fn placements(contents: &Contents, others: &[usize]) -> Vec<(usize, DAffine3)> {
    let place = |&at: &usize| {
        let node = &contents.tree.nodes[at];
        let place = node.to_scene.inverse() * contents.to_scene[at];
        place.is_finite().then_some((node.node, place))
    };
    (contents.carried.iter().chain(others).filter_map(place)).collect()
}

impl RiggedCage {
    /// All of a scene's marked meshes as one cage. Version 0.1.0 baked its bindings for that.
    pub(crate) fn merged(document: &Document, scene: usize) -> Result<Option<Self>, GltfError> {
        if !has_marked_mesh(&document.root) {
            return Ok(None);
        }
        let reading = Reading::default();
        let mut contents = Contents::new(document, Some(scene), &reading)?;
        let whole = Creature::whole(&contents.roles);
        contents.read_meshes(whole.cage.clone())?;
        Self::read(&contents, &whole)
    }

    fn read(contents: &Contents, creature: &Creature) -> Result<Option<Self>, GltfError> {
        let document = contents.document;
        let mut pieces = Vec::new();
        let mut properties = Map::new();
        for &at in &creature.cage {
            let node = contents.node(at);
            properties.extend(naming::properties(&document.root, node));
            let Some(mesh) = node.mesh else { continue };
            let mesh = Element("mesh", mesh.value()).among(&document.root.meshes)?;
            for (index, primitive) in mesh.primitives.iter().enumerate() {
                let mut influences = vec![Vec::new(); document.vertex_count(primitive)];
                visit_weights(document, primitive, |vertex, joint, weight| {
                    influences[vertex].push((joint, weight));
                })?;
                let place = |by: [f64; 3]| contents.to_scene[at].transform_vector3(by.into());
                let morph = |target| {
                    let deltas = document.read_morph(primitive, target)?;
                    Ok(deltas.into_iter().map(|by| place(by).as_vec3()).collect())
                };
                let morphs = primitive.targets.iter().flatten().map(morph);
                pieces.push(CagePrimitive {
                    node: contents.tree.nodes[at].node,
                    primitive: index,
                    influences,
                    morphs: morphs.collect::<Result<_, GltfError>>()?,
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

fn has_prop_on_joint(contents: &Contents) -> bool {
    let is_rigid =
        |at: usize| contents.roles[at].holds == Holds::Model && contents.node(at).skin.is_none();
    let mut joints = contents.nearest_joints().into_iter().enumerate();
    joints.any(|(at, joint)| joint.is_some() && is_rigid(at))
}

//! A scene's meshes, sorted into cages and models and placed at rest.

use std::collections::BTreeMap;

use glam::{DAffine3, DQuat, DVec3};
use gltf::json::{Mesh, Node};

use super::accessor::check_size;
use super::creatures::{Creature, Holds, SceneNode, creatures, nearest};
use super::document::Document;
use super::enclosure::{enclosing_nothing, share_meshes};
use super::error::{Element, GltfError};
use super::geometry::{Geometry, Source};
use super::naming::{self, Mark};
use super::scene::Tree;
use super::skin::{BindPose, SkinJoints, UNPOSED, misplaced_skins};
use crate::cage::bounds_of;

/// How to read a glTF scene.
#[derive(Clone, Debug, Default)]
pub struct Reading {
    /// Keeps the rules of version 0.1.0, which its bindings were baked by: every marked mesh is a
    /// cage, props stay where their nodes are, and instancing is ignored.
    pub original_rules: bool,
    /// Places each skin by its first joint, as earlier releases did. `original_rules` does too.
    pub by_first_joints: bool,
    /// Places props only by joints that move some vertex, as earlier releases did.
    /// `by_first_joints` does too.
    pub by_weighted_joints: bool,
    /// Ignores instancing, as Bevy does.
    pub without_copies: bool,
    /// Moves the cage by the default weights of its morph targets.
    pub posed: bool,
    /// Reads only this one, if the scene has several creatures.
    pub creature: Option<String>,
    /// The nodes whose meshes are no part of the model, by the names that Bevy gives them.
    pub left_out: Vec<String>,
}

/// Its lists have an entry for each node of the `tree`.
pub(super) struct Contents<'a> {
    pub document: &'a Document<'a>,
    reading: &'a Reading,
    pub tree: Tree,
    pub roles: Vec<SceneNode>,
    /// Where each mesh is at rest.
    pub to_scene: Vec<DAffine3>,
    pub meshes: Vec<Geometry>,
    /// The props that are named like cages.
    pub misnamed: Vec<usize>,
    /// The props that were taken along to the bind pose.
    pub carried: Vec<usize>,
    /// Each skin whose first joint misplaces its mesh, by its index, with the right place.
    pub moved_skins: BTreeMap<usize, DAffine3>,
}

impl<'a> Contents<'a> {
    /// Finds the nodes and their marks, and reads no mesh yet.
    pub(super) fn new(
        document: &'a Document<'a>,
        scene: Option<usize>,
        reading: &'a Reading,
    ) -> Result<Self, GltfError> {
        let root = &*document.root;
        let tree = Tree::new(root, scene)?;
        let roles = tree.nodes.iter().map(|placed| SceneNode {
            parent: placed.parent,
            holds: match &root.nodes[placed.node] {
                Node { mesh: None, .. } => Holds::Nothing,
                node if naming::mark(root, node) == Mark::None => Holds::Model,
                _ => Holds::Cage,
            },
            is_joint: false,
        });
        let mut roles: Vec<_> = roles.collect();
        let joints = root.skins.iter().flat_map(|skin| &skin.joints);
        for joint in joints.filter_map(|joint| tree.place_of(joint.value())) {
            roles[joint].is_joint = true;
        }
        let mut contents = Self {
            document,
            reading,
            roles,
            to_scene: tree.nodes.iter().map(|placed| placed.to_scene).collect(),
            meshes: vec![Geometry::default(); tree.nodes.len()],
            tree,
            misnamed: Vec::new(),
            carried: Vec::new(),
            moved_skins: BTreeMap::new(),
        };
        if !(reading.original_rules || reading.by_first_joints) {
            contents.place_skins();
        }
        Ok(contents)
    }

    /// A cage's skin stays by its first joint, where its bindings have it, and the others follow.
    /// A faulty skin is left for [`Self::read_mesh`] to report.
    fn place_skins(&mut self) {
        let Creature { cage, model, .. } = Creature::whole(&self.roles);
        let mut users = BTreeMap::new();
        for at in cage.into_iter().chain(model) {
            if let Some(skin) = self.node(at).skin {
                users.entry(skin.value()).or_insert(at);
            }
        }
        let skins = users.iter().filter_map(|(&index, &mesh)| {
            let skin = self.skin(mesh).ok()??;
            let joints = skin.joints.iter().enumerate();
            let joints = joints.filter_map(|(at, &node)| Some((node?, skin.inverse_bind(at))));
            let joints: Vec<_> = joints.collect();
            let known = (self.roles[mesh].holds == Holds::Cage).then_some(joints[0]);
            let skin = SkinJoints {
                mesh,
                joints,
                known,
            };
            Some((index, skin))
        });
        let (indices, skins): (Vec<_>, Vec<_>) = skins.unzip();
        let to_scene = |at: usize| self.tree.nodes[at].to_scene;
        let relative = |from, to| to_scene(to).inverse() * to_scene(from);
        let moved = misplaced_skins(&skins, |at| self.tree.lineage(at), relative);
        let place = |(index, moved): (usize, Option<_>)| {
            moved.map(|(anchor, place): (_, DAffine3)| (index, to_scene(anchor) * place))
        };
        self.moved_skins = indices.into_iter().zip(moved).filter_map(place).collect();
    }

    pub(super) fn skin(&self, at: usize) -> Result<Option<BindPose>, GltfError> {
        let Some(index) = self.node(at).skin else {
            return Ok(None);
        };
        let mut skin = BindPose::read(self.document, &self.tree, index)?;
        if let Some(&place) = self.moved_skins.get(&index.value()) {
            skin.mesh_to_scene = place;
        }
        Ok(Some(skin))
    }

    pub(super) fn read_all(&mut self) -> Result<(), GltfError> {
        self.read_meshes(0..self.roles.len())?;
        if !self.reading.original_rules {
            self.find_misnamed_props();
            self.carry_props()?;
        }
        Ok(())
    }

    pub(super) fn read_meshes(
        &mut self,
        nodes: impl IntoIterator<Item = usize>,
    ) -> Result<(), GltfError> {
        let mut vertices = 0;
        let mut elements = 0;
        for at in nodes {
            self.meshes[at] = self.read_mesh(at)?;
            vertices += self.meshes[at].positions().len();
            elements += self.meshes[at].element_count();
            check_size(vertices.max(elements))?;
        }
        Ok(())
    }

    pub(super) fn node(&self, at: usize) -> &'a Node {
        &self.document.root.nodes[self.tree.nodes[at].node]
    }

    fn read_mesh(&mut self, at: usize) -> Result<Geometry, GltfError> {
        let node = self.node(at);
        let mut geometry = Geometry::default();
        let Some(index) = node.mesh else {
            return Ok(geometry);
        };
        let element = Element("mesh", index.value());
        let mesh = element.among(&self.document.root.meshes)?;
        let skin = self.skin(at)?;
        if let Some(skin) = &skin {
            self.to_scene[at] = skin.mesh_to_scene;
        }
        let weights = node.weights.as_deref().or(mesh.weights.as_deref());
        for to_scene in self.copies(at, mesh)? {
            for primitive in &mesh.primitives {
                geometry.add(&Source {
                    document: self.document,
                    mesh: element,
                    primitive,
                    to_scene,
                    morph_weights: weights.filter(|_| self.reading.posed).unwrap_or_default(),
                    skin: skin.as_ref(),
                })?;
            }
        }
        Ok(geometry)
    }

    /// Where a node shows its mesh: once, unless it is instanced.
    fn copies(&self, at: usize, mesh: &Mesh) -> Result<Vec<DAffine3>, GltfError> {
        let document = self.document;
        let is_ignored = self.reading.original_rules || self.reading.without_copies;
        let copies = document.extensions.copies(self.tree.nodes[at].node);
        let copies = copies.map_err(|error| GltfError::Syntax(error.to_string()))?;
        let Some(copies) = copies.filter(|_| !is_ignored) else {
            return Ok(vec![self.to_scene[at]]);
        };
        let translations = document.read_any(copies.translation)?;
        let rotations = document.read_any(copies.rotation)?;
        let scales = document.read_any(copies.scale)?;
        let count = translations.len().max(scales.len()).max(rotations.len());
        // Even a primitive with nothing in it takes time for each copy.
        if (mesh.primitives.iter()).all(|primitive| document.vertex_count(primitive) == 0) {
            return Ok(Vec::new());
        }
        check_size(count.max(1).saturating_mul(mesh.primitives.len()))?;
        let copy = |copy: usize| {
            let scale = scales.get(copy).map_or(DVec3::ONE, |&xyz| xyz.into());
            let turn = rotations.get(copy).map(|&xyzw| DQuat::from_array(xyzw));
            let turn = turn.map(DQuat::normalize).unwrap_or_default();
            let shift = translations.get(copy).copied().unwrap_or_default();
            self.to_scene[at] * DAffine3::from_scale_rotation_translation(scale, turn, shift.into())
        };
        Ok((0..count.max(1)).map(copy).collect())
    }

    fn find_misnamed_props(&mut self) {
        let Creature { cage, model, .. } = Creature::whole(&self.roles);
        let is_sure = |at| naming::mark(&self.document.root, self.node(at)) == Mark::Sure;
        if !cage.iter().all(|&at| is_sure(at)) {
            self.misnamed = enclosing_nothing(&self.meshes, &cage, &model, is_sure);
            self.misnamed.sort_unstable();
        }
        for &at in &self.misnamed {
            self.roles[at].holds = Holds::Model;
        }
    }

    /// Skinned meshes are read in the bind pose, so what hangs from their joints must go there too.
    fn carry_props(&mut self) -> Result<(), GltfError> {
        let at_rest = self.nodes_in_bind_pose()?;
        let rigid = (0..self.roles.len()).filter(|&at| self.node(at).skin.is_none());
        let hanging: Vec<_> = rigid.filter_map(|at| Some((at, at_rest[at]?))).collect();
        // A cage that hangs from a joint was drawn round the props where they are.
        if (hanging.iter()).any(|&(at, _)| self.roles[at].holds == Holds::Cage) {
            return Ok(());
        }
        let skins = (self.meshes.iter()).filter(|mesh| !mesh.influences.is_empty());
        let (min, max) = bounds_of(skins.flat_map(Geometry::positions).copied());
        for (at, to_scene) in hanging {
            let shift = to_scene * self.to_scene[at].inverse();
            let moves = |&point: &DVec3| {
                shift.transform_point3(point).distance(point) > UNPOSED * min.distance(max)
            };
            if shift.is_finite() && self.meshes[at].positions().iter().any(moves) {
                self.to_scene[at] = to_scene;
                self.carried.push(at);
            }
        }
        self.read_meshes(self.carried.clone())
    }

    /// Where the bind pose puts each node that is at or below a joint. A joint that it does not
    /// place follows its parent.
    pub(super) fn nodes_in_bind_pose(&self) -> Result<Vec<Option<DAffine3>>, GltfError> {
        let mut at_rest = vec![None; self.roles.len()];
        let Creature { cage, model, .. } = Creature::whole(&self.roles);
        for &at in model.iter().chain(&cage) {
            let Some(skin) = self.skin(at)? else {
                continue;
            };
            for influence in &self.meshes[at].influences {
                at_rest[influence.node as usize]
                    .get_or_insert_with(|| skin.joint_to_scene(influence.joint.into()));
            }
        }
        // The game also goes by a model's other joints, from which a robot's parts hang.
        if !(self.reading.by_weighted_joints || self.reading.by_first_joints) {
            for at in model {
                for (node, to_scene) in self.skin(at)?.iter().flat_map(BindPose::stated_joints) {
                    at_rest[node].get_or_insert(to_scene);
                }
            }
        }
        for (at, node) in self.tree.nodes.iter().enumerate() {
            at_rest[at] = at_rest[at].or_else(|| Some(at_rest[node.parent?]? * node.to_parent));
        }
        Ok(at_rest)
    }

    /// The scene's creatures, of which there is at least one, though it may have no cage.
    pub(super) fn creatures(&self) -> Vec<Creature> {
        let found = creatures(&self.roles);
        let whole = Creature::whole(&self.roles);
        let properties = |&at: &usize| naming::properties(&self.document.root, self.node(at));
        let binding = |at| properties(at).remove("cage_binding");
        let mut bindings: Vec<_> = whole.cage.iter().filter_map(binding).collect();
        bindings.dedup();
        let is_one = found.len() == 1
            || bindings.len() == 1
            || !self.reading.original_rules && share_meshes(&self.meshes, &found, &whole.model);
        if is_one { vec![whole] } else { found }
    }

    /// For each node, the nearest joint at or above it.
    pub(super) fn nearest_joints(&self) -> Vec<Option<usize>> {
        nearest(&self.roles, |at| self.roles[at].is_joint)
    }

    /// The name that Bevy gives a node's entity.
    pub(super) fn entity_name(&self, at: usize) -> String {
        let unnamed = || format!("GltfNode{}", self.tree.nodes[at].node);
        self.node(at).name.clone().unwrap_or_else(unnamed)
    }

    /// The name of a node, or else of its mesh.
    pub(super) fn name(&self, at: usize) -> Option<&'a str> {
        let node = self.node(at);
        let mesh = || self.document.root.get(node.mesh?)?.name.as_deref();
        node.name.as_deref().or_else(mesh)
    }
}

//! Which nodes a scene shows, and where.

use glam::{DAffine3, DQuat, DVec3};
use gltf::json::{Node, Root};

use super::error::{Element, GltfError};

/// A node where the scene has it.
pub(super) struct PlacedNode {
    /// Its index in the file.
    pub node: usize,
    /// Its parent's place in the list.
    pub parent: Option<usize>,
    pub to_parent: DAffine3,
    pub to_scene: DAffine3,
}

/// The nodes of a scene, depth first.
pub(super) struct Tree {
    pub nodes: Vec<PlacedNode>,
    /// Where each node of the file is in that list.
    places: Vec<Option<usize>>,
}

impl Tree {
    /// With no `scene`, it is the default one.
    pub(super) fn new(root: &Root, scene: Option<usize>) -> Result<Self, GltfError> {
        let mut nodes = Vec::<PlacedNode>::new();
        let mut places = vec![None; root.nodes.len()];
        let top = top_nodes(root, scene)?.into_iter().rev();
        let mut pending: Vec<(usize, Option<usize>)> = top.map(|node| (node, None)).collect();
        while let Some((index, parent)) = pending.pop() {
            let element = Element("node", index);
            let node = element.among(&root.nodes)?;
            if places[index].replace(nodes.len()).is_some() {
                return Err(element.fault("has two parents, or is its own ancestor"));
            }
            let children = node.children.iter().flatten().rev();
            pending.extend(children.map(|child| (child.value(), places[index])));
            let to_parent = local_transform(node);
            let above = parent.map_or(DAffine3::IDENTITY, |parent| nodes[parent].to_scene);
            nodes.push(PlacedNode {
                node: index,
                parent,
                to_parent,
                to_scene: above * to_parent,
            });
        }
        Ok(Self { nodes, places })
    }

    /// A node and its ancestors, as far as any real skeleton goes.
    pub(super) fn lineage(&self, at: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(at), |&at| self.nodes[at].parent).take(4096)
    }

    pub(super) fn place_of(&self, node: usize) -> Option<usize> {
        *self.places.get(node)?
    }
}

fn top_nodes(root: &Root, scene: Option<usize>) -> Result<Vec<usize>, GltfError> {
    if root.scenes.is_empty() {
        let mut is_top = vec![true; root.nodes.len()];
        for child in root.nodes.iter().flat_map(|node| &node.children).flatten() {
            Element("node", child.value()).among(&root.nodes)?;
            is_top[child.value()] = false;
        }
        return Ok((0..is_top.len()).filter(|&node| is_top[node]).collect());
    }
    let default = root.scene.map_or(0, |scene| scene.value());
    let scene = Element("scene", scene.unwrap_or(default)).among(&root.scenes)?;
    Ok(scene.nodes.iter().map(|node| node.value()).collect())
}

fn local_transform(node: &Node) -> DAffine3 {
    if let Some(matrix) = node.matrix {
        return affine(&matrix.map(f64::from));
    }
    let vector = |xyz: [f32; 3]| DVec3::from(xyz.map(f64::from));
    DAffine3::from_scale_rotation_translation(
        node.scale.map_or(DVec3::ONE, vector),
        DQuat::from_array(node.rotation.unwrap_or_default().0.map(f64::from)),
        node.translation.map_or(DVec3::ZERO, vector),
    )
}

pub(super) fn affine(columns: &[f64; 16]) -> DAffine3 {
    DAffine3::from_mat4(glam::DMat4::from_cols_array(columns))
}

//! Which meshes the scene shows, and where.

use glam::{DAffine3, DMat4, DQuat, DVec3};
use gltf::json::{Extras, Node, Root};

use super::document::Document;
use super::error::{Element, GltfError};
use super::naming::{cage_property, is_cage_name};

/// A mesh where one node shows it.
pub(super) struct PlacedMesh {
    #[cfg_attr(not(feature = "gltf"), expect(dead_code, reason = "for the plugin"))]
    pub node: usize,
    pub mesh: usize,
    pub to_scene: DAffine3,
    pub is_cage: bool,
}

/// The meshes of a scene, or of the default one, depth first.
pub(super) fn placed_meshes(
    document: &Document,
    scene: Option<usize>,
) -> Result<Vec<PlacedMesh>, GltfError> {
    let root = &document.root;
    let mut placements = vec![None; root.nodes.len()];
    let mut order = Vec::new();
    let top = top_nodes(root, scene)?.into_iter().rev();
    let mut pending: Vec<_> = top.map(|node| (node, DAffine3::IDENTITY)).collect();
    while let Some((index, parent)) = pending.pop() {
        let element = Element("node", index);
        let node = element.among(&root.nodes)?;
        let to_scene = parent * local_transform(node);
        if placements[index].replace(to_scene).is_some() {
            return Err(element.fault("has two parents, or is its own ancestor"));
        }
        order.push((index, node, to_scene));
        let children = node.children.iter().flatten().rev();
        pending.extend(children.map(|child| (child.value(), to_scene)));
    }
    let mut meshes = Vec::new();
    for (index, node, to_scene) in order {
        let Some(mesh_index) = node.mesh else {
            continue;
        };
        meshes.push(PlacedMesh {
            node: index,
            mesh: mesh_index.value(),
            to_scene: match node.skin {
                Some(skin) => bind_placement(document, skin.value(), &placements)?,
                None => to_scene,
            },
            is_cage: is_cage(root, node),
        });
    }
    Ok(meshes)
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

/// A skin ignores its node's transform. In the bind pose, every joint puts the mesh in the same
/// place, so the first speaks for all.
fn bind_placement(
    document: &Document,
    skin: usize,
    placements: &[Option<DAffine3>],
) -> Result<DAffine3, GltfError> {
    let element = Element("skin", skin);
    let skin = element.among(&document.root.skins)?;
    let joint = skin.joints.first();
    let joint = joint.and_then(|joint| *placements.get(joint.value())?);
    let joint = joint.ok_or(element.fault("has no first joint in the scene"))?;
    let Some(accessor) = skin.inverse_bind_matrices else {
        return Ok(joint);
    };
    let inverse_bind = document.read(accessor)?.first().map(affine);
    Ok(joint * inverse_bind.ok_or(element.fault("has no inverse bind matrices"))?)
}

fn affine(columns: &[f64; 16]) -> DAffine3 {
    DAffine3::from_mat4(DMat4::from_cols_array(columns))
}

/// Whether a node's mesh is marked as a cage. A property overrules the names.
pub(super) fn is_cage(root: &Root, node: &Node) -> bool {
    let Some(mesh) = node.mesh.and_then(|mesh| root.meshes.get(mesh.value())) else {
        return false;
    };
    let property = |extras: &Extras| cage_property(extras.as_ref()?.get());
    let mut names = node.name.iter().chain(&mesh.name);
    (property(&node.extras).or_else(|| property(&mesh.extras)))
        .unwrap_or_else(|| names.any(|name| is_cage_name(name)))
}

//! A model's bones, as Bevy names and places them.

use glam::DAffine3;

use crate::character::{Bone, Character, Skin, SkinnedSurface};
use crate::formats::gltf::contents::Contents;
use crate::formats::gltf::geometry::Geometry;

/// For each of the scene's nodes that is a bone: where it is at rest, and whether it is a joint.
pub(in crate::formats::gltf) type Places = Vec<Option<(DAffine3, bool)>>;

/// Every joint of a model's skins, and every node whose mesh has no skin.
#[derive(Clone, Debug, Default)]
pub(crate) struct Skeleton {
    bones: Vec<Bone>,
    /// For each of the scene's nodes, the bone at it or else the nearest above it.
    of_nodes: Vec<Option<u32>>,
    /// For each of the model's meshes, its number of vertices and, if it has no skin, its node.
    meshes: Vec<(usize, Option<usize>)>,
}

impl Skeleton {
    /// `model` lists the nodes that hold the model's meshes.
    pub(in crate::formats::gltf) fn read(contents: &Contents, model: &[usize]) -> Self {
        Self::with_bones(contents, model, &Self::places(contents, model))
    }

    pub(in crate::formats::gltf) fn places(contents: &Contents, model: &[usize]) -> Places {
        let mut places = vec![None; contents.tree.nodes.len()];
        for skin in model.iter().filter_map(|&at| contents.skin(at).ok()?) {
            for (joint, node) in skin
                .joints
                .iter()
                .enumerate()
                .filter_map(|(joint, node)| Some((joint, (*node)?)))
            {
                places[node].get_or_insert_with(|| (skin.joint_to_scene(joint), true));
            }
        }
        for &at in model
            .iter()
            .filter(|&&at| contents.meshes[at].influences.is_empty())
        {
            places[at].get_or_insert((contents.to_scene[at], false));
        }
        places
    }

    /// `places` has at least the bones that [`Self::places`] gives.
    pub(in crate::formats::gltf) fn with_bones(
        contents: &Contents,
        model: &[usize],
        places: &Places,
    ) -> Self {
        let mut skeleton = Self {
            meshes: model
                .iter()
                .map(|&at| {
                    (
                        contents.meshes[at].positions().len(),
                        contents.meshes[at].influences.is_empty().then_some(at),
                    )
                })
                .collect(),
            ..Self::default()
        };
        for (at, (node, place)) in contents.tree.nodes.iter().zip(places).enumerate() {
            let parent = node.parent.and_then(|parent| skeleton.of_nodes[parent]);
            skeleton
                .of_nodes
                .push(place.map_or(parent, |_| Some(skeleton.bones.len() as u32)));
            skeleton
                .bones
                .extend(place.map(|(to_scene, is_joint)| Bone {
                    name: contents.entity_name(at),
                    parent,
                    position: to_scene.translation.as_vec3(),
                    is_joint,
                }));
        }
        skeleton
    }

    /// `model` is the model's meshes as one.
    pub(in crate::formats::gltf) fn character(&self, model: &Geometry) -> Character {
        Character {
            bones: self.bones.clone(),
            surface: SkinnedSurface {
                positions: model.positions().to_vec(),
                triangles: model.surface.triangles().to_vec(),
                skins: self.skins(&model.influences_by_vertex()),
            },
            // Bevy shows a glTF mesh in 3D, however flat it is.
            is_flat: false,
        }
    }

    /// `influences` names nodes, for each vertex of the model. It may be empty.
    fn skins(&self, influences: &[Vec<(u32, f32)>]) -> Vec<Skin> {
        let nodes = self
            .meshes
            .iter()
            .flat_map(|&(count, node)| std::iter::repeat_n(node, count));
        let skin = |(vertex, node): (usize, Option<usize>)| match node
            .and_then(|node| self.of_nodes[node])
        {
            Some(bone) => Skin::rigid(bone),
            None => {
                let own = influences.get(vertex).into_iter().flatten();
                Skin::new(
                    own.filter_map(|&(joint, weight)| {
                        Some((self.of_nodes[joint as usize]?, weight))
                    }),
                )
            }
        };
        nodes.enumerate().map(skin).collect()
    }
}

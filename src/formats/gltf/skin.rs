//! The bind pose: where a skin has its mesh and its joints at rest.

use glam::DAffine3;
use gltf::json::mesh::{Primitive, Semantic};
use gltf::json::validation::Checked;
use gltf::json::{Index, Skin};

use super::document::Document;
use super::error::{Element, GltfError};
use super::scene::{Tree, affine};

/// Each set holds four joints of a vertex. More sets admit denser skins, and take more memory.
const MOST_JOINT_SETS: u32 = 8;

pub(super) struct BindPose {
    /// A skin ignores its node's transform, and this takes its place.
    pub mesh_to_scene: DAffine3,
    /// Each joint's place in the [`Tree`], if it is in the scene.
    pub joints: Vec<Option<usize>>,
    inverse_binds: Vec<[f64; 16]>,
}

impl BindPose {
    pub(super) fn read(
        document: &Document,
        tree: &Tree,
        skin: Index<Skin>,
    ) -> Result<Self, GltfError> {
        let element = Element("skin", skin.value());
        let skin = element.among(&document.root.skins)?;
        let joints = skin.joints.iter().map(|joint| tree.place_of(joint.value()));
        let joints: Vec<_> = joints.collect();
        // In the bind pose, every joint puts the mesh in the same place, so the first speaks for all.
        let first = joints.first().copied().flatten();
        let first = first.ok_or(element.fault("has no first joint in the scene"))?;
        let (mut mesh_to_scene, mut inverse_binds) = (tree.nodes[first].to_scene, Vec::new());
        if let Some(accessor) = skin.inverse_bind_matrices {
            inverse_binds = document.read(accessor)?;
            let first = inverse_binds.first().map(affine);
            mesh_to_scene *= first.ok_or(element.fault("has no inverse bind matrices"))?;
        }
        Ok(Self {
            mesh_to_scene,
            joints,
            inverse_binds,
        })
    }

    pub(super) fn joint_to_scene(&self, joint: usize) -> DAffine3 {
        let inverse_bind = self.inverse_binds.get(joint).map(affine);
        self.mesh_to_scene * inverse_bind.unwrap_or_default().inverse()
    }
}

/// Calls `visit` with a vertex, one of its joints in the skin, and that joint's weight.
pub(super) fn visit_weights(
    document: &Document,
    primitive: &Primitive,
    vertices: usize,
    mut visit: impl FnMut(usize, u16, f32),
) -> Result<(), GltfError> {
    let accessor = |semantic| primitive.attributes.get(&Checked::Valid(semantic)).copied();
    let set = |set| accessor(Semantic::Joints(set)).zip(accessor(Semantic::Weights(set)));
    for (joints, weights) in (0..MOST_JOINT_SETS).map_while(set) {
        let (joints, weights) = (document.read::<4>(joints)?, document.read::<4>(weights)?);
        for ((vertex, joints), weights) in (0..vertices).zip(joints).zip(weights) {
            for (joint, weight) in joints.into_iter().zip(weights) {
                visit(vertex, joint as u16, weight as f32);
            }
        }
    }
    Ok(())
}

//! Tells the wrapper which bones move each vertex, so that it can tell limbs apart.

use bevy::ecs::entity::EntityHashMap;
use bevy::prelude::*;

use crate::plugin::bind::PlacedMesh;
use crate::plugin::motion::RigWeights;
use crate::plugin::space::{Hierarchy, Skeletons};
use crate::slices;

/// The bones of a model, numbered so that meshes with a joint in common agree on it.
pub(super) struct Bones(Vec<MeshBones>);

struct MeshBones {
    joints: Vec<u32>,
    /// For vertices with no weights: the joint that the mesh hangs from, or else the mesh itself.
    rigid: u32,
}

impl Bones {
    /// A model with no skin has none, and gets the tightest cage.
    pub(super) fn of(meshes: &[Entity], skeletons: &Skeletons, hierarchy: &Hierarchy) -> Self {
        let joints_of = |&mesh: &Entity| {
            let skin = skeletons.skins.get(mesh);
            skin.map_or(&[][..], |skin| &skin.joints)
        };
        let mut numbers = EntityHashMap::new();
        for &joint in meshes.iter().flat_map(joints_of) {
            let next = numbers.len() as u32;
            numbers.entry(joint).or_insert(next);
        }
        if numbers.is_empty() {
            return Self(Vec::new());
        }
        let bones = (meshes.iter().zip(numbers.len() as u32..)).map(|(mesh, own)| {
            let number = |entity: Entity| numbers.get(&entity).copied();
            MeshBones {
                joints: joints_of(mesh).iter().copied().filter_map(number).collect(),
                rigid: hierarchy.lineage(*mesh).find_map(number).unwrap_or(own),
            }
        });
        Self(bones.collect())
    }

    /// The bones and weights of each vertex of the same `meshes`.
    pub(super) async fn influences(&self, meshes: &[PlacedMesh]) -> Vec<Vec<(u32, f32)>> {
        let mut all = Vec::new();
        for (mesh, bones) in meshes.iter().zip(&self.0) {
            let snapshot = &mesh.snapshot;
            let weights = RigWeights::of_mesh(&snapshot.mesh);
            let influences = slices::map_small(0..snapshot.positions().len(), |vertex| {
                let own: Vec<(u32, f32)> = (weights.influences(vertex).iter())
                    .filter_map(|&(joint, weight)| {
                        Some((*bones.joints.get(usize::from(joint))?, weight))
                    })
                    .collect();
                if own.is_empty() {
                    vec![(bones.rigid, 1.0)]
                } else {
                    own
                }
            });
            all.extend(influences.await);
        }
        all
    }
}

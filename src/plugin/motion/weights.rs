//! What a rig does to each cage vertex.

use std::sync::Arc;

use bevy::mesh::VertexAttributeValues;
use bevy::prelude::*;
use serde::{Deserialize, Serialize};

/// The skin weights and morph targets of a run of cage vertices.
#[derive(Serialize, Deserialize, Clone, Debug)]
pub(crate) struct RigWeights {
    /// The joints of each vertex, with weights that sum to 1. A vertex may have none.
    pub(crate) influences: Vec<Vec<(u16, f32)>>,
    /// How each morph target moves each vertex, in the cage's space.
    pub(crate) morphs: Vec<Vec<Vec3>>,
}

impl RigWeights {
    /// `influences` has an entry for each vertex. Its weights need not sum to 1.
    pub(crate) fn new(mut influences: Vec<Vec<(u16, f32)>>, morphs: Vec<Vec<Vec3>>) -> Self {
        for vertex in &mut influences {
            vertex.retain(|&(_, weight)| weight > 0.0 && weight.is_finite());
            let sum: f32 = vertex.iter().map(|(_, weight)| weight).sum();
            vertex.iter_mut().for_each(|(_, weight)| *weight /= sum);
        }
        Self { influences, morphs }
    }

    pub(crate) fn influences(&self, vertex: usize) -> &[(u16, f32)] {
        self.influences.get(vertex).map_or(&[], Vec::as_slice)
    }

    pub(crate) fn of_mesh(mesh: &Mesh) -> Self {
        use VertexAttributeValues::{Float32x4, Uint16x4};
        let mut influences = vec![Vec::new(); mesh.count_vertices()];
        if let Some(Uint16x4(joints)) = mesh.attribute(Mesh::ATTRIBUTE_JOINT_INDEX)
            && let Some(Float32x4(weights)) = mesh.attribute(Mesh::ATTRIBUTE_JOINT_WEIGHT)
        {
            for ((vertex, &joints), &weights) in influences.iter_mut().zip(joints).zip(weights) {
                vertex.extend(joints.into_iter().zip(weights));
            }
        }
        let targets = mesh.get_morph_targets().unwrap_or_default();
        let morphs = (targets.chunks_exact(influences.len().max(1)))
            .map(|target| target.iter().map(|delta| delta.position).collect())
            .collect();
        Self::new(influences, morphs)
    }

    /// Whether any joint or morph target moves a vertex.
    #[cfg(feature = "gltf")]
    pub(crate) fn moves(&self) -> bool {
        !self.morphs.is_empty() || self.influences.iter().any(|joints| !joints.is_empty())
    }
}

/// [`RigWeights`] that instances share, and that a scene can hold.
#[derive(Reflect, Serialize, Deserialize, Clone, Debug, Deref)]
#[reflect(opaque, Clone, Serialize, Deserialize)]
#[serde(from = "RigWeights", into = "RigWeights")]
#[type_path = "bevy_harmonic_cage::plugin"]
pub(crate) struct SharedWeights(Arc<RigWeights>);

impl From<RigWeights> for SharedWeights {
    fn from(weights: RigWeights) -> Self {
        Self(Arc::new(weights))
    }
}

impl From<SharedWeights> for RigWeights {
    fn from(shared: SharedWeights) -> Self {
        Arc::unwrap_or_clone(shared.0)
    }
}

//! How far a mesh's own joints and morph targets reach.

use bevy::mesh::skinning::SkinnedMeshBounds;
use bevy::prelude::*;

use crate::deform::Bounds;

/// The boxes of a mesh's own rig.
#[derive(Debug)]
pub(crate) struct RigExtents {
    /// Round the vertices of each joint that has any, at rest, by rising joint.
    pub(crate) joints: Vec<(usize, Bounds)>,
    /// Round the deltas of each morph target.
    morphs: Vec<Bounds>,
}

impl RigExtents {
    pub(super) fn of(mesh: &Mesh) -> Self {
        let joints = SkinnedMeshBounds::from_mesh(mesh).unwrap_or_default();
        let joints = joints.iter().map(|(joint, around)| {
            let min = around.center - around.half_size;
            let max = around.center + around.half_size;
            (usize::from(joint.0), Bounds { min, max })
        });
        let targets = mesh.get_morph_targets().unwrap_or_default();
        let morphs = targets.chunks(mesh.count_vertices().max(1)).map(|target| {
            let deltas = target.iter().map(|delta| delta.position);
            Bounds {
                min: deltas.clone().fold(Vec3::ZERO, Vec3::min),
                max: deltas.fold(Vec3::ZERO, Vec3::max),
            }
        });
        Self {
            joints: joints.collect(),
            morphs: morphs.collect(),
        }
    }

    /// How far the morph targets can move a vertex.
    pub(crate) fn morph_travel(&self, weights: &[f32]) -> Bounds {
        let mut travel = Bounds::default();
        for (deltas, &weight) in self.morphs.iter().zip(weights) {
            let [a, b] = [deltas.min, deltas.max].map(|end| weight * end);
            travel.min += a.min(b);
            travel.max += a.max(b);
        }
        travel
    }
}

//! Poses that have names, as the morph targets of a cage.

use std::sync::Arc;

use bevy::mesh::morph::MorphWeights;
use bevy::prelude::*;

use crate::plugin::assets::LoadedDesign;

/// The poses that a cage was saved with. The plugin puts it on the cage, beside the `MorphWeights`
/// that blend them, which an `AnimationClip` can key like any others.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn fatten(mut cages: Query<(&NamedPoses, &mut MorphWeights)>) {
///     for (poses, mut weights) in &mut cages {
///         if let Some(fat) = poses.index_of("fat") {
///             weights.weights_mut()[fat] = 0.7;
///         }
///     }
/// }
/// ```
#[derive(Component, Clone, Debug)]
pub struct NamedPoses(pub(crate) Arc<LoadedDesign>);

impl NamedPoses {
    /// In the order of the weights.
    pub fn names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.0.design.poses.iter().map(|pose| &pose.name[..])
    }

    /// The place of a pose among the weights.
    pub fn index_of(&self, name: &str) -> Option<usize> {
        self.names().position(|own| own == name)
    }

    /// Adds what the poses do to each vertex.
    pub(super) fn blend(&self, weights: &MorphWeights, shifts: &mut [Vec3]) {
        let weighted = self.0.design.poses.iter().zip(weights.weights());
        for (pose, &weight) in weighted.filter(|(_, weight)| **weight != 0.0) {
            for (shift, offset) in shifts.iter_mut().zip(&pose.offsets) {
                *shift += weight * offset.as_vec3();
            }
        }
    }
}

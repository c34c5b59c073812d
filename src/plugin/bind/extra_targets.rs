//! Morph targets that the plugin adds to a mesh's own.

use std::sync::Arc;

use bevy::mesh::morph::MorphAttributes;
use bevy::prelude::*;

use super::imprint::Imprint;
use crate::deform::Bounds;
use crate::jiggle::MODES;
use crate::plugin::assets::MeshSnapshot;

/// Makes a mesh show more morph targets than its source has. Instances that have one list share
/// one derived mesh, which they show even before they are bound.
///
/// With no list, the mesh has a stub. That puts it on the pipeline that it is going to need, for
/// Bevy draws nothing while a pipeline compiles.
#[derive(Component, Default)]
#[component(immutable)]
#[require(ExtraWeights, Imprint)]
pub(crate) struct ExtraTargets(pub(crate) Option<Arc<TargetList>>);

impl ExtraTargets {
    /// The list, unless it was made for another mesh.
    pub(crate) fn list_for(&self, mesh: &MeshSnapshot) -> Option<&Arc<TargetList>> {
        self.0
            .as_ref()
            .filter(|list| list.shape_fingerprint == mesh.shape_fingerprint)
    }
}

/// The weight of each of the [`ExtraTargets`].
#[derive(Component, Default, PartialEq)]
pub(crate) struct ExtraWeights(pub(crate) [f32; MODES]);

#[derive(Debug)]
pub(crate) struct TargetList {
    /// For each target, one for each vertex.
    pub(crate) deltas: Vec<MorphAttributes>,
    /// For each target, how far it moves any vertex along each axis.
    reaches: Vec<Vec3>,
    shape_fingerprint: u64,
}

impl TargetList {
    pub(crate) fn new(mesh: &MeshSnapshot, deltas: Vec<MorphAttributes>) -> Self {
        let reach = |target: &[MorphAttributes]| {
            target
                .iter()
                .fold(Vec3::ZERO, |reach, delta| reach.max(delta.position.abs()))
        };
        Self {
            reaches: deltas.chunks(mesh.positions().len()).map(reach).collect(),
            shape_fingerprint: mesh.shape_fingerprint,
            deltas,
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.reaches.len()
    }

    /// Whether two lists for one mesh are alike, as when another mesh has joined their model.
    pub(crate) fn moves_like(&self, other: &Self) -> bool {
        self.reaches == other.reaches
    }

    /// Holds how far these weights move any vertex.
    pub(crate) fn travel(&self, weights: &[f32]) -> Bounds {
        let max = self
            .reaches
            .iter()
            .zip(weights)
            .map(|(reach, weight)| reach * weight.abs())
            .sum();
        Bounds {
            min: Vec3::ZERO - max,
            max,
        }
    }
}

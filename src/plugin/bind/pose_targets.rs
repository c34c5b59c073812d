//! Morph targets that stand for the named poses of a mesh's cage.

use std::sync::{Arc, Weak};

use bevy::prelude::*;

use super::extra_targets::TargetList;
use super::weights::SharedDeformer;
use crate::deform::Displacements;

/// Only a mesh with no [`ExtraTargets`](super::ExtraTargets) has these.
#[derive(Component)]
#[component(immutable)]
#[require(PoseWeights)]
pub(crate) struct PoseTargets(pub(crate) Arc<PoseList>);

/// The weights at which the [`PoseTargets`] show all that the cage does, if there are any.
#[derive(Component, Default)]
pub(crate) struct PoseWeights(pub(crate) Option<Vec<f32>>);

pub(crate) struct PoseList {
    pub(crate) targets: Arc<TargetList>,
    /// What each target shows.
    pub(crate) displacements: Vec<Displacements>,
    pub(crate) deformer: Weak<SharedDeformer>,
}

impl PoseList {
    pub(crate) fn is_for(&self, deformer: &Arc<SharedDeformer>) -> bool {
        self.deformer.as_ptr() == Arc::as_ptr(deformer)
    }
}

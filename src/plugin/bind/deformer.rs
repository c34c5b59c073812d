//! A mesh in its cage, and the deformer that is made for it.

use std::sync::Arc;

use bevy::math::{DAffine3, DVec3};
use bevy::prelude::*;

use super::options::CageMask;
use crate::binding::Binding;
use crate::cage::Cage;
use crate::deform::{Bounds, Deformer, Model, Morphs};
use crate::plugin::BindError;
use crate::plugin::assets::MeshSnapshot;
use crate::plugin::space::tolerance::{self, agree};

/// A mesh at its place in a cage.
#[derive(Clone)]
pub(crate) struct PlacedMesh {
    pub(crate) snapshot: Arc<MeshSnapshot>,
    pub(crate) model_to_cage: DAffine3,
}

impl PlacedMesh {
    pub(crate) fn points(&self) -> impl Iterator<Item = DVec3> {
        let positions = self.snapshot.positions().iter();
        positions.map(|&p| self.model_to_cage.transform_point3(Vec3::from(p).into()))
    }

    pub(super) fn stands_at(&self, place: &DAffine3, cage: &Cage) -> bool {
        let distance = tolerance::SHARED * cage.diagonal();
        let Bounds { min, max } = self.snapshot.bounds;
        agree(
            &self.model_to_cage,
            place,
            (min.into(), max.into()),
            distance,
        )
    }
}

/// How a cage holds a mesh.
#[derive(Clone, Default)]
pub(crate) struct Holding {
    pub(super) mask: Option<CageMask>,
    /// Whether the cage acts on space, so that the deformer leaves the mesh at rest.
    pub(super) is_dynamic: bool,
}

impl Holding {
    pub(super) fn identity(&self) -> (Option<u64>, bool) {
        (
            self.mask.as_ref().map(|mask| mask.fingerprint),
            self.is_dynamic,
        )
    }
}

/// All that the instances of one bound mesh share.
#[derive(Debug)]
pub(crate) struct SharedDeformer {
    pub(crate) deformer: Deformer,
    pub(crate) morphs: Morphs,
    pub(crate) binding: Arc<Binding>,
    /// The placement that the deformer was made for, inverted.
    pub(crate) cage_to_model: DAffine3,
    pub(crate) cage_bounds: (DVec3, DVec3),
    pub(crate) is_dynamic: bool,
    /// For dynamic cages, which have no weights to fold it into. Empty if there is none.
    pub(crate) mask: Vec<f32>,
}

impl SharedDeformer {
    pub(super) async fn new(
        cage: &Cage,
        binding: Arc<Binding>,
        mesh: &PlacedMesh,
        holding: &Holding,
    ) -> Result<Self, BindError> {
        binding.check_cage(cage)?;
        let snapshot = &mesh.snapshot;
        let mut model = Model::new(snapshot.positions()).with_model_to_cage(mesh.model_to_cage);
        if let Some(normals) = snapshot.normals() {
            model = model.with_normals(normals);
        }
        if let Some(tangents) = snapshot.tangents() {
            model = model.with_tangents(tangents);
        }
        let mask = (holding.mask.as_ref().map(CageMask::values)).or(snapshot.mask());
        if let Some(mask) = mask {
            model = model.with_mask(mask);
        }
        let deformer = match holding.is_dynamic {
            true => Deformer::still(&binding, &model).await?,
            false => Deformer::in_slices(&binding, &model).await?,
        };
        let targets = snapshot.mesh.get_morph_targets().unwrap_or_default();
        let count = deformer.vertex_count();
        let delta = |target: usize, vertex: usize| {
            let delta = &targets[target * count + vertex];
            [delta.position, delta.normal, delta.tangent]
        };
        Ok(Self {
            morphs: Morphs::new(&deformer, &binding, targets.len() / count, delta),
            deformer,
            binding,
            cage_to_model: mesh.model_to_cage.inverse(),
            cage_bounds: cage.bounds(),
            is_dynamic: holding.is_dynamic,
            mask: (mask.into_iter().flatten())
                .map(|&share| if share.is_finite() { share } else { 0.0 })
                .collect(),
        })
    }
}

/// On a mesh that has its weights. Inserting it starts the deformation, and removing it ends that.
#[derive(Component)]
#[component(immutable)]
pub(crate) struct MeshDeformer {
    pub(crate) shared: Arc<SharedDeformer>,
    pub(crate) rest: Arc<MeshSnapshot>,
}

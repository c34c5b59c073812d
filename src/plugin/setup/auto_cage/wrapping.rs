//! One run of the wrapper, which instances of one model share.

use std::sync::Arc;

use bevy::math::{DAffine3, DVec3};
use bevy::prelude::*;
use serde::{Deserialize, Serialize};

use super::bones::Bones;
use super::model::ModelMesh;
use crate::cage::Cage;
use crate::plugin::assets::EmbeddedCage;
use crate::plugin::bind::Triangles;
use crate::plugin::space::tolerance::{self, agree};
use crate::plugin::tasks::{BakePool, Job};
use crate::slices;
use crate::wrap::{WrapSettings, wrap_in_slices};

pub(super) struct Wrapping {
    settings: WrapSettings,
    /// The fingerprint and placement of each mesh.
    meshes: Vec<(u64, DAffine3)>,
    pub(super) job: Arc<Job<Arc<Cage>>>,
}

impl Wrapping {
    pub(super) fn start(
        settings: WrapSettings,
        meshes: &[ModelMesh],
        bones: Bones,
        pool: &BakePool,
    ) -> Self {
        let own = meshes.to_vec();
        let job = pool.spawn(async move |progress| {
            let model = Triangles::of(own.iter().map(|mesh| &mesh.placed));
            let skin = bones.influences(&own).await;
            let mesh = wrap_in_slices(&model.positions, &model.corners, &skin, &settings, progress)
                .await?;
            slices::pause().await;
            Ok(Arc::new(Cage::new(mesh)?))
        });
        Self::new(settings, meshes, job)
    }

    pub(super) fn new(settings: WrapSettings, meshes: &[ModelMesh], job: Job<Arc<Cage>>) -> Self {
        let key = |mesh: &ModelMesh| (mesh.fingerprint(), mesh.placed.model_to_cage);
        Self {
            settings,
            meshes: meshes.iter().map(key).collect(),
            job: Arc::new(job),
        }
    }

    /// Whether the cage was made round each of `meshes`, and perhaps more.
    pub(super) fn contains(&self, settings: WrapSettings, meshes: &[ModelMesh]) -> bool {
        self.settings == settings && meshes.iter().all(|mesh| self.has(mesh))
    }

    /// Whether it was made round exactly these.
    pub(super) fn fits(&self, settings: WrapSettings, meshes: &[ModelMesh]) -> bool {
        self.meshes.len() == meshes.len() && self.contains(settings, meshes)
    }

    fn has(&self, mesh: &ModelMesh) -> bool {
        let (bounds, place) = (mesh.placed.snapshot.bounds, &mesh.placed.model_to_cage);
        let bounds: (DVec3, DVec3) = (bounds.min.into(), bounds.max.into());
        let near = tolerance::SHARED * place.transform_vector3(bounds.1 - bounds.0).length();
        self.meshes.iter().any(|(fingerprint, own)| {
            *fingerprint == mesh.fingerprint() && agree(own, place, bounds, near)
        })
    }
}

/// The wrapping that gave a generated cage its shape. A saved scene holds the result, so that the
/// pose and the handles fit the cage that is loaded, whichever version of the wrapper runs then.
#[derive(Component, Reflect, Serialize, Deserialize, Clone)]
#[reflect(opaque)]
#[reflect(Component, Clone, Serialize, Deserialize)]
#[serde(from = "Option<SavedWrapping>", into = "Option<SavedWrapping>")]
#[type_path = "bevy_harmonic_cage::plugin"]
pub(super) struct Generation(pub(super) Option<Arc<Wrapping>>);

#[derive(Serialize, Deserialize)]
struct SavedWrapping {
    settings: WrapSettings,
    meshes: Vec<(u64, DAffine3)>,
    cage: EmbeddedCage,
}

impl From<Generation> for Option<SavedWrapping> {
    fn from(generation: Generation) -> Self {
        let wrapping = generation.0?;
        Some(SavedWrapping {
            settings: wrapping.settings,
            meshes: wrapping.meshes.clone(),
            cage: wrapping.job.result()?.clone().ok()?.into(),
        })
    }
}

impl From<Option<SavedWrapping>> for Generation {
    fn from(saved: Option<SavedWrapping>) -> Self {
        Self(saved.map(|saved| {
            Arc::new(Wrapping {
                settings: saved.settings,
                meshes: saved.meshes,
                job: Arc::new(Job::finished(saved.cage.get().map_err(Into::into))),
            })
        }))
    }
}

//! One run of the wrapper, which instances of one model share.

use std::sync::Arc;

use bevy::math::{DAffine3, DVec3};
use bevy::prelude::*;
use serde::{Deserialize, Serialize};

use super::model::{ModelMesh, Triangles};
use crate::cage::Cage;
use crate::plugin::cage::EmbeddedCage;
use crate::plugin::space::tolerance::{self, agree};
use crate::plugin::tasks::{BakePool, Job};
use crate::wrap::{WrapSettings, wrap_with_progress};

pub(super) struct Wrapping {
    settings: WrapSettings,
    /// The fingerprint and placement of each mesh.
    meshes: Vec<(u64, DAffine3)>,
    pub(super) job: Arc<Job<Arc<Cage>>>,
}

impl Wrapping {
    pub(super) fn start(settings: WrapSettings, meshes: Vec<ModelMesh>, pool: &BakePool) -> Self {
        let keys = meshes.iter();
        Self {
            settings,
            meshes: (keys.map(|mesh| (mesh.fingerprint(), mesh.placed.model_to_cage))).collect(),
            job: Arc::new(pool.spawn(move |progress| {
                let model = Triangles::of(&meshes);
                let mesh =
                    wrap_with_progress(&model.positions, &model.corners, &settings, progress)?;
                Ok(Arc::new(Cage::new(mesh)?))
            })),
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
                job: Arc::new(Job::finished(saved.cage.get())),
            })
        }))
    }
}

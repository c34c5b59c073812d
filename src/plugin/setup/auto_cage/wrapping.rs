//! A cage that was generated for a model, and the job that generates it.

use std::sync::Arc;

use bevy::prelude::*;
use serde::{Deserialize, Serialize};

use super::bones::Bones;
use crate::cage::Cage;
use crate::plugin::WaitCause;
use crate::plugin::assets::EmbeddedCage;
use crate::plugin::bind::{ModelRecord, Placements, Triangles};
use crate::plugin::tasks::{JobCache, JobKind, SharedJob};
use crate::slices;
use crate::wrap::{WrapSettings, wrap_in_slices};

pub(super) struct Wrapping {
    pub(super) settings: WrapSettings,
    /// What it was made round.
    pub(super) meshes: Arc<Placements>,
    pub(super) cage: Arc<Cage>,
}

impl Wrapping {
    pub(super) fn new(settings: WrapSettings, model: &ModelRecord, cage: Arc<Cage>) -> Self {
        let meshes = Arc::clone(&model.placements);
        Self {
            settings,
            meshes,
            cage,
        }
    }
}

pub(super) struct Wrap(Arc<Placements>);

impl JobKind for Wrap {
    type Output = Arc<Wrapping>;
    const CAUSE: WaitCause = WaitCause::GeneratedCage;
    const IDLE_KEPT: usize = 8;
}

impl Wrap {
    pub(super) fn share(
        jobs: &mut JobCache,
        settings: WrapSettings,
        model: &Arc<ModelRecord>,
        bones: impl FnOnce() -> Bones,
    ) -> Arc<SharedJob<Self>> {
        // As text, since a clearance that is not a number would never equal itself.
        let id = (model.fingerprint, format!("{settings:?}"));
        let fits = |key: &Self| model.is(&key.0);
        jobs.share(id, fits, |pool| {
            let key = Self(Arc::clone(&model.placements));
            let model = Arc::clone(model);
            let bones = bones();
            let job = pool.begin(async move |progress| {
                let all = Triangles::of(&model.meshes);
                let skin = bones.influences(&model.meshes).await;
                let mesh = wrap_in_slices(&all.positions, &all.corners, &skin, &settings, progress)
                    .await?;
                slices::pause().await;
                let cage = Arc::new(Cage::new(mesh)?);
                Ok(Arc::new(Wrapping::new(settings, &model, cage)))
            });
            (key, job)
        })
    }
}

/// The wrapping that gave a generated cage its shape. A saved scene holds the result, so that the
/// pose and the handles fit the cage that is loaded, whichever version of the wrapper runs then.
#[derive(Component, Reflect, Serialize, Deserialize, Clone)]
#[component(storage = "SparseSet")]
#[reflect(opaque)]
#[reflect(Component, Clone, Serialize, Deserialize)]
#[serde(from = "Option<SavedWrapping>", into = "Option<SavedWrapping>")]
#[type_path = "bevy_harmonic_cage::plugin"]
pub(super) struct Generation(pub(super) Option<Arc<Wrapping>>);

#[derive(Serialize, Deserialize)]
struct SavedWrapping {
    settings: WrapSettings,
    meshes: Placements,
    cage: EmbeddedCage,
}

impl From<Generation> for Option<SavedWrapping> {
    fn from(generation: Generation) -> Self {
        generation.0.map(|wrapping| SavedWrapping {
            settings: wrapping.settings,
            meshes: (*wrapping.meshes).clone(),
            cage: Arc::clone(&wrapping.cage).into(),
        })
    }
}

/// A cage that was damaged in the scene is generated again.
impl From<Option<SavedWrapping>> for Generation {
    fn from(saved: Option<SavedWrapping>) -> Self {
        Self(saved.and_then(|saved| {
            Some(Arc::new(Wrapping {
                settings: saved.settings,
                meshes: Arc::new(saved.meshes),
                cage: saved.cage.get().ok()?,
            }))
        }))
    }
}

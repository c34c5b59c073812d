//! Keeps weights up to date with the document: a draft first, then the quality that was chosen.
//! After a small edit of the cage, the draft is solved only near the edit.

use std::sync::Arc;
use std::time::Duration;

use bevy::platform::time::Instant;
use glam::DVec3;

use super::caged_model::CagedModel;
use super::task::{Shared, Task, Worker, take_result};
use crate::binding::{BakeSettings, Binding, Method, Quality};
use crate::cage::Cage;
use crate::deform::BoundaryDerivatives;
use crate::editor::error::{EditorError, Result};
use crate::formats::Poser;

/// All that a bake depends on.
#[derive(Clone, PartialEq)]
pub(crate) struct BakeInputs {
    pub cage: Shared<Cage>,
    pub model: Shared<CagedModel>,
    pub settings: BakeSettings,
}

pub(crate) struct Baked {
    pub inputs: BakeInputs,
    pub binding: Arc<Binding>,
    pub time: Duration,
    /// Of the `.cagebind` file.
    pub bytes: usize,
    /// Whether it owes nothing to earlier weights.
    is_whole: bool,
}

impl Baked {
    /// The model's positions and normals when the cage's vertices are moved by `offsets`.
    pub(super) fn pose(&self, offsets: &[DVec3]) -> Result<(Vec<DVec3>, Vec<[f32; 3]>)> {
        let BakeInputs { cage, model, .. } = &self.inputs;
        let posed = cage.positions().iter().zip(offsets);
        let posed: Vec<DVec3> = posed.map(|(rest, offset)| rest + offset).collect();
        let poser = Poser::new(&self.binding, &model.surface)?;
        Ok(poser.pose(&posed, &BoundaryDerivatives::default())?)
    }
}

#[derive(Default)]
pub(super) struct Baker {
    worker: Worker,
    wanted: Option<BakeInputs>,
    task: Option<Task<Shared<Baked>>>,
    /// Of the task.
    quality: Quality,
    /// Whether the task is the first for what is wanted.
    pub is_drafting: bool,
    outcome: Option<Result<Shared<Baked>>>,
    /// The last whole bake, which drafts start from.
    base: Option<Shared<Baked>>,
}

impl Baker {
    pub(super) fn advance(&mut self, wanted: Option<BakeInputs>) {
        if wanted != self.wanted {
            self.wanted = wanted;
            self.restart();
        } else if let Some(outcome) = take_result(&mut self.task) {
            self.is_drafting = false;
            if let (Some(wanted), Ok(baked)) = (wanted, &outcome) {
                if baked.is_whole {
                    self.base = Some(baked.clone());
                }
                if !baked.is_whole || baked.inputs != wanted {
                    self.start(wanted, None);
                }
            }
            self.outcome = Some(outcome);
        }
    }

    fn restart(&mut self) {
        self.task = None;
        self.is_drafting = self.wanted.is_some();
        let Some(mut inputs) = self.wanted.clone() else {
            self.outcome = None;
            return;
        };
        // The old weights keep the model moving meanwhile, if the pose still fits them.
        let fits = |old: &Shared<Baked>| {
            old.inputs.model == inputs.model
                && old.inputs.cage.positions().len() == inputs.cage.positions().len()
        };
        self.outcome = self.baked().cloned().filter(fits).map(Ok);
        let as_draft = |settings: BakeSettings| settings.with_quality(Quality::Draft);
        let base = self.base.clone().filter(|base| {
            base.inputs.model == inputs.model
                && base.inputs.cage != inputs.cage
                && as_draft(base.inputs.settings) == as_draft(inputs.settings)
                && base.binding.is_close_to(&inputs.cage)
        });
        // The other methods are closed forms, no quicker as drafts.
        if let Method::Harmonic | Method::Biharmonic = inputs.settings.method() {
            inputs.settings = as_draft(inputs.settings);
        }
        self.start(inputs, base);
    }

    fn start(&mut self, inputs: BakeInputs, base: Option<Shared<Baked>>) {
        self.quality = inputs.settings.quality();
        self.task = Some(self.worker.start(move |progress| {
            let start = Instant::now();
            let cage = &inputs.cage;
            let points = inputs.model.surface.positions();
            let triangles = inputs.model.surface.triangles();
            let binding = match &base {
                Some(base) => base.binding.rebake(cage, triangles, progress)?,
                None => Binding::bake_mesh(cage, points, triangles, &inputs.settings, progress)?,
            };
            Ok(Shared::new(Baked {
                time: start.elapsed(),
                bytes: binding.file_size(),
                binding: Arc::new(binding),
                inputs,
                is_whole: base.is_none(),
            }))
        }));
    }

    pub(super) fn baked(&self) -> Option<&Shared<Baked>> {
        self.outcome.as_ref()?.as_ref().ok()
    }

    pub(super) fn failure(&self) -> Option<&EditorError> {
        self.outcome.as_ref()?.as_ref().err()
    }

    pub(super) fn activity(&self) -> Option<(Quality, f32)> {
        Some((self.quality, self.task.as_ref()?.fraction()))
    }
}

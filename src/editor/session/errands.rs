//! All background work but the bake, on a worker of its own so that it never waits behind one.

use glam::DVec3;

use super::caged_model::CagedModel;
use super::cells::{Cells, Slice};
use super::document::Document;
use super::read::{Files, Opened, read};
use super::surgery::pushed_out;
use super::task::{Derived, Shared, Task, Worker};
use crate::binding::{BakeSettings, Method, Quality};
use crate::cage::{Cage, CageMesh};
use crate::deform::PinSolver;
use crate::editor::error::{EditorError, Result};
use crate::wrap::{WrapSettings, wrap_skinned};

#[derive(Default)]
pub(super) struct Errands {
    worker: Worker,
    pub opening: Option<Task<Opened>>,
    pub generating: Option<Task<CageMesh>>,
    /// Gives the cage before and after.
    pub pushing: Option<Task<(Shared<Cage>, CageMesh)>>,
    pin_solver: Derived<(Shared<Cage>, Vec<DVec3>, BakeSettings), PinSolver>,
    cells: Derived<(Shared<Cage>, Quality, Slice), Shared<Cells>>,
}

impl Errands {
    pub(super) fn open(&mut self, files: Files) {
        self.opening = Some(self.worker.start(move |_| read(files)));
    }

    pub(super) fn generate_cage(&mut self, model: Shared<CagedModel>, settings: WrapSettings) {
        self.generating = Some(self.worker.start(move |progress| {
            let (positions, triangles) = (model.surface.positions(), model.surface.triangles());
            let cage = wrap_skinned(positions, triangles, &model.skin, &settings, progress);
            Ok(cage?)
        }));
    }

    pub(super) fn push_out(&mut self, cage: Shared<Cage>, points: Vec<DVec3>) {
        self.pushing = Some(self.worker.start(move |progress| {
            let pushed = pushed_out(&cage, &points, progress);
            Ok((cage, pushed))
        }));
    }

    /// Keeps a solver for the document's pins, and moves its pose towards them once that is ready.
    pub(super) fn follow_pins(
        &mut self,
        cage: Option<&Shared<Cage>>,
        document: &mut Document,
    ) -> Result {
        let Document { pins, settings, .. } = &*document;
        // Each new pin costs a solve, and a draft puts it near enough to where the mesh has it.
        let draft = settings.with_quality(Quality::Draft);
        let cage = cage.filter(|_| !pins.is_empty()).cloned();
        let key = cage.map(|cage| (cage, pins.iter().map(|pin| pin.rest).collect(), draft));
        self.pin_solver.want(key, &self.worker, |key, progress| {
            let (cage, pins, settings) = key;
            PinSolver::new_with_progress(cage, pins, settings, progress).map_err(Into::into)
        });
        if document.follows_pins && self.pin_solver.fraction().is_none() {
            document.follow_pins(self.pin_solver.current_mut())?;
        }
        Ok(())
    }

    pub(super) fn pin_failure(&self) -> Option<&EditorError> {
        self.pin_solver.failure()
    }

    pub(super) fn find_cells(
        &mut self,
        cage: Option<&Shared<Cage>>,
        settings: BakeSettings,
        slice: Option<Slice>,
    ) {
        let cage = cage.filter(|_| settings.method() == Method::Harmonic);
        let key = (cage.zip(slice)).map(|(cage, slice)| (cage.clone(), settings.quality(), slice));
        self.cells
            .want(key, &self.worker, |(cage, quality, slice), _| {
                Ok(Shared::new(Cells::find(cage, *quality, *slice)))
            });
    }

    pub(super) fn cells(&self) -> Option<&Cells> {
        self.cells.latest().map(|cells| &**cells)
    }

    /// The first errand that is under way, and how far it has come.
    pub(super) fn activity(&self) -> Option<(&'static str, f32)> {
        let errands = [
            ("Opening", self.opening.as_ref().map(Task::fraction)),
            ("Generating", self.generating.as_ref().map(Task::fraction)),
            ("Pushing out", self.pushing.as_ref().map(Task::fraction)),
            ("Preparing pins", self.pin_solver.fraction()),
            ("Finding cells", self.cells.fraction()),
        ];
        (errands.into_iter()).find_map(|(what, fraction)| Some((what, fraction?)))
    }
}

//! Starts background work, and takes its results in each frame.

use crate::binding::{Method, Progress, Quality};
use crate::cage::CageMesh;
use crate::deform::PinSolver;
use crate::editor::error::{EditorError, Result};
use crate::editor::session::task::take_result;
use crate::editor::session::{CagedModel, Cells, Departure, Flesh, Session, Shared, Slice, Tool};
use crate::wrap::{WrapSettings, wrap_skinned};

fn wrap(model: &CagedModel, settings: &WrapSettings, progress: &Progress) -> Result<CageMesh> {
    let positions = model.surface.positions();
    let triangles = model.surface.triangles();
    Ok(wrap_skinned(
        positions,
        triangles,
        &model.skin,
        settings,
        progress,
    )?)
}

impl Session {
    /// The vertices of a generated cage, unless the user chooses another number.
    pub(crate) fn usual_budget(is_flat: bool) -> usize {
        if is_flat { 24 } else { 100 }
    }

    pub(crate) fn generate_cage(&mut self, settings: WrapSettings) -> Result {
        let model = self.model().ok_or(EditorError::NoModel)?.clone();
        let work = move |progress: &Progress| wrap(&model, &settings, progress);
        self.errands.generating = Some(self.errands.worker.start(work));
        self.document.needs_cage = false;
        Ok(())
    }

    /// Generates the cage that the document needs, which makes no step of undo.
    fn supply_cage(&mut self) -> Result {
        let is_needed = self.document.needs_cage && self.document.is_cage_replaceable();
        let model = self.model().filter(|_| is_needed).cloned();
        let is_free = self.is_free();
        let errand = &mut self.errands.automatic_cage;
        errand.want(model, &self.errands.spare_worker, |model, progress| {
            wrap(
                model,
                &WrapSettings::new(Self::usual_budget(model.is_flat)),
                progress,
            )
        });
        if !is_free || !self.document.needs_cage || errand.fraction().is_some() {
            return Ok(());
        }
        self.document.needs_cage = false;
        if let Some(error) = errand.failure() {
            return Err(error.clone());
        }
        if let Some(cage) = errand.latest().cloned() {
            // Merely to open a model is no work.
            if self.saves.saved.needs_cage {
                self.saves.saved.set_automatic_cage(cage.clone());
            }
            self.document.set_automatic_cage(cage);
            self.selection.clear();
            self.refresh();
        }
        Ok(())
    }

    fn find_flesh(&mut self) {
        let jiggle = self.document.character.jiggle.as_ref();
        let key = self.model().cloned().zip(jiggle.map(|it| it.has_soles));
        let flesh = &mut self.errands.flesh;
        flesh.want(
            key,
            &self.errands.spare_worker,
            |(model, has_soles), progress| {
                Flesh::find(model, *has_soles, progress).map(Shared::new)
            },
        );
    }

    /// Takes the results of background work, and starts what the document now needs.
    pub(crate) fn advance(&mut self, slice: Option<Slice>) {
        if self.is_free() {
            let outcome = self.take_arrivals();
            self.outbox.report(outcome);
        }
        self.find_flesh();
        let outcome = self.supply_cage();
        self.outbox.report(outcome);
        // Each draft is let finish, or a steady drag would never show one.
        if self.is_mid_edit() && !self.baker.is_drafting {
            self.geometry.follow_drag(&self.document.cage);
        }
        self.advance_baker();
        let outcome = self.follow_pins();
        self.outbox.report(outcome);
        self.find_cells(slice);
        self.write_queued();
    }

    /// Keeps a solver for the document's pins, and moves its pose towards them once that is ready.
    fn follow_pins(&mut self) -> Result {
        let pins = &self.document.pins;
        // Each new pin costs a solve, and a draft puts it near enough to where the mesh has it.
        let draft = self.document.settings.with_quality(Quality::Draft);
        let cage = self.cage().filter(|_| !pins.is_empty()).cloned();
        let key = cage.map(|cage| (cage, pins.iter().map(|pin| pin.rest).collect(), draft));
        let solver = &mut self.errands.pin_solver;
        solver.want(key, &self.errands.worker, |key, progress| {
            let (cage, pins, settings) = key;
            PinSolver::new_with_progress(cage, pins, settings, progress).map_err(Into::into)
        });
        if self.document.follows_pins && solver.fraction().is_none() {
            self.document.follow_pins(solver.latest_mut())?;
        }
        Ok(())
    }

    fn find_cells(&mut self, slice: Option<Slice>) {
        let settings = self.document.settings;
        let slice = slice.filter(|_| settings.method() == Method::Harmonic);
        let key = slice.and_then(|slice| Some((self.cage()?.clone(), settings.quality(), slice)));
        let cells = &mut self.errands.cells;
        cells.want(key, &self.errands.worker, |(cage, quality, slice), _| {
            Ok(Shared::new(Cells::find(cage, *quality, *slice)))
        });
    }

    fn take_arrivals(&mut self) -> Result {
        self.take_pushed()?;
        if let Some(cage) = take_result(&mut self.errands.generating).transpose()? {
            // The shape's tool has no hold on a cage.
            if self.tool == Tool::DrawShape {
                self.choose_tool(Tool::Pose);
            }
            self.replace_cage(cage);
        }
        if let Some(opened) = take_result(&mut self.errands.opening).transpose()? {
            self.depart(Departure::Open(opened.into()));
        }
        Ok(())
    }
}

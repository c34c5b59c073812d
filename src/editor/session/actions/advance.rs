//! Starts background work, and takes its results in each frame.

use crate::binding::{Method, Quality};
use crate::deform::PinSolver;
use crate::editor::error::{EditorError, Result};
use crate::editor::session::task::take_result;
use crate::editor::session::{Cells, Departure, Session, Shared, Slice, Tool};
use crate::wrap::{WrapSettings, wrap_skinned};

impl Session {
    pub(crate) fn generate_cage(&mut self, settings: WrapSettings) -> Result {
        let model = self.model().ok_or(EditorError::NoModel)?.clone();
        self.errands.generating = Some(self.errands.worker.start(move |progress| {
            let positions = model.surface.positions();
            let triangles = model.surface.triangles();
            wrap_skinned(positions, triangles, &model.skin, &settings, progress).map_err(Into::into)
        }));
        Ok(())
    }

    /// Takes the results of background work, and starts what the document now needs.
    pub(crate) fn advance(&mut self, slice: Option<Slice>) {
        if self.is_free() {
            let outcome = self.take_arrivals();
            self.outbox.report(outcome);
        }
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

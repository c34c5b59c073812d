//! Starts background work, and takes its results in each frame.

use crate::editor::error::{EditorError, Result};
use crate::editor::session::task::Task;
use crate::editor::session::{Departure, Session, Slice, Tool};
use crate::wrap::WrapSettings;

impl Session {
    pub(crate) fn generate_cage(&mut self, settings: WrapSettings) -> Result {
        let model = self.model().ok_or(EditorError::NoModel)?.clone();
        self.errands.generate_cage(model, settings);
        Ok(())
    }

    /// Takes the results of background work, and starts what the document now needs.
    pub(crate) fn advance(&mut self, slice: Option<Slice>) {
        if self.is_free() {
            let outcome = self.take_arrivals();
            self.outbox.report(outcome);
        }
        // Each draft is let finish, or a steady drag would never show one.
        if self.is_mid_edit() && !self.baker.is_drafting() {
            self.geometry.follow_drag(&self.history.document.cage);
        }
        self.advance_baker();
        let cage = self.geometry.cage();
        let outcome = self.errands.follow_pins(cage, &mut self.history.document);
        self.outbox.report(outcome);
        let settings = self.history.document.settings;
        self.errands.find_cells(cage, settings, slice);
        self.write_queued();
    }

    fn take_arrivals(&mut self) -> Result {
        self.take_pushed()?;
        if let Some(cage) = Task::take_result(&mut self.errands.generating).transpose()? {
            // The shape's tool has no hold on a cage.
            if self.tool() == Tool::DrawShape {
                self.choose_tool(Tool::Pose);
            }
            self.replace_cage(cage);
        }
        if let Some(opened) = Task::take_result(&mut self.errands.opening).transpose()? {
            self.depart(Departure::Open(opened.into()));
        }
        Ok(())
    }
}

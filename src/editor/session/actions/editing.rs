//! Edits as steps that can be undone, and all that must follow a change to the document.

use crate::editor::session::baker::BakeInputs;
use crate::editor::session::history::Jump;
use crate::editor::session::{Document, Session, Tool};

impl Session {
    /// Makes all changes until [`Self::end_edit`] one step.
    pub(crate) fn begin_edit(&mut self) {
        self.history.begin_edit();
        self.outbox.clear_notice();
    }

    pub(crate) fn end_edit(&mut self) {
        self.history.end_edit(self.tool());
        self.refresh();
    }

    pub(crate) fn cancel_edit(&mut self) {
        if self.is_mid_edit() {
            self.history.cancel_edit();
            self.refresh();
        }
    }

    /// Makes a change: a step of its own, or part of the edit in progress.
    pub(crate) fn edit(&mut self, change: impl FnOnce(&mut Document)) {
        let is_part = self.is_mid_edit();
        self.begin_edit();
        change(&mut self.history.document);
        match is_part {
            true => self.refresh(),
            false => self.end_edit(),
        }
    }

    pub(crate) fn undo(&mut self) {
        if let Some(jump) = self.history.undo() {
            self.show(jump);
        }
    }

    pub(crate) fn redo(&mut self) {
        if let Some(jump) = self.history.redo() {
            self.show(jump);
        }
    }

    fn show(&mut self, jump: Jump) {
        if jump.renumbers {
            self.selection.clear();
        }
        self.outbox.clear_notice();
        self.selection.set_tool(jump.tool);
        self.refresh();
    }

    /// Brings the geometry, the selection and the bake up to date with the document.
    pub(super) fn refresh(&mut self) {
        self.geometry.follow(&self.history.document);
        let count = self.document().points(self.tool().layer()).len();
        self.selection.limit_to(count);
        if !self.offers(self.tool()) {
            self.history.document.sketch.clear();
            self.selection.set_tool(Tool::EditCage);
        }
        self.advance_baker();
    }

    pub(super) fn advance_baker(&mut self) {
        let both = self.cage().cloned().zip(self.model().cloned());
        let settings = self.document().settings;
        self.baker.advance(both.map(|(cage, model)| BakeInputs {
            cage,
            model,
            settings,
        }));
    }
}

//! Edits as steps that can be undone, and all that must follow a change to the document.

use crate::editor::session::baker::BakeInputs;
use crate::editor::session::{Document, Session, Step, Tool};

/// More steps let undo reach further back, but each holds a copy of the document.
const MOST_STEPS: usize = 500;

impl Session {
    /// Makes all changes until [`Self::end_edit`] one step.
    pub(crate) fn begin_edit(&mut self) {
        if !self.is_mid_edit() {
            self.before_edit = Some(self.document.clone());
        }
        self.outbox.clear_notice();
    }

    pub(crate) fn end_edit(&mut self) {
        if let Some(before) = self.before_edit.take().filter(|old| *old != self.document) {
            if self.past.len() == MOST_STEPS {
                self.past.pop_front();
            }
            self.past.push_back((before, self.tool));
            self.future.clear();
        }
        self.refresh();
    }

    pub(crate) fn cancel_edit(&mut self) {
        if let Some(before) = self.before_edit.take() {
            self.document = before;
            self.refresh();
        }
    }

    /// Makes a change: a step of its own, or part of the edit in progress.
    pub(crate) fn edit(&mut self, change: impl FnOnce(&mut Document)) {
        let is_part = self.is_mid_edit();
        self.begin_edit();
        let character = self.document.character.clone();
        change(&mut self.document);
        // Flesh and proportions are shown and saved through a cage.
        self.document.needs_cage |=
            !self.document.has_cage() && self.document.character != character;
        if is_part {
            self.refresh();
        } else {
            self.end_edit();
        }
    }

    pub(crate) fn undo(&mut self) {
        if let Some(step) = self.past.pop_back() {
            let undone = self.restore(step);
            self.future.push(undone);
        }
    }

    pub(crate) fn redo(&mut self) {
        if let Some(step) = self.future.pop() {
            let redone = self.restore(step);
            self.past.push_back(redone);
        }
    }

    /// Goes to a step, and returns the step that leads back.
    fn restore(&mut self, (document, tool): Step) -> Step {
        let left = std::mem::replace(&mut self.document, document);
        // With another number of points, the old indices name the wrong ones.
        if left.points(tool.layer()).len() != self.document.points(tool.layer()).len() {
            self.selection.clear();
        }
        self.outbox.clear_notice();
        self.set_tool(tool);
        self.refresh();
        (left, tool)
    }

    /// The points stay selected if both tools pick cage vertices.
    pub(super) fn set_tool(&mut self, tool: Tool) {
        if !(tool.layer().is_of_cage() && self.tool.layer().is_of_cage()) || tool == Tool::Poke {
            self.selection.clear();
        }
        self.tool = tool;
    }

    /// Brings the geometry, the selection and the bake up to date with the document.
    pub(super) fn refresh(&mut self) {
        self.geometry.follow(&self.document);
        let count = self.document.points(self.tool.layer()).len();
        self.selection.retain(|&index| index < count);
        if !self.offers(self.tool) {
            self.document.sketch.clear();
            self.set_tool(Tool::EditCage);
        }
        self.advance_baker();
    }

    pub(super) fn advance_baker(&mut self) {
        let both = self.cage().cloned().zip(self.model().cloned());
        let settings = self.document.settings;
        self.baker.advance(both.map(|(cage, model)| BakeInputs {
            cage,
            model,
            settings,
        }));
    }
}

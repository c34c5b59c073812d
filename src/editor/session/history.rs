//! Edits as steps that can be undone.

use std::collections::VecDeque;
use std::mem;

use super::{Document, Session, Tool};

const MOST_STEPS: usize = 500;

/// A document, and the tool that shows how the next differs from it.
type Step = (Document, Tool);

#[derive(Default)]
pub(super) struct History {
    past: VecDeque<Step>,
    future: VecDeque<Step>,
    /// The document as it was before the edit in progress.
    before: Option<Document>,
}

impl Session {
    pub(crate) fn is_mid_edit(&self) -> bool {
        self.history.before.is_some()
    }

    /// Makes all changes until [`Self::end_edit`] one step.
    pub(crate) fn begin_edit(&mut self) {
        (self.history.before).get_or_insert_with(|| self.document.clone());
        self.notice = None;
    }

    pub(crate) fn end_edit(&mut self) {
        let history = &mut self.history;
        if let Some(before) = history.before.take().filter(|old| *old != self.document) {
            if history.past.len() == MOST_STEPS {
                history.past.pop_front();
            }
            history.past.push_back((before, self.tool));
            history.future.clear();
        }
        self.refresh();
    }

    pub(crate) fn cancel_edit(&mut self) {
        if let Some(before) = self.history.before.take() {
            self.document = before;
            self.refresh();
        }
    }

    /// Makes a change: a step of its own, or part of the edit in progress.
    pub(crate) fn edit(&mut self, change: impl FnOnce(&mut Document)) {
        let is_part = self.is_mid_edit();
        self.begin_edit();
        change(&mut self.document);
        match is_part {
            true => self.refresh(),
            false => self.end_edit(),
        }
    }

    pub(crate) fn can_undo(&self) -> bool {
        !self.history.past.is_empty()
    }

    pub(crate) fn can_redo(&self) -> bool {
        !self.history.future.is_empty()
    }

    pub(crate) fn undo(&mut self) {
        if let Some(step) = self.history.past.pop_back() {
            let left = self.return_to(step);
            self.history.future.push_back(left);
        }
    }

    pub(crate) fn redo(&mut self) {
        if let Some(step) = self.history.future.pop_back() {
            let left = self.return_to(step);
            self.history.past.push_back(left);
        }
    }

    fn return_to(&mut self, (document, tool): Step) -> Step {
        let left = mem::replace(&mut self.document, document);
        let count = |document: &Document| document.points(tool.layer()).len();
        // The selection's indices would name other points.
        if count(&left) != count(&self.document) {
            self.selection.clear();
        }
        self.notice = None;
        self.set_tool(tool);
        self.refresh();
        (left, tool)
    }
}

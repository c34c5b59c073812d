//! The document, and the steps by which it can be undone and redone.

use std::collections::VecDeque;
use std::mem;

use super::document::Document;
use super::selection::Tool;

/// More steps let undo reach further back, but each holds a copy of the document.
const MOST_STEPS: usize = 500;

/// A document, and the tool that shows how the next differs from it.
type Step = (Document, Tool);

#[derive(Default)]
pub(super) struct History {
    /// A change to it joins the edit in progress. If there is none, it makes no step of its own.
    pub document: Document,
    past: VecDeque<Step>,
    future: VecDeque<Step>,
    /// The document as it was before the edit in progress.
    pub before: Option<Document>,
}

/// What an undo or a redo has changed.
pub(super) struct Jump {
    /// The tool that shows the change.
    pub tool: Tool,
    /// Whether that tool has another number of points, so that old indices name the wrong ones.
    pub renumbers: bool,
}

impl History {
    pub(super) fn starting_at(document: Document) -> Self {
        Self {
            document,
            ..Self::default()
        }
    }

    pub(super) fn begin_edit(&mut self) {
        self.before.get_or_insert_with(|| self.document.clone());
    }

    pub(super) fn end_edit(&mut self, tool: Tool) {
        if let Some(before) = self.before.take().filter(|old| *old != self.document) {
            if self.past.len() == MOST_STEPS {
                self.past.pop_front();
            }
            self.past.push_back((before, tool));
            self.future.clear();
        }
    }

    pub(super) fn cancel_edit(&mut self) {
        if let Some(before) = self.before.take() {
            self.document = before;
        }
    }

    pub(super) fn can_undo(&self) -> bool {
        !self.past.is_empty()
    }

    pub(super) fn can_redo(&self) -> bool {
        !self.future.is_empty()
    }

    pub(super) fn undo(&mut self) -> Option<Jump> {
        jump(&mut self.document, &mut self.past, &mut self.future)
    }

    pub(super) fn redo(&mut self) -> Option<Jump> {
        jump(&mut self.document, &mut self.future, &mut self.past)
    }
}

fn jump(now: &mut Document, from: &mut VecDeque<Step>, to: &mut VecDeque<Step>) -> Option<Jump> {
    let (document, tool) = from.pop_back()?;
    let count = |document: &Document| document.points(tool.layer()).len();
    let renumbers = count(now) != count(&document);
    to.push_back((mem::replace(now, document), tool));
    Some(Jump { tool, renumbers })
}

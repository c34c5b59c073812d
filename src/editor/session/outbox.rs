//! What the session has to tell the window, or to ask of it.

use std::mem;
use std::path::PathBuf;

use glam::DVec3;

use crate::editor::error::Result;

#[derive(Default)]
pub(crate) struct Outbox {
    /// The outcome of the last action, if it needs saying.
    notice: Option<Result<String>>,
    /// The edges that a refused edit would have made.
    refused: Vec<[DVec3; 2]>,
    /// Files that a game may have to load again.
    written: Vec<PathBuf>,
    wants_framing: bool,
    wants_to_quit: bool,
}

impl Outbox {
    pub(crate) fn notice(&self) -> Option<&Result<String>> {
        self.notice.as_ref()
    }

    pub(crate) fn say(&mut self, news: impl Into<String>) {
        self.notice = Some(Ok(news.into()));
    }

    /// Shows the error, if there is one.
    pub(crate) fn report(&mut self, outcome: Result) {
        if let Err(error) = outcome {
            self.notice = Some(Err(error));
        }
    }

    pub(super) fn clear_notice(&mut self) {
        self.notice = None;
        self.refused.clear();
    }

    pub(super) fn show_refused(&mut self, edges: Vec<[DVec3; 2]>) {
        self.refused = edges;
    }

    pub(crate) fn refused(&self) -> &[[DVec3; 2]] {
        &self.refused
    }

    pub(super) fn note_written(&mut self, path: PathBuf) {
        self.say(format!("saved {}", path.display()));
        self.written.push(path);
    }

    pub(crate) fn take_written(&mut self) -> Vec<PathBuf> {
        mem::take(&mut self.written)
    }

    /// Asks for the view to be fitted to the model.
    pub(crate) fn request_framing(&mut self) {
        self.wants_framing = true;
    }

    pub(crate) fn take_framing_request(&mut self) -> bool {
        mem::take(&mut self.wants_framing)
    }

    pub(super) fn request_quit(&mut self) {
        self.wants_to_quit = true;
    }

    pub(crate) fn take_quit_request(&mut self) -> bool {
        mem::take(&mut self.wants_to_quit)
    }
}

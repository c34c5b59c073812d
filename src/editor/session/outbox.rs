//! What the session has to tell the window, or to ask of it.

use std::path::{Path, PathBuf};

use glam::DVec3;

use crate::editor::error::Result;

#[derive(Default)]
pub(crate) struct Outbox {
    /// The outcome of the last action, if it needs saying.
    pub notice: Option<Result<String>>,
    /// The edges that a refused edit would have made.
    pub refused: Vec<[DVec3; 2]>,
    /// Files that a game may have to load again.
    pub written: Vec<PathBuf>,
    /// For the view to be fitted to the model.
    pub wants_framing: bool,
    pub wants_to_quit: bool,
}

impl Outbox {
    pub(crate) fn say(&mut self, news: impl Into<String>) {
        self.notice = Some(Ok(news.into()));
    }

    /// The files of one save are listed together.
    pub(super) fn note_written(&mut self, file: &Path) {
        let name = file.file_name().unwrap_or_default().display();
        match &mut self.notice {
            Some(Ok(news)) if news.starts_with("saved ") => *news += &format!(", {name}"),
            _ => self.say(format!("saved {}", file.display())),
        }
        self.written.push(file.to_owned());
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
}

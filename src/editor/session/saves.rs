//! Writes files, and asks before work or another file would be lost.

use std::collections::VecDeque;
use std::fs;
use std::path::{Path, PathBuf};

use super::document::Document;
use super::export::{Export, has_extension};
use super::read::Opened;
use crate::editor::error::{EditorError, Result};
use crate::formats::Design;
use crate::formats::whole_file::write_whole;

/// Something that leaves the present work behind.
pub(crate) enum Departure {
    Open(Box<Opened>),
    NewDrawing,
    Quit,
}

pub(crate) enum Question {
    /// Save the work first, or discard it?
    Unsaved(Departure),
    /// Replace this file, which the editor has neither read nor written?
    Replace(Export, PathBuf),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Answer {
    Save,
    Discard,
    Cancel,
}

pub(crate) struct Saves {
    pub folder: String,
    /// For each [`Export`]: a name in the folder, or a whole path.
    pub names: [String; 6],
    /// The file that each may replace without asking.
    own: [Option<PathBuf>; 6],
    /// Each part as it is on disk.
    saved: Document,
    /// The design on disk, if there is one. It then stands for the cage and the pose as well.
    design: Option<Design>,
    /// Weights are saved only once the bake has ended.
    queue: VecDeque<Export>,
    /// What happens once the whole queue is written.
    then: Option<Departure>,
    question: Option<Question>,
}

impl Default for Saves {
    fn default() -> Self {
        Self::beside(None)
    }
}

impl Saves {
    pub(super) fn beside(model: Option<&Path>) -> Self {
        let model = model.unwrap_or(Path::new("drawing.obj"));
        let name = Path::new(model.file_name().unwrap_or_default());
        Self {
            folder: model.parent().unwrap_or(model).display().to_string(),
            names: Export::ALL.map(|export| export.beside(name).display().to_string()),
            own: Default::default(),
            saved: Document::default(),
            design: None,
            queue: VecDeque::new(),
            then: None,
            question: None,
        }
    }

    pub(crate) fn path(&self, export: Export) -> PathBuf {
        Path::new(self.folder.trim()).join(self.names[export as usize].trim())
    }

    pub(crate) fn has_design(&self) -> bool {
        self.design.is_some()
    }

    /// Makes `path` the file that `export` is saved to, with no question.
    pub(super) fn adopt(&mut self, export: Export, path: PathBuf) {
        let name = match path.strip_prefix(self.folder.trim()) {
            Ok(name) => name.to_owned(),
            Err(_) => std::path::absolute(&path).unwrap_or_else(|_| path.clone()),
        };
        self.names[export as usize] = name.display().to_string();
        self.own[export as usize] = Some(path);
    }

    pub(super) fn mark_saved(&mut self, export: Export, document: &Document) {
        match export {
            Export::Shape => self.saved.shape.clone_from(&document.shape),
            Export::Cage => self.saved.cage.clone_from(&document.cage),
            Export::Posed => self.saved.offsets.clone_from(&document.offsets),
            Export::Design => {
                let shape = std::mem::take(&mut self.saved.shape);
                self.give_up(document);
                self.saved.shape = shape;
            }
            Export::Binding | Export::Recipe => {}
        }
    }

    /// Counts all of the work as saved, so that nothing asks about it again.
    pub(super) fn give_up(&mut self, document: &Document) {
        self.saved = document.clone();
        self.design = Some(document.design());
    }

    /// The exports that hold work not yet on disk. A binding can always be baked again.
    pub(super) fn unsaved(&self, now: &Document) -> Vec<Export> {
        let saved = &self.saved;
        let is_unsaved = |export: &Export| match export {
            Export::Shape => now.shape != saved.shape && !now.shape.positions().is_empty(),
            Export::Design if now.cage.positions().is_empty() => false,
            Export::Design => match &self.design {
                Some(design) => {
                    // Trying the poses out is no work.
                    let mut now = now.design();
                    now.extras.weights.clone_from(&design.extras.weights);
                    now != *design
                }
                None => now.needs_design(),
            },
            Export::Cage | Export::Posed if self.design.is_some() || now.needs_design() => false,
            Export::Cage => now.cage != saved.cage && !now.cage.positions().is_empty(),
            Export::Posed => now.offsets != saved.offsets && now.is_posed(),
            Export::Binding | Export::Recipe => false,
        };
        Export::ALL.into_iter().filter(is_unsaved).collect()
    }

    pub(super) fn has_unsaved_work(&self, now: &Document) -> bool {
        !self.unsaved(now).is_empty() || now.sketch.len() > 2 || !self.queue.is_empty()
    }

    pub(super) fn enqueue(&mut self, exports: impl IntoIterator<Item = Export>) {
        for export in exports {
            if !self.queue.contains(&export) {
                self.queue.push_back(export);
            }
        }
    }

    pub(super) fn first_queued(&self) -> Option<Export> {
        self.queue.front().copied()
    }

    /// Drops the queue, and the departure that waited for it.
    pub(super) fn abandon(&mut self) {
        self.queue.clear();
        self.then = None;
    }

    /// Holds `departure` until the queue is written, or asks if there is other work to lose.
    pub(super) fn hold(&mut self, departure: Departure, now: &Document) {
        let is_queued = |export| self.queue.contains(export);
        match self.unsaved(now).iter().all(is_queued) {
            true => self.then = Some(departure),
            false => self.question = Some(Question::Unsaved(departure)),
        }
    }

    pub(super) fn take_departure(&mut self) -> Option<Departure> {
        self.then.take()
    }

    pub(crate) fn question(&self) -> Option<&Question> {
        self.question.as_ref()
    }

    /// Returns the departure that the answer lets go at once, if there is one.
    pub(super) fn answer(&mut self, answer: Answer) -> Option<Departure> {
        match (self.question.take()?, answer) {
            (Question::Unsaved(departure), Answer::Save) => self.then = Some(departure),
            (Question::Unsaved(departure), Answer::Discard) => {
                self.abandon();
                return Some(departure);
            }
            (Question::Unsaved(_), Answer::Cancel) => {}
            (Question::Replace(export, path), Answer::Save) => self.adopt(export, path),
            (Question::Replace(..), _) => self.abandon(),
        }
        None
    }

    /// Writes `export`, the first of the queue, and returns where. Or it asks whether it may.
    pub(super) fn write(
        &mut self,
        export: Export,
        contents: Result<Vec<u8>>,
        now: &Document,
        model_file: Option<&Path>,
    ) -> Result<Option<PathBuf>> {
        let path = self.path(export);
        let extension = export.extension();
        if !has_extension(&path, extension) {
            let cause = format!("end the {}'s name in .{extension}", export.name());
            return Err(EditorError::save(&path, cause));
        }
        let real = fs::canonicalize(&path).ok();
        let is_at = |other: Option<&Path>| {
            real.is_some() && real == other.and_then(|at| fs::canonicalize(at).ok())
        };
        if is_at(model_file) {
            let cause = "that is the model's own file; choose another name";
            return Err(EditorError::save(&path, cause));
        }
        let contents = contents.map_err(|cause| EditorError::save(&path, cause))?;
        if path.is_file() && !is_at(self.own[export as usize].as_deref()) {
            self.question = Some(Question::Replace(export, path));
            return Ok(None);
        }
        write_whole(&path, |out| out.write_all(&contents))
            .map_err(|cause| EditorError::save(&path, cause))?;
        self.queue.pop_front();
        self.mark_saved(export, now);
        self.adopt(export, path.clone());
        Ok(Some(path))
    }
}

//! Where each file is saved, what is on disk, and what waits to be written or answered.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};

use super::document::Document;
use super::export::Export;
use super::read::Opened;
use crate::formats::Design;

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
    pub(super) own: [Option<PathBuf>; 6],
    /// Each part as it is on disk.
    saved: Document,
    /// The design on disk, if there is one. It then stands for the cage and the pose as well.
    pub design: Option<Design>,
    /// Weights are saved only once the bake has ended.
    pub(super) queue: VecDeque<Export>,
    /// What happens once the whole queue is written.
    pub(super) then: Option<Departure>,
    pub question: Option<Question>,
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

    /// Drops the queue, and the departure that waited for it.
    pub(super) fn abandon(&mut self) {
        self.queue.clear();
        self.then = None;
    }
}

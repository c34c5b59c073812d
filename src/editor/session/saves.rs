//! Where each file is saved, what is on disk, and what waits to be written or answered.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};

use super::document::Document;
use super::export::Export;
use super::read::Opened;
use crate::cage::CageMesh;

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
    pub names: [String; Export::ALL.len()],
    /// The file that each may replace without asking.
    pub(super) own: [Option<PathBuf>; Export::ALL.len()],
    /// The work as it was opened, or last saved.
    pub(super) saved: Document,
    /// Whether the file that a game loads is on disk.
    pub has_design: bool,
    /// The cage in the OBJ file that was last opened or written.
    obj_cage: CageMesh,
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
            has_design: false,
            obj_cage: CageMesh::default(),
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
            Export::Cage => self.obj_cage.clone_from(&document.cage),
            Export::Design => {
                self.start_from(document);
                self.has_design = true;
            }
            Export::Binding | Export::Posed | Export::Recipe | Export::Flesh => {}
        }
    }

    /// Counts all but a drawn shape as no work to lose.
    pub(super) fn start_from(&mut self, document: &Document) {
        self.saved = Document {
            shape: std::mem::take(&mut self.saved.shape),
            ..document.clone()
        };
    }

    /// Whether the cage has an OBJ file that no longer holds it. A game may be loading that.
    pub(super) fn has_stale_obj(&self, now: &Document) -> bool {
        self.own[Export::Cage as usize].is_some() && now.cage != self.obj_cage
    }

    /// The exports that hold work not yet on disk. The others can be made again from those.
    pub(super) fn unsaved(&self, now: &Document) -> Vec<Export> {
        let saved = &self.saved;
        let has_new_shape = now.shape != saved.shape && !now.shape.positions().is_empty();
        let mut old_design = saved.design();
        // Until they have been saved, the bake's settings go from model to model, and are not lost.
        if !self.has_design {
            old_design.extras.settings = now.settings;
        }
        let has_design = now.has_cage() || now.character != saved.character;
        let shape = has_new_shape.then_some(Export::Shape);
        let design = (has_design && now.design() != old_design).then_some(Export::Design);
        shape.into_iter().chain(design).collect()
    }

    /// Drops the queue, and the departure that waited for it.
    pub(super) fn abandon(&mut self) {
        self.queue.clear();
        self.then = None;
    }
}

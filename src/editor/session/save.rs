//! Writes files, and asks before work or another file would be lost.

use std::collections::VecDeque;
use std::fs;
use std::path::{Path, PathBuf};

use super::open::{Opened, has_extension};
use super::{Document, Session};
use crate::editor::error::{EditorError, Result};
use crate::formats::cage_to_obj;
use crate::formats::whole_file::write_whole;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Output {
    /// A drawn model, at rest.
    Shape,
    Cage,
    Binding,
    Posed,
}

impl Output {
    pub(crate) const ALL: [Self; 4] = [Self::Shape, Self::Cage, Self::Binding, Self::Posed];

    pub(crate) fn name(self) -> &'static str {
        ["shape", "cage", "binding", "posed model"][self as usize]
    }

    /// Where it goes by default, for the model at `path`.
    pub(super) fn beside(self, path: &Path) -> PathBuf {
        path.with_extension(["obj", "cage.obj", "cagebind", "posed.obj"][self as usize])
    }
}

/// Something that leaves the present work behind.
pub(crate) enum Departure {
    Open(Opened),
    NewDrawing,
    Quit,
}

pub(crate) enum Question {
    /// Save the work first, or discard it?
    Unsaved(Departure),
    /// Replace this file, which the editor has neither read nor written?
    Replace(Output, PathBuf),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Answer {
    Save,
    Discard,
    Cancel,
}

pub(crate) struct Saves {
    pub folder: String,
    /// For each [`Output`]: a name in the folder, or a whole path.
    pub names: [String; 4],
    /// The file that each may replace without asking.
    own: [Option<PathBuf>; 4],
    /// Each part as it is on disk.
    saved: Document,
    /// Weights are saved only once the bake has ended.
    queue: VecDeque<Output>,
    /// What happens once the whole queue is written.
    then: Option<Departure>,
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
            names: Output::ALL.map(|output| output.beside(name).display().to_string()),
            own: Default::default(),
            saved: Document::default(),
            queue: VecDeque::new(),
            then: None,
        }
    }

    pub(crate) fn path(&self, output: Output) -> PathBuf {
        Path::new(self.folder.trim()).join(self.names[output as usize].trim())
    }

    /// Makes `path` the file that `output` is saved to, with no question.
    pub(super) fn adopt(&mut self, output: Output, path: PathBuf) {
        let name = match path.strip_prefix(self.folder.trim()) {
            Ok(name) => name.to_owned(),
            Err(_) => std::path::absolute(&path).unwrap_or_else(|_| path.clone()),
        };
        self.names[output as usize] = name.display().to_string();
        self.own[output as usize] = Some(path);
    }

    pub(super) fn mark_saved(&mut self, output: Output, document: &Document) {
        match output {
            Output::Shape => self.saved.shape.clone_from(&document.shape),
            Output::Cage => self.saved.cage.clone_from(&document.cage),
            Output::Posed => self.saved.offsets.clone_from(&document.offsets),
            Output::Binding => {}
        }
    }

    fn abandon(&mut self) {
        self.queue.clear();
        self.then = None;
    }
}

impl Session {
    /// The outputs that hold work not yet on disk. A binding can always be baked again.
    pub(crate) fn unsaved(&self) -> Vec<Output> {
        let (now, saved) = (&self.document, &self.saves.saved);
        let is_unsaved = |output: &Output| match output {
            Output::Shape => now.shape != saved.shape && !now.shape.positions().is_empty(),
            Output::Cage => now.cage != saved.cage && !now.cage.positions().is_empty(),
            Output::Posed => now.offsets != saved.offsets && now.is_posed(),
            Output::Binding => false,
        };
        Output::ALL.into_iter().filter(is_unsaved).collect()
    }

    pub(crate) fn has_unsaved_work(&self) -> bool {
        !self.unsaved().is_empty() || self.document.sketch.len() > 2 || !self.saves.queue.is_empty()
    }

    pub(crate) fn save(&mut self, outputs: impl IntoIterator<Item = Output>) {
        self.notice = None;
        for output in outputs {
            if !self.saves.queue.contains(&output) {
                self.saves.queue.push_back(output);
            }
        }
    }

    /// Goes once any saves are written, or asks if there is other work to lose.
    pub(crate) fn depart(&mut self, departure: Departure) {
        self.leave_sketch();
        let is_queued = |output| self.saves.queue.contains(output);
        match self.unsaved().iter().all(is_queued) {
            true => self.saves.then = Some(departure),
            false => self.question = Some(Question::Unsaved(departure)),
        }
    }

    pub(crate) fn answer(&mut self, answer: Answer) {
        match (self.question.take(), answer) {
            (Some(Question::Unsaved(departure)), Answer::Save) => {
                self.save(self.unsaved());
                self.saves.then = Some(departure);
            }
            (Some(Question::Unsaved(departure)), Answer::Discard) => {
                self.saves.abandon();
                self.go(departure);
            }
            (Some(Question::Replace(output, path)), Answer::Save) => self.saves.adopt(output, path),
            (Some(Question::Replace(..)), _) => self.saves.abandon(),
            _ => {}
        }
    }

    fn go(&mut self, departure: Departure) {
        match departure {
            Departure::Open(opened) => self.install(opened),
            Departure::NewDrawing => self.install(Opened::default()),
            Departure::Quit => {
                self.document.follows_pins = false;
                self.saves.saved = self.document.clone();
                self.wants_to_quit = true;
            }
        }
    }

    pub(super) fn write_queued(&mut self) {
        while self.question.is_none() && !self.is_mid_edit() {
            let Some(&output) = self.saves.queue.front() else {
                // Work may have gone on while a save waited for its bake.
                match self.saves.then.take() {
                    Some(departure) if self.has_unsaved_work() => self.depart(departure),
                    Some(departure) => self.go(departure),
                    None => {}
                }
                return;
            };
            let is_settling = self.baker.activity().is_some() || self.document.follows_pins;
            if is_settling && matches!(output, Output::Binding | Output::Posed) {
                return;
            }
            if let Err(error) = self.write(output) {
                self.notice = Some(Err(error));
                self.saves.abandon();
            }
        }
    }

    /// Writes the first of the queue, or asks whether it may.
    fn write(&mut self, output: Output) -> Result {
        let path = self.saves.path(output);
        let extension = match output {
            Output::Binding => "cagebind",
            _ => "obj",
        };
        if !has_extension(&path, extension) {
            let cause = format!("end the {}'s name in .{extension}", output.name());
            return Err(EditorError::save(&path, cause));
        }
        let real = fs::canonicalize(&path).ok();
        let is_at = |other: &Option<PathBuf>| {
            real.is_some() && real == other.as_ref().and_then(|at| fs::canonicalize(at).ok())
        };
        if is_at(&self.source) {
            let cause = "that is the model's own file; choose another name";
            return Err(EditorError::save(&path, cause));
        }
        let contents = self.contents(output);
        let contents = contents.map_err(|cause| EditorError::save(&path, cause))?;
        if path.is_file() && !is_at(&self.saves.own[output as usize]) {
            self.question = Some(Question::Replace(output, path));
            return Ok(());
        }
        write_whole(&path, |out| out.write_all(&contents))
            .map_err(|cause| EditorError::save(&path, cause))?;
        self.notice = Some(Ok(format!("saved {}", path.display())));
        self.saves.queue.pop_front();
        self.saves.mark_saved(output, &self.document);
        self.saves.adopt(output, path);
        Ok(())
    }

    fn contents(&self, output: Output) -> Result<Vec<u8>> {
        let baked = self.baked().ok_or(EditorError::NoWeights);
        match output {
            Output::Shape => {
                let model = self.model().ok_or(EditorError::NoModel)?;
                model.to_obj(model.surface.positions(), model.surface.normals())
            }
            Output::Cage if self.cage.is_none() => Err(EditorError::NoCage),
            Output::Cage => Ok(cage_to_obj(&self.document.cage).into()),
            Output::Binding => Ok(baked?.binding.to_bytes()),
            Output::Posed => {
                let baked = baked?;
                let (positions, normals) = baked.pose(&self.document.offsets)?;
                baked.recipe.model.to_obj(&positions, &normals)
            }
        }
    }
}

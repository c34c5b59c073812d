//! Opening, saving, and leaving the present work.

use crate::editor::error::{EditorError, Result};
use crate::editor::session::export::has_extension;
use crate::editor::session::history::History;
use crate::editor::session::read::Opened;
use crate::editor::session::saves::{Question, Saves};
use crate::editor::session::{Answer, Departure, Document, Export, Files, Session, Tool};
use crate::formats::cage_to_obj;

impl Session {
    /// Reads in the background. The work is replaced only once all has been read.
    pub(crate) fn open(&mut self, files: Files) {
        self.outbox.clear_notice();
        self.errands.open(files);
    }

    pub(crate) fn save(&mut self, exports: impl IntoIterator<Item = Export>) {
        self.outbox.clear_notice();
        self.saves.enqueue(exports);
    }

    /// Goes once any saves are written, or asks if there is other work to lose.
    pub(crate) fn depart(&mut self, departure: Departure) {
        self.leave_sketch();
        self.saves.hold(departure, self.history.document());
    }

    pub(crate) fn answer(&mut self, answer: Answer) {
        if answer == Answer::Save && matches!(self.saves.question(), Some(Question::Unsaved(_))) {
            self.outbox.clear_notice();
        }
        if let Some(departure) = self.saves.answer(answer, self.history.document()) {
            self.go(departure);
        }
    }

    fn go(&mut self, departure: Departure) {
        match departure {
            Departure::Open(opened) => self.install(opened),
            Departure::NewDrawing => self.install(Opened::default()),
            Departure::Quit => {
                (self.history).change(|document| document.follows_pins = false);
                self.saves.give_up(self.history.document());
                self.outbox.request_quit();
            }
        }
    }

    /// Puts a cage in place of the present one or, given a model or nothing, starts afresh.
    fn install(&mut self, Opened { files, model, cage }: Opened) {
        self.errands.stop_generating();
        if files.model.is_some() || files.cage.is_none() {
            let mut document = Document {
                settings: self.document().settings,
                ..Document::default()
            };
            document.set_cage(cage);
            self.history = History::starting_at(document);
            self.saves = Saves::beside(files.model.as_deref());
            let tool = model.as_ref().map_or(Tool::DrawShape, |_| Tool::Pose);
            self.selection.set_tool(tool);
            self.selection.clear();
            self.geometry.set_model(model, files.model);
            self.refresh();
        } else {
            self.replace_cage(cage);
        }
        self.saves.mark_saved(Export::Cage, self.history.document());
        if let Some(path) = files.cage.filter(|path| has_extension(path, "obj")) {
            self.saves.adopt(Export::Cage, path);
        }
        self.outbox.request_framing();
    }

    pub(super) fn write_queued(&mut self) {
        while self.is_free() {
            let Some(export) = self.saves.first_queued() else {
                // Work may have gone on while a save waited for its bake.
                match self.saves.take_departure() {
                    Some(departure) if self.has_unsaved_work() => self.depart(departure),
                    Some(departure) => self.go(departure),
                    None => {}
                }
                return;
            };
            let (document, model_file) = (self.history.document(), self.geometry.model_file());
            let is_settling = self.baker.activity().is_some() || document.follows_pins;
            if is_settling && matches!(export, Export::Binding | Export::Posed) {
                return;
            }
            let contents = self.contents(export);
            match self.saves.write(export, contents, document, model_file) {
                Ok(Some(path)) => self.outbox.say(format!("saved {}", path.display())),
                Ok(None) => {}
                Err(error) => {
                    self.outbox.report(Err(error));
                    self.saves.abandon();
                }
            }
        }
    }

    fn contents(&self, export: Export) -> Result<Vec<u8>> {
        let baked = self.baked().ok_or(EditorError::NoWeights);
        match export {
            Export::Shape => {
                let model = self.model().ok_or(EditorError::NoModel)?;
                model.to_obj(model.surface.positions(), model.surface.normals())
            }
            Export::Cage if !self.geometry.has_cage() => Err(EditorError::NoCage),
            Export::Cage => Ok(cage_to_obj(&self.document().cage).into()),
            Export::Binding => Ok(baked?.binding.to_bytes()),
            Export::Posed => {
                let baked = baked?;
                let (positions, normals) = baked.pose(&self.document().offsets)?;
                baked.inputs.model.to_obj(&positions, &normals)
            }
        }
    }
}

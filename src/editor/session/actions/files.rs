//! Opening, saving, and leaving the present work.

use std::path::Path;

use crate::editor::error::{EditorError, Result};
use crate::editor::session::export::{has_extension, way_from};
use crate::editor::session::history::History;
use crate::editor::session::read::Opened;
use crate::editor::session::saves::{Question, Saves};
use crate::editor::session::{Answer, Departure, Document, Export, Files, Session, Tool};
use crate::formats::{Design, cage_to_obj};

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

    /// Saves all that a game needs, which is also all that is needed to go on later.
    pub(crate) fn save_for_a_game(&mut self) {
        let is_picture = self.model().is_some_and(|model| model.picture.is_some());
        let shape = self.is_drawing().then_some(Export::Shape);
        // A recipe cannot name a picture.
        let recipe = (!is_picture).then_some(Export::Recipe);
        let exports = [shape, Some(Export::Design), Some(Export::Binding), recipe];
        self.save(exports.into_iter().flatten());
    }

    pub(crate) fn save_unsaved(&mut self) {
        let unsaved = self.unsaved();
        self.save(unsaved.iter().copied());
        if unsaved.contains(&Export::Design) {
            self.save_for_a_game();
        }
    }

    /// Goes once any saves are written, or asks if there is other work to lose.
    pub(crate) fn depart(&mut self, departure: Departure) {
        self.leave_sketch();
        self.saves.hold(departure, &self.history.document);
    }

    pub(crate) fn answer(&mut self, answer: Answer) {
        if answer == Answer::Save && matches!(self.saves.question(), Some(Question::Unsaved(_))) {
            self.save_unsaved();
        }
        if let Some(departure) = self.saves.answer(answer) {
            self.go(departure);
        }
    }

    fn go(&mut self, departure: Departure) {
        match departure {
            Departure::Open(opened) => self.install(*opened),
            Departure::NewDrawing => self.install(Opened::default()),
            Departure::Quit => {
                self.history.document.follows_pins = false;
                self.saves.give_up(&self.history.document);
                self.outbox.wants_to_quit = true;
            }
        }
    }

    /// Puts a cage in place of the present one or, given a model or nothing, starts afresh.
    fn install(&mut self, opened: Opened) {
        let Opened { files, model, .. } = opened;
        self.errands.generating = None;
        if files.model.is_some() || files.cage.is_none() {
            let mut document = Document {
                settings: self.document().settings,
                ..Document::default()
            };
            document.set_cage(opened.cage);
            self.history = History::starting_at(document);
            self.saves = Saves::beside(files.model.as_deref());
            let tool = model.as_ref().map_or(Tool::DrawShape, |_| Tool::Pose);
            self.selection.set_tool(tool);
            self.selection.clear();
            self.geometry.model = model.map(Ok);
            self.geometry.model_file = files.model;
            self.refresh();
        } else {
            self.replace_cage(opened.cage);
        }
        if let (Some(design), Some(path)) = (opened.design, &files.cage) {
            self.take_design(design, path);
        }
        self.saves.mark_saved(Export::Cage, &self.history.document);
        if let Some(path) = files.cage.filter(|path| has_extension(path, "obj")) {
            self.saves.adopt(Export::Cage, path);
        }
        self.outbox.wants_framing = true;
    }

    fn take_design(&mut self, design: Design, path: &Path) {
        let binding = design.binding.clone();
        self.history.document.set_design(design);
        self.refresh();
        self.saves
            .mark_saved(Export::Design, &self.history.document);
        // A file that names no binding is another program's, and is not replaced unasked.
        if let Some(binding) = binding.filter(|_| has_extension(path, "glb")) {
            let binding = path.with_file_name(binding);
            self.saves.adopt(Export::Design, path.to_owned());
            self.saves
                .adopt(Export::Recipe, binding.with_extension("cagerecipe"));
            if has_extension(&binding, "cagebind") {
                self.saves.adopt(Export::Binding, binding);
            }
        }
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
            let document = &self.history.document;
            let model_file = self.geometry.model_file.as_deref();
            let is_settling = self.baker.activity().is_some() || document.follows_pins;
            if is_settling && matches!(export, Export::Binding | Export::Posed | Export::Design) {
                return;
            }
            let contents = self.contents(export);
            match self.saves.write(export, contents, document, model_file) {
                Ok(Some(path)) => self.outbox.note_written(path),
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
        let own = self.saves.path(export);
        let way = |file: &Path| way_from(own.parent().unwrap_or(&own), file);
        match export {
            Export::Shape => {
                let model = self.model().ok_or(EditorError::NoModel)?;
                model.to_obj(model.surface.positions(), model.surface.normals())
            }
            Export::Cage | Export::Design if self.geometry.cage.is_none() => {
                Err(EditorError::NoCage)
            }
            Export::Cage => Ok(cage_to_obj(&self.document().cage).into()),
            Export::Design => {
                let mut design = self.document().design();
                design.binding = Some(way(&self.saves.path(Export::Binding)));
                Ok(design.to_glb())
            }
            Export::Recipe => {
                let drawing = self.saves.path(Export::Shape);
                let model = way(self.model_file().unwrap_or(&drawing));
                let cage = way(&self.saves.path(Export::Design));
                let settings = ron::to_string(&self.document().settings).unwrap_or_default();
                let fields =
                    format!("model: {model:?},\n    cage: {cage:?},\n    settings: {settings}");
                Ok(format!("(\n    version: 1,\n    {fields},\n)\n").into())
            }
            Export::Binding => Ok(baked?.binding.to_bytes()),
            Export::Posed => {
                let baked = baked?;
                let (positions, normals) = baked.pose(&self.document().blended_offsets())?;
                baked.inputs.model.to_obj(&positions, &normals)
            }
        }
    }
}

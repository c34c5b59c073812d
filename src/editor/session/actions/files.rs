//! Opening, saving, and leaving the present work.

use std::error::Error;
use std::fs;
use std::path::Path;
use std::sync::Arc;

use crate::editor::error::{EditorError, Result};
use crate::editor::session::export::{has_extension, way_from};
use crate::editor::session::read::{Opened, read};
use crate::editor::session::saves::{Question, Saves};
use crate::editor::session::{Answer, Departure, Document, Export, Files, Session, Tool};
use crate::formats::gltf::design::{CharacterSettings, JiggleSettings};
use crate::formats::whole_file::write_whole;
use crate::formats::{Design, cage_to_obj};
use crate::jiggle::JiggleFile;

impl Session {
    /// Reads in the background. The work is replaced only once all has been read.
    pub(crate) fn open(&mut self, files: Files) {
        self.outbox.clear_notice();
        self.errands.opening = Some(self.errands.worker.start(move |_| read(files)));
    }

    pub(crate) fn save(&mut self, exports: impl IntoIterator<Item = Export>) {
        self.outbox.clear_notice();
        for export in exports {
            if !self.saves.queue.contains(&export) {
                self.saves.queue.push_back(export);
            }
        }
    }

    /// Saves all that a game needs, which is also all that is needed to go on later.
    pub(crate) fn save_for_a_game(&mut self) {
        let shape = self.is_drawing().then_some(Export::Shape);
        if !self.document.has_cage() {
            // A drawing's cage is drawn next.
            if self.is_drawing() && !self.unsaved().contains(&Export::Design) {
                return self.save(shape);
            }
            self.document.needs_cage = self.errands.generating.is_none();
        }
        let Some(model) = self.model() else {
            return self.save([Export::Design]);
        };
        // A recipe cannot name a picture.
        let recipe = model.picture.is_none().then_some(Export::Recipe);
        let obj = (self.saves.has_stale_obj(&self.document)).then_some(Export::Cage);
        let exports = [shape, obj, Some(Export::Design), recipe];
        self.save(exports.into_iter().flatten());
    }

    /// The file from which a game takes the weights.
    fn weights_export(&self) -> Export {
        match self.document.character.jiggle {
            Some(_) => Export::Flesh,
            None => Export::Binding,
        }
    }

    /// Goes once any saves are written, or asks if there is other work to lose.
    pub(crate) fn depart(&mut self, departure: Departure) {
        self.leave_sketch();
        let is_queued = |export| self.saves.queue.contains(export);
        if self.unsaved().iter().all(is_queued) {
            self.saves.then = Some(departure);
        } else {
            self.saves.question = Some(Question::Unsaved(departure));
        }
    }

    pub(crate) fn answer(&mut self, answer: Answer) {
        match (self.saves.question.take(), answer) {
            (Some(Question::Unsaved(departure)), Answer::Save) => {
                self.save_for_a_game();
                self.saves.then = Some(departure);
            }
            (Some(Question::Unsaved(departure)), Answer::Discard) => {
                self.saves.abandon();
                self.go(departure);
            }
            (Some(Question::Replace(export, path)), Answer::Save) => self.saves.adopt(export, path),
            (Some(Question::Replace(..)), _) => self.saves.abandon(),
            (Some(Question::Unsaved(_)), Answer::Cancel) | (None, _) => {}
        }
    }

    fn go(&mut self, departure: Departure) {
        match departure {
            Departure::Open(opened) => self.install(*opened),
            Departure::NewDrawing => self.install(Opened::default()),
            Departure::Quit => {
                self.document.follows_pins = false;
                self.saves.saved = self.document.clone();
                self.outbox.wants_to_quit = true;
            }
        }
    }

    /// Puts a cage in place of the present one or, given a model or nothing, starts afresh.
    fn install(&mut self, opened: Opened) {
        let Opened { files, model, .. } = opened;
        self.errands.generating = None;
        if files.model.is_some() || files.cage.is_none() {
            self.document = Document {
                settings: self.document.settings,
                ..Document::default()
            };
            self.document.set_cage(opened.cage);
            self.before_edit = None;
            self.past.clear();
            self.future.clear();
            self.saves = Saves::beside(files.model.as_deref());
            self.tool = model.as_ref().map_or(Tool::DrawShape, |_| Tool::Pose);
            self.selection.clear();
            self.geometry.set_model(files.model, model);
            if !self.document.has_cage() {
                self.prepare_bare_model();
            }
            self.refresh();
        } else {
            self.replace_cage(opened.cage);
        }
        if let (Some(design), Some(path)) = (opened.design, &files.cage) {
            self.take_design(design, path);
        }
        self.saves.start_from(&self.document);
        self.saves.mark_saved(Export::Cage, &self.document);
        if let Some(path) = files.cage.filter(|path| has_extension(path, "obj")) {
            self.saves.adopt(Export::Cage, path);
        }
        self.outbox.wants_framing = true;
    }

    /// A 3D model that comes with no cage gets one, and flesh too if it is a character. In 2D, the
    /// user may rather draw the cage.
    fn prepare_bare_model(&mut self) {
        if let Some(model) = self.model().filter(|model| !model.is_flat).cloned() {
            self.document.needs_cage = true;
            if model.character.bones.len() > 1 {
                self.document.character.jiggle = Some(JiggleSettings::default());
                self.tool = Tool::Poke;
            }
        }
    }

    fn take_design(&mut self, design: Design, path: &Path) {
        let binding = design.binding.clone();
        if design.extras.character != CharacterSettings::default() {
            self.set_tool(Tool::Poke);
        }
        self.document.set_design(design);
        self.refresh();
        self.saves.mark_saved(Export::Design, &self.document);
        // A file that names no binding is another program's, and is not replaced unasked.
        if let Some(binding) = binding.filter(|_| has_extension(path, "glb")) {
            let binding = path.with_file_name(binding);
            self.saves.adopt(Export::Design, path.to_owned());
            for export in [Export::Recipe, Export::Binding, Export::Flesh] {
                self.saves.adopt(export, export.beside(&binding));
            }
        }
    }

    pub(super) fn write_queued(&mut self) {
        while self.is_free() {
            let Some(&export) = self.saves.queue.front() else {
                // Work may have gone on while a save waited for its bake.
                match self.saves.then.take() {
                    Some(departure) if self.has_unsaved_work() => self.depart(departure),
                    Some(departure) => self.go(departure),
                    None => {}
                }
                return;
            };
            let is_settling = self.activity().is_some() || self.document.follows_pins;
            if is_settling && !matches!(export, Export::Shape | Export::Recipe) {
                return;
            }
            let path = self.saves.path(export);
            if let Err(cause) = self.write(export, &path) {
                let cause = cause.to_string();
                self.outbox.report(Err(EditorError::Save { path, cause }));
                self.saves.abandon();
            }
        }
    }

    /// Writes `export`, the first of the queue, or asks whether it may.
    fn write(&mut self, export: Export, path: &Path) -> Result<(), Box<dyn Error>> {
        let extension = export.extension();
        if !has_extension(path, extension) {
            return Err(format!("end the {}'s name in .{extension}", export.name()).into());
        }
        let real = fs::canonicalize(path).ok();
        let is_at = |other: &Path| real.is_some() && real == fs::canonicalize(other).ok();
        if self.model_file().is_some_and(is_at) {
            return Err("that is the model's own file; choose another name".into());
        }
        let contents = self.contents(export)?;
        let own = self.saves.own[export as usize].as_deref();
        if path.is_file() && !own.is_some_and(is_at) {
            self.saves.question = Some(Question::Replace(export, path.to_owned()));
            return Ok(());
        }
        write_whole(path, |out| out.write_all(&contents))?;
        self.saves.queue.pop_front();
        // Which weights it names is known only now, since work goes on while a save waits.
        if export == Export::Design && self.model().is_some() {
            self.saves.queue.push_front(self.weights_export());
        }
        self.saves.mark_saved(export, &self.document);
        self.saves.adopt(export, path.to_owned());
        self.outbox.note_written(path);
        Ok(())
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
            Export::Cage => Ok(cage_to_obj(&self.document.cage).into()),
            Export::Design => {
                let mut design = self.document.design();
                design.binding = Some(way(&self.saves.path(self.weights_export())));
                Ok(design.to_glb())
            }
            Export::Recipe => {
                let drawing = self.saves.path(Export::Shape);
                let model = way(self.model_file().unwrap_or(&drawing));
                let cage = way(&self.saves.path(Export::Design));
                let settings = ron::to_string(&self.document.settings).unwrap_or_default();
                let mut fields =
                    format!("model: {model:?},\n    cage: {cage:?},\n    settings: {settings}");
                if let Some(jiggle) = &self.document.character.jiggle {
                    fields += &format!(",\n    jiggle: (without_soles: {})", !jiggle.has_soles);
                }
                Ok(format!("(\n    version: 1,\n    {fields},\n)\n").into())
            }
            Export::Binding => Ok(baked?.binding.to_bytes()),
            Export::Flesh => {
                let file = JiggleFile {
                    binding: Arc::clone(&baked?.binding),
                    flesh: Arc::clone(&self.flesh().ok_or(EditorError::NoFlesh)?.modes),
                    generated_cage: None,
                };
                Ok(file.to_bytes())
            }
            Export::Posed => {
                let baked = baked?;
                let (positions, normals) = baked.pose(&self.document.blended_offsets())?;
                baked.inputs.model.to_obj(&positions, &normals)
            }
        }
    }
}

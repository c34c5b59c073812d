//! The panel of files and settings.

use std::f64::consts::{FRAC_PI_2, PI};

use bevy_egui::egui::{Context, DragValue, Key, Ui};
use egui_file_dialog::{DialogState, FileDialog};

use super::widgets::{field, folded, heading, push};
use super::{character, saving, solver};
use crate::cage::CageMesh;
use crate::editor::session::{Departure, Files, Session, Tool};
use crate::editor::state::Editor;
use crate::wrap::{MirrorAxis, WrapSettings, WrapShape};

const KINDS: &str = "Models and cages";

/// What has been typed or chosen, and not yet acted on.
#[derive(Default)]
pub(super) struct Form {
    path: String,
    /// Made when it is first asked for, since it looks at the disks.
    dialog: Option<FileDialog>,
    /// The vertex budgets for a generated cage in 3D and in 2D, once they have been shown.
    budgets: [Option<usize>; 2],
    shape: WrapShape,
}

pub(super) fn show(ui: &mut Ui, editor: &mut Editor, form: &mut Form) {
    heading(ui, "Open");
    open(ui, form, &mut editor.session);
    find(ui, form, editor);
    heading(ui, "Save");
    saving::for_a_game(ui, editor);
    heading(ui, "Show");
    layers(ui, editor);
    character::meshes(ui, &mut editor.session);
    heading(ui, "Cage");
    cage(ui, form, editor);
    folded(ui, "Solver settings", |ui| solver::show(ui, editor));
    folded(ui, "Save one file", |ui| {
        saving::single_files(ui, &mut editor.session)
    });
}

fn open(ui: &mut Ui, form: &mut Form, session: &mut Session) {
    let hint = "Type a path, or drop an OBJ, glTF or PNG";
    let field = field(ui, &mut form.path, hint);
    // Windows copies a path with quotes round it.
    let path = form.path.trim().trim_matches('"');
    let mut files = Files::default();
    let is_entered = field.lost_focus() && ui.input(|input| input.key_pressed(Key::Enter));
    if is_entered && !path.is_empty() {
        files.add(path.into());
    }
    ui.horizontal(|ui| {
        if push(ui, "Open model", "", !path.is_empty()) {
            files.model = Some(path.into());
        }
        if push(ui, "Open cage", "", !path.is_empty()) {
            files.cage = Some(path.into());
        }
        if ui.button("New drawing").clicked() {
            session.depart(Departure::NewDrawing);
        }
    });
    if files != Files::default() {
        session.open(files);
    }
}

fn find(ui: &mut Ui, form: &mut Form, editor: &mut Editor) {
    ui.horizontal(|ui| {
        if ui.button("Browse").clicked() {
            let beside = (editor.session.model_file()).and_then(|it| std::path::absolute(it).ok());
            let folder = beside.as_deref().and_then(|file| file.parent());
            let dialog = form.dialog.get_or_insert_with(|| {
                FileDialog::new()
                    .initial_directory(folder.unwrap_or(&editor.asset_folder).to_owned())
                    .add_file_filter_extensions(KINDS, vec!["obj", "glb", "gltf", "png"])
                    .default_file_filter(KINDS)
            });
            dialog.pick_file();
        }
        let hint = "Then click a creature, or press F12";
        if push(ui, "Pick in the game", hint, true) {
            editor.is_shown = false;
            editor.is_picking = true;
        }
    });
}

/// Shows the file dialog, and returns whether it is open.
pub(super) fn browse(context: &Context, form: &mut Form, session: &mut Session) -> bool {
    let Some(dialog) = &mut form.dialog else {
        return false;
    };
    let was_open = *dialog.state() == DialogState::Open;
    dialog.update(context);
    if let Some(path) = dialog.take_picked() {
        let mut files = Files::default();
        files.add(path);
        session.open(files);
    }
    was_open
}

fn cage(ui: &mut Ui, form: &mut Form, editor: &mut Editor) {
    let session = &mut editor.session;
    let handles = session.cage().map_or(0, |cage| cage.handles().len());
    let vertices = (session.model()).map_or(0, |model| model.surface.positions().len());
    ui.label(format!("{handles} handles round {vertices} vertices"));

    let is_flat = session.model().is_none_or(|model| model.is_flat);
    let budget = form.budgets[usize::from(is_flat)].get_or_insert(Session::usual_budget(is_flat));
    ui.horizontal(|ui| {
        ui.add(DragValue::new(budget).range(4..=2000).suffix(" vertices"));
        ui.selectable_value(&mut form.shape, WrapShape::Fitted, "Fitted");
        ui.selectable_value(&mut form.shape, WrapShape::Box, "Box");
    });
    ui.horizontal(|ui| {
        let hint = "It discards the poses, and is symmetric if a mirror is on";
        if push(ui, "Generate cage", hint, vertices > 0) {
            let mut settings = WrapSettings::new(*budget).with_shape(form.shape);
            if let Some(axis) = editor.options.mirror {
                settings =
                    settings.with_mirror([MirrorAxis::X, MirrorAxis::Y, MirrorAxis::Z][axis]);
            }
            let outcome = session.generate_cage(settings);
            session.outbox.report(outcome);
        }
        if push(ui, "Clear cage", "", session.document().has_cage()) {
            session.replace_cage(CageMesh::default());
        }
    });
}

fn layers(ui: &mut Ui, editor: &mut Editor) {
    let options = &mut editor.options;
    ui.horizontal_wrapped(|ui| {
        ui.checkbox(&mut options.skeleton, "Skeleton")
            .on_hover_text("B");
        ui.checkbox(&mut options.floor, "Floor");
        if editor.session.tool() != Tool::Poke {
            ui.checkbox(&mut options.materials, "Materials");
            ui.end_row();
            ui.checkbox(&mut options.cage, "Cage").on_hover_text("C");
            (ui.checkbox(&mut options.wireframe, "Wireframe")).on_hover_text("W");
            (ui.checkbox(&mut options.heat, "Heat map"))
                .on_hover_text("Stiffness, or the weight of the selected handle (H)");
        }
    });
    ui.horizontal(|ui| {
        ui.label("From:");
        for (name, yaw, pitch) in [
            ("Front", 0.0, 0.0),
            ("Side", FRAC_PI_2, 0.0),
            ("Back", PI, 0.0),
            ("Top", 0.0, -FRAC_PI_2),
        ] {
            if push(ui, name, "", !editor.view.is_flat) {
                editor.view.look_from(yaw, pitch);
                editor.session.outbox.wants_framing = true;
            }
        }
    });
}

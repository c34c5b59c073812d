//! The panel of files and settings.

use bevy_egui::egui::{Context, DragValue, Key, Slider, Ui};
use egui_file_dialog::{DialogState, FileDialog};

use super::overlay::cell_color;
use super::saving;
use super::widgets::{field, heading, push};
use crate::binding::{Method, Outside, Quality};
use crate::cage::CageMesh;
use crate::coordinates::CellKind;
use crate::editor::options::{AXES, Options};
use crate::editor::session::{Departure, Files, Session};
use crate::editor::state::Editor;
use crate::plugin::DeformPath;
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
    heading(ui, "Cage");
    cage(ui, form, editor);
    heading(ui, "Weights");
    weights(ui, &mut editor.session);
    cost(ui, editor);
    heading(ui, "Show");
    layers(ui, &mut editor.options, &editor.session);
    heading(ui, "Save");
    saving::show(ui, editor);
}

/// One row of alternatives. Returns the one that is chosen now.
fn choose<T: Copy + PartialEq>(ui: &mut Ui, title: &str, mut chosen: T, all: &[(T, &str)]) -> T {
    ui.horizontal_wrapped(|ui| {
        ui.spacing_mut().item_spacing.x = 3.0;
        ui.label(title);
        for &(value, name) in all {
            ui.selectable_value(&mut chosen, value, name);
        }
    });
    chosen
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
    let budget = form.budgets[usize::from(is_flat)].get_or_insert(if is_flat { 24 } else { 100 });
    ui.horizontal(|ui| {
        ui.add(DragValue::new(budget).range(4..=2000).suffix(" vertices"));
        ui.selectable_value(&mut form.shape, WrapShape::Fitted, "Fitted");
        ui.selectable_value(&mut form.shape, WrapShape::Box, "Box");
    });
    ui.horizontal(|ui| {
        let hint = "Symmetric if a mirror is on";
        if push(ui, "Generate cage", hint, vertices > 0) {
            let mut settings = WrapSettings::new(*budget).with_shape(form.shape);
            if let Some(axis) = editor.options.mirror {
                settings =
                    settings.with_mirror([MirrorAxis::X, MirrorAxis::Y, MirrorAxis::Z][axis]);
            }
            let outcome = session.generate_cage(settings);
            session.outbox.report(outcome);
        }
        let has_cage = !session.document().cage.positions().is_empty();
        if push(ui, "Clear cage", "", has_cage) {
            session.replace_cage(CageMesh::default());
        }
    });
}

fn weights(ui: &mut Ui, session: &mut Session) {
    let methods = [
        (Method::Harmonic, "Harmonic"),
        (Method::MeanValue, "Mean value"),
        (Method::Green, "Green"),
        (Method::MeanValueInteriorDistance, "Interior distance"),
        (Method::Biharmonic, "Biharmonic"),
    ];
    let qualities = [
        (Quality::Draft, "Draft"),
        (Quality::Standard, "Standard"),
        (Quality::High, "High"),
    ];
    let outsides = [(Outside::Follow, "Follow"), (Outside::Stay, "Stay")];
    let old = session.document().settings;
    let new = old
        .with_method(choose(ui, "Method:", old.method(), &methods))
        .with_quality(choose(ui, "Quality:", old.quality(), &qualities))
        .with_outside(choose(ui, "Vertices outside:", old.outside(), &outsides));
    let mut pruning = old.pruning();
    ui.checkbox(&mut pruning, "Prune small weights");
    let new = new.with_pruning(pruning);
    if new != old {
        session.edit(|document| document.settings = new);
    }
}

fn cost(ui: &mut Ui, editor: &mut Editor) {
    let paths = [(DeformPath::Cpu, "CPU"), (DeformPath::Gpu, "GPU")];
    editor.options.path = choose(ui, "Deform on:", editor.options.path, &paths);
    let lines = editor.session.baked().map(|baked| {
        let binding = &baked.binding;
        let seconds = baked.time.as_secs_f64();
        let each = binding.weight_count() as f64 / binding.vertex_count() as f64;
        let size = baked.bytes.div_ceil(1000);
        let bake = format!("Bake: {seconds:.2} s ({})", binding.settings().quality());
        [bake, format!("Size: {size} kB, {each:.1} weights a vertex")]
    });
    for line in lines.unwrap_or_else(|| ["Bake: none".into(), "Size: none".into()]) {
        ui.label(line);
    }
    let frame = editor.report.cost.map(|(path, time)| {
        let milliseconds = time.as_secs_f64() * 1e3;
        match path {
            DeformPath::Cpu => format!("Frame: {milliseconds:.2} ms on the CPU"),
            DeformPath::Gpu => format!("Frame: {milliseconds:.2} ms, then the GPU pass"),
        }
    });
    (ui.label(frame.as_deref().unwrap_or("Frame: none")))
        .on_hover_text("The main world's time on cages, in the last frame that moved a mesh");
}

fn layers(ui: &mut Ui, options: &mut Options, session: &Session) {
    ui.horizontal(|ui| {
        ui.checkbox(&mut options.cage, "Cage").on_hover_text("C");
        (ui.checkbox(&mut options.wireframe, "Wireframe")).on_hover_text("W");
        (ui.checkbox(&mut options.heat, "Heat map"))
            .on_hover_text("The weight of the selected handle (H)");
    });
    ui.horizontal(|ui| {
        ui.checkbox(&mut options.materials, "Materials");
        ui.checkbox(&mut options.cells, "Solver cells");
    });
    if !options.cells {
        return;
    }
    if session.document().settings.method() != Method::Harmonic {
        ui.label("Only the harmonic method has cells.");
        return;
    }
    ui.horizontal_wrapped(|ui| {
        let cells = session.cells().map_or(&[][..], |found| &found.cells);
        for (kind, name) in [
            (CellKind::Inside, "inside"),
            (CellKind::Boundary, "boundary"),
            (CellKind::Outside, "outside"),
        ] {
            let count = cells.iter().filter(|cell| cell.kind == kind).count();
            ui.colored_label(cell_color(kind), format!("{count} {name}"));
        }
    });
    if !session.is_flat() {
        ui.horizontal(|ui| {
            ui.label("Slice:");
            for (axis, name) in AXES.into_iter().enumerate() {
                ui.selectable_value(&mut options.slice.axis, axis, name);
            }
            ui.add(Slider::new(&mut options.slice.at, -1.0..=1.0).show_value(false));
        });
    }
}

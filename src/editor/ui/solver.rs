//! The panel's part for how weights are baked, and what they cost.

use bevy_egui::egui::{Slider, Ui};

use super::overlay::cell_color;
use super::widgets::choose;
use crate::binding::{Method, Outside, Quality};
use crate::coordinates::CellKind;
use crate::editor::options::{AXES, Options};
use crate::editor::session::Session;
use crate::editor::state::Editor;
use crate::plugin::DeformPath;

pub(super) fn show(ui: &mut Ui, editor: &mut Editor) {
    weights(ui, &mut editor.session);
    cost(ui, editor);
    cells(ui, &mut editor.options, &editor.session);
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

fn cells(ui: &mut Ui, options: &mut Options, session: &Session) {
    (ui.checkbox(&mut options.cells, "Solver cells"))
        .on_hover_text("The harmonic solver's grid at rest. In 3D, one slice of it");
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

//! The bars above and below the view.

use bevy_egui::egui::{Button, Label, ProgressBar, RichText, Ui};

use super::widgets::push;
use crate::editor::options::AXES;
use crate::editor::session::{Document, Motion, Tool};
use crate::editor::state::Editor;

/// A tool's name, and how to use it.
fn describe(tool: Tool) -> (&'static str, &'static str) {
    match tool {
        Tool::Poke => (
            "Poke",
            "Click the model to poke it and choose the bone there. Drag to pull its flesh.",
        ),
        Tool::Pose => (
            "Pose",
            "Drag a handle, or a box round several. Shift adds. X, Y or Z in a drag locks an axis.",
        ),
        Tool::Pins => (
            "Pins",
            "Click the model to pin it, in two places or more. Drag a pin to pose. Delete removes it.",
        ),
        Tool::EditCage => (
            "Edit cage",
            "Drag vertices to reshape the cage at rest. Delete removes them.",
        ),
        Tool::AddHandle => (
            "Add handle",
            "Click inside the cage to add a handle there. Delete removes it.",
        ),
        Tool::DrawCage => (
            "Draw cage",
            "Click the cage's corners, then the first again. Click an edge to insert a vertex.",
        ),
        Tool::CutLoop => (
            "Cut loop",
            "Drag a line across a limb, to cut a loop of edges round it there.",
        ),
        Tool::Stiffness => (
            "Stiffness",
            "Brush over handles. Yellow parts are rigid under Springs, and grey ones loose.",
        ),
        Tool::DrawShape => (
            "Draw shape",
            "Click the shape's corners, then the first again. Click an edge to insert a vertex.",
        ),
    }
}

pub(super) fn show(ui: &mut Ui, editor: &mut Editor) {
    let session = &mut editor.session;
    let options = &mut editor.options;
    ui.add_space(2.0);
    ui.horizontal_wrapped(|ui| {
        for (index, tool) in Tool::ALL.into_iter().enumerate() {
            let (name, usage) = describe(tool);
            let button = Button::selectable(session.tool() == tool, name);
            let button = (ui.add_enabled(session.offers(tool), button))
                .on_hover_text(format!("{usage} (key {index})"))
                .on_disabled_hover_text(match tool {
                    Tool::CutLoop => "For 3D cages",
                    _ => "For 2D work: start a new drawing",
                });
            if button.clicked() {
                session.choose_tool(tool);
            }
        }
        ui.separator();
        for (motion, name, hint) in [
            (Motion::Move, "Move", "A drag moves the selection (G)"),
            (Motion::Rotate, "Rotate", "A drag turns the selection (R)"),
            (Motion::Scale, "Scale", "A drag scales the selection (S)"),
        ] {
            (ui.selectable_value(&mut options.motion, motion, name)).on_hover_text(hint);
        }
        ui.separator();
        for (axis, name) in AXES.iter().enumerate() {
            let is_on = options.mirror == Some(axis);
            let button = ui.selectable_label(is_on, format!("Mirror {name}"));
            let button = button.on_hover_text("Points on the other side follow a drag, reflected");
            if button.clicked() {
                options.mirror = (!is_on).then_some(axis);
            }
        }
        ui.separator();
        if push(ui, "Undo", "Ctrl+Z", session.can_undo()) {
            session.undo();
        }
        if push(ui, "Redo", "Ctrl+Shift+Z", session.can_redo()) {
            session.redo();
        }
        let offsets = session.document().blended_offsets();
        let is_posed = offsets.iter().any(|by| by.length_squared() > 0.0);
        if push(ui, "Reset pose", "Put handles and pins back", is_posed) {
            session.edit(Document::reset_pose);
        }
        if push(ui, "Frame", "Fit the model in the view (F)", true) {
            session.outbox.wants_framing = true;
        }
    });
    ui.add_space(1.0);
}

pub(super) fn show_status(ui: &mut Ui, editor: &Editor) {
    let session = &editor.session;
    let preparing = (editor.report.status.as_ref()).filter(|_| editor.report.is_preparing);
    let preparing = preparing.map(|status| ("Preparing the model".into(), status.progress()));
    ui.spacing_mut().item_spacing.y = 2.0;
    ui.add(Label::new(RichText::new(describe(session.tool()).1).strong()).truncate());
    if let Some((what, fraction)) = session.activity().or(preparing) {
        ui.add(ProgressBar::new(fraction).desired_height(15.0).text(what));
        return;
    }
    let navigation = if session.is_flat() {
        "Right-drag pans. The wheel zooms. F frames."
    } else {
        "Right-drag orbits, or pans with Shift. The wheel zooms. F frames."
    };
    ui.add(Label::new(navigation).truncate());
}

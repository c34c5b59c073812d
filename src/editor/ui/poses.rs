//! The panel's part for touching the cage up, and for posing it.

use bevy_egui::egui::{Key, Slider, Ui};

use super::widgets::{adjust, field, heading, push};
use crate::editor::options::Options;
use crate::editor::session::{EdgeEdit, Session, Tool};
use crate::editor::state::Editor;

/// How far one click moves a handle, in the cage's diagonals.
const INFLATION: f64 = 0.01;

pub(super) fn show(ui: &mut Ui, editor: &mut Editor, name: &mut String) {
    let session = &mut editor.session;
    let options = &mut editor.options;
    heading(ui, "Named poses");
    named(ui, session, name);
    if session.tool() == Tool::Stiffness {
        heading(ui, "Brush");
        ui.add(Slider::new(&mut options.stiffness, 0.0..=1.0).text("Paints"));
        ui.add(Slider::new(&mut options.brush, 10.0..=200.0).text("Size"));
        ui.horizontal(|ui| {
            let has_cage = session.cage().is_some();
            if push(ui, "Fill", "Paint every handle", has_cage) {
                session.edit(|document| document.stiffness.fill(options.stiffness));
            }
            if push(
                ui,
                "Smooth",
                "Blend each handle with its neighbours",
                has_cage,
            ) {
                session.smooth_stiffness();
            }
        });
    } else {
        heading(ui, "Soft selection");
        (ui.add(Slider::new(&mut options.radius, 0.0..=1.0).text("Radius")))
            .on_hover_text("How far a drag reaches along the cage, in diagonals");
    }
    heading(ui, "Touch up");
    inflate(ui, session, options);
    touch_up(ui, session, options.mirror);
}

fn inflate(ui: &mut Ui, session: &mut Session, options: &Options) {
    let is_offered = session.cage().is_some() && session.tool().layer().is_of_cage();
    let hint = "Moves the selected handles, or else all, along the cage's normals";
    ui.horizontal(|ui| {
        for (name, step) in [("Inflate", INFLATION), ("Deflate", -INFLATION)] {
            if push(ui, name, hint, is_offered) {
                let outcome = session.inflate(step, options.mirror, options.radius);
                session.outbox.report(outcome);
            }
        }
    });
}

fn touch_up(ui: &mut Ui, session: &mut Session, mirror: Option<usize>) {
    let mut outcome = Ok(());
    ui.horizontal(|ui| {
        ui.label("Edge:");
        for (edit, name) in [
            (EdgeEdit::Split, "Split"),
            (EdgeEdit::Collapse, "Collapse"),
            (EdgeEdit::Flip, "Flip"),
        ] {
            let hint = "Select both ends of an edge";
            if push(ui, name, hint, session.selected_edge().is_some()) {
                outcome = session.edit_edge(edit, mirror);
            }
        }
    });
    let holds_model = (session.baked()).is_some_and(|it| it.binding.outside_vertices().is_empty());
    let is_offered = session.cage().is_some() && !holds_model;
    if push(ui, "Push out", "Until the cage holds the model", is_offered) {
        outcome = session.push_out(mirror);
    }
    session.outbox.report(outcome);
}

fn named(ui: &mut Ui, session: &mut Session, name: &mut String) {
    ui.horizontal(|ui| {
        let is_posed = session.document().is_posed();
        let is_pushed = push(ui, "Keep pose", "", is_posed);
        let is_entered = field(ui, name, "Its name").lost_focus()
            && ui.input(|input| input.key_pressed(Key::Enter));
        if is_pushed || (is_entered && is_posed) {
            let outcome = session.keep_pose(&std::mem::take(name));
            session.outbox.report(outcome);
        }
    });
    for index in 0..session.document().poses.len() {
        let document = session.document();
        let (Some(pose), Some(&weight)) = (document.poses.get(index), document.weights.get(index))
        else {
            break;
        };
        let own = pose.name.clone();
        adjust(ui, session, (&own, weight, 0.0..=1.0), |document, new| {
            document.weights[index] = new
        });
        ui.horizontal(|ui| {
            if push(ui, "Change", "Pose it, then keep it again", true) {
                session.take_pose(index);
                *name = own;
            }
            if push(ui, "Delete", "", true) {
                session.delete_pose(index);
            }
        });
    }
}

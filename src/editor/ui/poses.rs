//! The panel's part for touching the cage up, and for posing it.

use bevy_egui::egui::{Slider, TextEdit, Ui};

use super::widgets::{adjust, heading, push};
use crate::editor::session::{EdgeEdit, Session, Tool};
use crate::editor::state::Editor;

pub(super) fn show(ui: &mut Ui, editor: &mut Editor, name: &mut String) {
    let session = &mut editor.session;
    let options = &mut editor.options;
    ui.spacing_mut().slider_width = 80.0;
    heading(ui, "Touch up");
    touch_up(ui, session, options.mirror);
    if session.tool() == Tool::Stiffness {
        heading(ui, "Brush");
        ui.add(Slider::new(&mut options.stiffness, 0.0..=1.0).text("Paints"));
        ui.add(Slider::new(&mut options.brush, 10.0..=200.0).text("Size"));
    } else {
        heading(ui, "Soft selection");
        (ui.add(Slider::new(&mut options.radius, 0.0..=1.0).text("Radius")))
            .on_hover_text("How far a drag reaches along the cage, in diagonals");
    }
    heading(ui, "Named poses");
    named(ui, session, name);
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
        if push(ui, "Keep pose", "", session.document().is_posed()) {
            let outcome = session.keep_pose(&std::mem::take(name));
            session.outbox.report(outcome);
        }
        ui.add(TextEdit::singleline(name).hint_text("Its name"));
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

//! The panel's part for touching the cage up, and for posing it.

use bevy_egui::egui::{Button, Slider, TextEdit, Ui};

use super::widgets::{adjust, heading};
use crate::editor::session::{EdgeEdit, Session, Tool};
use crate::editor::state::Editor;

pub(super) fn show(ui: &mut Ui, editor: &mut Editor, name: &mut String) {
    let (session, options) = (&mut editor.session, &mut editor.options);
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
            let button = ui.add_enabled(session.selected_edge().is_some(), Button::new(name));
            if button
                .on_disabled_hover_text("Select both ends of an edge")
                .clicked()
            {
                outcome = session.edit_edge(edit, mirror);
            }
        }
    });
    let has_outside = session
        .baked()
        .is_none_or(|baked| !baked.binding.outside_vertices().is_empty());
    let push = ui.add_enabled(
        session.cage().is_some() && has_outside,
        Button::new("Push out"),
    );
    if push
        .on_hover_text("Until the cage holds the model")
        .clicked()
    {
        outcome = session.push_out(mirror);
    }
    session.outbox.report(outcome);
}

fn named(ui: &mut Ui, session: &mut Session, name: &mut String) {
    ui.horizontal(|ui| {
        if (ui.add_enabled(session.document().is_posed(), Button::new("Keep pose"))).clicked() {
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
            if ui
                .small_button("Change")
                .on_hover_text("Pose it, then keep it again")
                .clicked()
            {
                session.take_pose(index);
                *name = own;
            }
            if ui.small_button("Delete").clicked() {
                session.delete_pose(index);
            }
        });
    }
}

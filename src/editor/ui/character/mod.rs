//! The panels' parts for the character: its flesh, its proportions and its meshes.

mod bones;
mod jiggle;
mod meshes;

use bevy_egui::egui::Ui;

pub(super) use meshes::meshes;

use super::widgets::{adjust, heading};
use crate::editor::state::Editor;

pub(super) fn show(ui: &mut Ui, editor: &mut Editor) {
    if editor.session.model().is_none() {
        return;
    }
    heading(ui, "Flesh");
    jiggle::show(ui, editor);
    heading(ui, "Body shape");
    let fat = (
        "Fat",
        editor.session.document().character.shape.fat,
        -1.0..=1.0,
    );
    adjust(ui, &mut editor.session, fat, |document, new| {
        document.character.shape.fat = new
    })
    .on_hover_text("It acts most where there is most flesh");
    bones::show(ui, editor);
}

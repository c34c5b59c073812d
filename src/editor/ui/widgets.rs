//! What the panels share.

use std::ops::RangeInclusive;

use bevy_egui::egui::{Button, Label, Response, RichText, Slider, TextEdit, Ui};

use crate::editor::session::{Document, Session};

pub(super) fn heading(ui: &mut Ui, text: &str) {
    ui.add_space(6.0);
    ui.label(RichText::new(text).strong().size(14.0));
}

/// Whether a button was clicked. Its `hint` may be empty.
pub(super) fn push(ui: &mut Ui, name: &str, hint: &str, is_offered: bool) -> bool {
    let mut button = ui.add_enabled(is_offered, Button::new(name));
    if !hint.is_empty() {
        button = button.on_hover_text(hint).on_disabled_hover_text(hint);
    }
    button.clicked()
}

/// A line of text that takes all the width that is left.
pub(super) fn field(ui: &mut Ui, text: &mut String, hint: &str) -> Response {
    let field = TextEdit::singleline(text).desired_width(f32::INFINITY);
    ui.add(field.hint_text(hint))
}

/// Code for a game, which a button copies.
pub(super) fn code(ui: &mut Ui, button: &str, code: String) {
    ui.add(Label::new(RichText::new(&code).monospace().size(10.0)).wrap());
    if ui.small_button(button).clicked() {
        ui.ctx().copy_text(code);
    }
}

/// A slider for a number in the document. A whole drag is one step of undo.
pub(super) fn adjust(
    ui: &mut Ui,
    session: &mut Session,
    (name, mut value, range): (&str, f32, RangeInclusive<f32>),
    set: impl FnOnce(&mut Document, f32),
) {
    let old = value;
    let slider = ui.add(Slider::new(&mut value, range).text(name));
    let is_held = slider.is_pointer_button_down_on();
    if value != old && slider.changed() {
        if is_held {
            session.begin_edit();
        }
        session.edit(|document| set(document, value));
    }
    if slider.drag_stopped() || slider.clicked() {
        session.end_edit();
    }
}

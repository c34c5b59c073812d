//! What the panels share.

use std::ops::RangeInclusive;

use bevy_egui::egui::{
    Button, CollapsingHeader, Label, Response, RichText, Slider, SliderClamping, TextEdit, Ui,
};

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

/// One row of alternatives. Returns the one that is chosen now.
pub(super) fn choose<T: Copy + PartialEq>(
    ui: &mut Ui,
    title: &str,
    mut chosen: T,
    all: &[(T, &str)],
) -> T {
    ui.horizontal_wrapped(|ui| {
        ui.spacing_mut().item_spacing.x = 3.0;
        ui.label(title);
        for &(value, name) in all {
            ui.selectable_value(&mut chosen, value, name);
        }
    });
    chosen
}

/// A part of a panel that few need, and that starts closed.
pub(super) fn folded(ui: &mut Ui, title: &str, contents: impl FnOnce(&mut Ui)) {
    ui.add_space(4.0);
    CollapsingHeader::new(title).show_unindented(ui, contents);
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
) -> Response {
    let old = value;
    // A file may hold more than the slider reaches. A factor that halves is as far as one that doubles.
    let is_factor = range.start() * range.end() == 1.0;
    let slider = Slider::new(&mut value, range).clamping(SliderClamping::Edits);
    let slider = ui.add(slider.logarithmic(is_factor).fixed_decimals(2).text(name));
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
    slider
}

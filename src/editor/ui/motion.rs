//! The panel's part for trials, secondary motion and soft bodies.

use std::ops::RangeInclusive;

use bevy_egui::egui::{Button, Ui};

use super::widgets::{adjust, code, heading};
use crate::editor::options::Trial;
use crate::editor::session::Document;
use crate::editor::state::Editor;
use crate::plugin::{SecondaryMotion, SoftBody};

pub(super) fn trials(ui: &mut Ui, editor: &mut Editor) {
    ui.horizontal(|ui| {
        ui.label("Try:");
        trial_button(ui, editor, Trial::Hop, ("Hop", "Jumps on the spot"));
        let hint = "Falls as a soft body, under a game's gravity of 9.81";
        trial_button(ui, editor, Trial::Drop, ("Drop", hint));
    });
    if editor.options.trial == Some(Trial::Drop) {
        heading(ui, "Soft body");
        soft_body(ui, editor);
    }
}

fn trial_button(ui: &mut Ui, editor: &mut Editor, trial: Trial, (name, hint): (&str, &str)) {
    let is_on = editor.options.trial == Some(trial);
    let is_offered = is_on || editor.session.baked().is_some();
    let button = Button::selectable(is_on, name).frame_when_inactive(true);
    if ui
        .add_enabled(is_offered, button)
        .on_hover_text(hint)
        .clicked()
    {
        editor.options.trial = (!is_on).then_some(trial);
    }
}

pub(super) fn springs(ui: &mut Ui, editor: &mut Editor) {
    heading(ui, "Secondary motion");
    let mut is_on = editor.session.document().springs.is_some();
    let checkbox = ui.checkbox(&mut is_on, "Springs");
    let hint = "The cage's handles lag behind, here and in the game. Stiffness holds them";
    if checkbox.on_hover_text(hint).changed() {
        let springs = is_on.then_some(SecondaryMotion::default().numbers());
        editor.session.edit(|document| document.springs = springs);
    }
    let Some(numbers) = editor.session.document().springs else {
        return;
    };
    let sliders = [
        ("Swings", 0.5..=10.0),
        ("Damping", 0.0..=1.0),
        ("Limit", 0.0..=0.5),
    ];
    adjust_each(ui, editor, numbers, sliders, |document| {
        &mut document.springs
    });
}

fn soft_body(ui: &mut Ui, editor: &mut Editor) {
    let usual = SoftBody::default();
    let own = editor.session.document().soft;
    let numbers = own.unwrap_or([usual.frequency, usual.damping, usual.volume_keeping]);
    let sliders = [
        ("Wobbles", 1.0..=30.0),
        ("Calm", 0.0..=1.0),
        ("Volume", 0.0..=1.0),
    ];
    adjust_each(ui, editor, numbers, sliders, |document| &mut document.soft);
    let [frequency, damping, volume] = numbers;
    let settings = format!(".with_frequency({frequency:?}).with_damping({damping:?})");
    let body = format!("SoftBody::default(){settings}.with_volume_keeping({volume:?})");
    code(ui, "Copy the component", body);
}

fn adjust_each(
    ui: &mut Ui,
    editor: &mut Editor,
    mut numbers: [f32; 3],
    sliders: [(&str, RangeInclusive<f32>); 3],
    place: fn(&mut Document) -> &mut Option<[f32; 3]>,
) {
    for (index, (name, range)) in sliders.into_iter().enumerate() {
        let slider = (name, numbers[index], range);
        adjust(ui, &mut editor.session, slider, |document, new| {
            numbers[index] = new;
            *place(document) = Some(numbers);
        });
    }
}

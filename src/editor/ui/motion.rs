//! The panel's part for animations, secondary motion and soft bodies.

use std::ops::RangeInclusive;

use bevy_egui::egui::{Button, Slider, Ui};

use super::widgets::{adjust, code, heading};
use crate::editor::options::{Playback, Trial};
use crate::editor::session::Document;
use crate::editor::state::Editor;
use crate::plugin::{SecondaryMotion, SoftBody};

pub(super) fn show(ui: &mut Ui, editor: &mut Editor) {
    if !editor.report.clips.is_empty() {
        heading(ui, "Animation");
        animation(ui, &editor.report.clips, &mut editor.options.playback);
    }
    heading(ui, "Secondary motion");
    jiggle(ui, editor);
    heading(ui, "Soft body");
    soft_body(ui, editor);
}

fn animation(ui: &mut Ui, clips: &[(String, f32)], playback: &mut Playback) {
    ui.horizontal_wrapped(|ui| {
        let named = (clips.iter().enumerate()).map(|(index, clip)| (Some(index), &clip.0[..]));
        for (clip, name) in [(None, "Rest")].into_iter().chain(named) {
            if ui.selectable_label(playback.clip == clip, name).clicked() {
                *playback = Playback {
                    clip,
                    seconds: 0.0,
                    is_playing: clip.is_some(),
                };
            }
        }
    });
    if let Some(&(_, length)) = playback.clip.and_then(|clip| clips.get(clip)) {
        ui.horizontal(|ui| {
            let label = if playback.is_playing { "Pause" } else { "Play" };
            let button = ui.add_sized([48.0, 18.0], Button::new(label));
            let scrub = Slider::new(&mut playback.seconds, 0.0..=length).text("Time");
            playback.is_playing ^= button.clicked();
            playback.is_playing &= !ui.add(scrub).is_pointer_button_down_on();
        });
    }
}

fn trial_button(ui: &mut Ui, editor: &mut Editor, trial: Trial, name: &str) {
    let is_on = editor.options.trial == Some(trial);
    let is_offered = is_on || editor.session.baked().is_some();
    let button = Button::selectable(is_on, name).frame_when_inactive(true);
    if ui.add_enabled(is_offered, button).clicked() {
        editor.options.trial = (!is_on).then_some(trial);
    }
}

fn jiggle(ui: &mut Ui, editor: &mut Editor) {
    ui.horizontal(|ui| {
        let mut is_on = editor.session.document().jiggle.is_some();
        let checkbox = ui.checkbox(&mut is_on, "Jiggle");
        if checkbox.on_hover_text("Here and in the game").changed() {
            let jiggle = is_on.then_some(SecondaryMotion::default().numbers());
            editor.session.edit(|document| document.jiggle = jiggle);
        }
        trial_button(ui, editor, Trial::Hop, "Hop");
    });
    let Some(numbers) = editor.session.document().jiggle else {
        return;
    };
    let sliders = [
        ("Swings", 0.5..=10.0),
        ("Damping", 0.0..=1.0),
        ("Limit", 0.0..=0.5),
    ];
    adjust_each(ui, editor, numbers, sliders, |document| {
        &mut document.jiggle
    });
}

fn soft_body(ui: &mut Ui, editor: &mut Editor) {
    trial_button(ui, editor, Trial::Drop, "Drop");
    if editor.options.trial != Some(Trial::Drop) {
        return;
    }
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

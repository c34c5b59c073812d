//! The settings of a `Jiggle` that hold for the whole model.

use std::ops::RangeInclusive;

use bevy_egui::egui::Ui;

use crate::editor::session::Session;
use crate::editor::state::Editor;
use crate::editor::ui::widgets::adjust;
use crate::formats::gltf::design::JiggleSettings;
use crate::plugin::Jiggle;

/// A slider's name, range and hint, and the number that it sets.
type Row = (
    &'static str,
    RangeInclusive<f32>,
    &'static str,
    fn(&mut JiggleSettings) -> &mut f32,
);

const SLIDERS: [Row; 5] = [
    (
        "Strength",
        0.0..=1.0,
        "How much of the motion is shown",
        |it| &mut it.strength,
    ),
    (
        "Frequency",
        1.0..=10.0,
        "Swings in a second. Slower flesh also swings further",
        |it| &mut it.frequency,
    ),
    ("Damping", 0.0..=1.0, "How soon a swing dies", |it| {
        &mut it.damping
    }),
    (
        "Reach",
        0.0..=3.0,
        "How far flesh may move and stretch",
        |it| &mut it.reach,
    ),
    (
        "Squash",
        0.0..=2.0,
        "How much the body squashes as it lands. Try Hop",
        |it| &mut it.squash,
    ),
];

pub(super) fn show(ui: &mut Ui, editor: &mut Editor) {
    let session = &mut editor.session;
    let mut is_on = session.document().character.jiggle.is_some();
    ui.horizontal(|ui| {
        let checkbox = ui.checkbox(&mut is_on, "Jiggle");
        if checkbox.on_hover_text("Here and in the game").changed() {
            session.set_jiggle(is_on.then(JiggleSettings::default));
        }
        if is_on {
            (ui.checkbox(&mut editor.options.softness, "Show softness"))
                .on_hover_text("Colours the model by how far its flesh moves");
        }
    });
    presets(ui, session);
    let Some(mut settings) = session.document().character.jiggle.clone() else {
        ui.label("Tick Jiggle, and the model feels pokes and its own motion.");
        return;
    };
    for (name, range, hint, number) in SLIDERS {
        let slider = (name, *number(&mut settings), range);
        let slider = adjust(ui, session, slider, |document, new| {
            *number(&mut settings) = new;
            document.character.jiggle = Some(settings.clone());
        });
        slider.on_hover_text(hint);
    }
    let checkbox = ui.checkbox(&mut settings.has_soles, "Soles stay planted");
    if checkbox
        .on_hover_text("Untick it for something that floats or hangs")
        .changed()
    {
        session.set_jiggle(Some(settings));
    }
}

fn presets(ui: &mut Ui, session: &mut Session) {
    ui.horizontal(|ui| {
        for (name, preset) in [
            ("Firm", Jiggle::firm()),
            ("Default", Jiggle::default()),
            ("Soft", Jiggle::soft()),
            ("Jelly", Jiggle::jelly()),
        ] {
            let own = session.document().character.jiggle.clone();
            let settings = JiggleSettings {
                frequency: preset.frequency,
                damping: preset.damping,
                reach: preset.reach,
                ..own.clone().unwrap_or_default()
            };
            if ui
                .selectable_label(own.as_ref() == Some(&settings), name)
                .clicked()
            {
                session.set_jiggle(Some(settings));
            }
        }
    });
}

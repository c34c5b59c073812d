//! The panel's part for the animations in the model's file.

use bevy_egui::egui::{Button, ScrollArea, Slider, SliderClamping, Ui};

use super::widgets::{field, heading};
use crate::editor::options::Playback;
use crate::editor::state::Editor;

/// More clips than this get a filter.
const FEW: usize = 6;
/// In points. A longer list scrolls, so that the controls below it stay on the screen.
const LIST_HEIGHT: f32 = 84.0;

pub(super) fn show(ui: &mut Ui, editor: &mut Editor, filter: &mut String) {
    let clips = &editor.report.clips;
    let playback = &mut editor.options.playback;
    if clips.is_empty() {
        return;
    }
    heading(ui, "Animation");
    if clips.len() > FEW {
        field(ui, filter, &format!("Filter {} clips", clips.len()));
    } else {
        filter.clear();
    }
    let wanted = filter.trim().to_lowercase();
    let named = (clips.iter().enumerate()).map(|(index, clip)| (Some(index), &clip.0[..]));
    let listed = named.filter(|(_, name)| name.to_lowercase().contains(&wanted));
    let list = ScrollArea::vertical()
        .id_salt("clips")
        .max_height(LIST_HEIGHT);
    list.auto_shrink([false, true]).show(ui, |ui| {
        ui.horizontal_wrapped(|ui| {
            for (clip, name) in [(None, "Rest")].into_iter().chain(listed) {
                let button = Button::selectable(playback.clip == clip, name);
                if ui.add(button.frame_when_inactive(true)).clicked() {
                    *playback = Playback {
                        clip,
                        seconds: 0.0,
                        is_playing: clip.is_some(),
                    };
                }
            }
        });
    });
    // It is always there, so that the sliders below it keep their places.
    let length = playback
        .clip
        .and_then(|clip| clips.get(clip))
        .map(|clip| clip.1);
    ui.add_enabled_ui(length.is_some(), |ui| {
        ui.horizontal(|ui| {
            ui.spacing_mut().slider_width = 80.0;
            let label = if playback.is_playing { "Pause" } else { "Play" };
            let button = ui.add_sized([48.0, 18.0], Button::new(label));
            let scrub = Slider::new(&mut playback.seconds, 0.0..=length.unwrap_or(1.0));
            let scrub = scrub
                .clamping(SliderClamping::Edits)
                .fixed_decimals(2)
                .text("Time");
            playback.is_playing ^= button.clicked();
            playback.is_playing &= !ui.add(scrub).is_pointer_button_down_on();
        });
    });
}

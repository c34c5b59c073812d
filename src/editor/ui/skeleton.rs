//! Paints the skeleton through the model.

use bevy_egui::egui::{Align2, Color32, Painter, Stroke, vec2};

use super::figure;
use super::overlay::{INK, label};
use super::screen::to_screen;
use crate::editor::session::{BoneSetting, Tool};
use crate::editor::state::Editor;

const BONE: Color32 = Color32::from_gray(225);
const CHOSEN: Color32 = Color32::from_rgb(90, 255, 150);
/// A bone that has a setting of its own.
const ADJUSTED: Color32 = Color32::from_rgb(196, 160, 255);

pub(super) fn paint(painter: &Painter, editor: &Editor) {
    let session = &editor.session;
    let Some(model) = session.model() else {
        return;
    };
    let bones = &model.character.bones;
    let joints = figure::joints(editor);
    // Under the cage's tools, it has no dots, which would be taken for handles.
    let is_in_hand = session.tool() == Tool::Poke;
    let chosen = session.chosen_bones(&editor.options.bones);
    let color = |bone: usize| {
        let has = |setting: BoneSetting| {
            setting
                .of(&session.document().character, &bones[bone].name)
                .is_some()
        };
        if is_in_hand && chosen.contains(&bone) {
            CHOSEN
        } else if BoneSetting::ALL.into_iter().any(has) {
            ADJUSTED
        } else {
            BONE
        }
    };
    for joint in &joints {
        let parent = bones[joint.index].parent;
        let found = parent.and_then(|parent| {
            joints
                .binary_search_by_key(&(parent as usize), |it| it.index)
                .ok()
        });
        if let Some(parent) = found.map(|found| &joints[found]) {
            let ends = [parent.at, joint.at].map(to_screen);
            painter.line_segment(ends, Stroke::new(3.2, INK.gamma_multiply(0.6)));
            painter.line_segment(ends, Stroke::new(1.6, color(parent.index)));
        }
    }
    for joint in joints.iter().filter(|_| is_in_hand) {
        painter.circle(
            to_screen(joint.at),
            3.5,
            color(joint.index),
            Stroke::new(1.0, INK),
        );
    }
    let named = session
        .chosen_bone(&editor.options.bones)
        .filter(|_| is_in_hand);
    if let Some(joint) = joints.iter().find(|joint| Some(joint.index) == named) {
        let at = to_screen(joint.at) + vec2(9.0, -4.0);
        let size = label(painter, at, Align2::LEFT_BOTTOM, &bones[joint.index].name);
        painter.rect_filled(size.expand(2.0), 3.0, INK.gamma_multiply(0.85));
        label(painter, at, Align2::LEFT_BOTTOM, &bones[joint.index].name);
    }
}

//! The sliders of the chosen bone.

use bevy_egui::egui::{ComboBox, Ui};

use crate::character::lineage;
use crate::editor::session::{BoneChoice, BoneSetting, CagedModel, Session, adjustable};
use crate::editor::state::Editor;
use crate::editor::ui::widgets::{adjust, heading, push};

pub(super) fn show(ui: &mut Ui, editor: &mut Editor) {
    let session = &mut editor.session;
    let choice = &mut editor.options.bones;
    let Some(model) = session
        .model()
        .filter(|model| model.character.bones.len() > 1)
        .cloned()
    else {
        return;
    };
    heading(ui, "By bone");
    list(ui, session, &model, choice);
    if let Some(bone) = session.chosen_bone(choice) {
        ui.horizontal(|ui| {
            let mut has_both = !choice.is_one_sided;
            (ui.checkbox(&mut has_both, "Both sides"))
                .on_hover_text("Left and right, by their names");
            choice.is_one_sided = !has_both;
            (ui.checkbox(&mut choice.takes_children, "Bones below"))
                .on_hover_text("The whole limb or tail from here");
        });
        sliders(
            ui,
            session,
            choice,
            (bone, &model.character.bones[bone].name),
        );
    }
    ui.horizontal(|ui| {
        if push(ui, "Reset bone", "", session.chosen_bone(choice).is_some()) {
            let patterns = session.chosen_patterns(choice);
            session.edit(|document| {
                document.retain_bone_rules(|own| !patterns.iter().any(|it| it == own))
            });
        }
        if push(ui, "Reset all bones", "", true) {
            session.edit(|document| document.retain_bone_rules(|_| false));
        }
    });
}

fn list(ui: &mut Ui, session: &Session, model: &CagedModel, choice: &mut BoneChoice) {
    let bones = &model.character.bones;
    let chosen = session
        .chosen_bone(choice)
        .map(|bone| &bones[bone].name[..]);
    let list = ComboBox::from_id_salt("bones")
        .width(200.0)
        .height(420.0)
        .truncate();
    list.selected_text(chosen.unwrap_or("Click the model, or choose"))
        .show_ui(ui, |ui| {
            for (index, bone) in adjustable(&model.character) {
                ui.horizontal(|ui| {
                    ui.add_space(6.0 * lineage(bones, index).skip(1).take(10).count() as f32);
                    ui.selectable_value(&mut choice.name, Some(bone.name.clone()), &bone.name);
                });
            }
        });
}

fn sliders(ui: &mut Ui, session: &mut Session, choice: &BoneChoice, (bone, name): (usize, &str)) {
    let patterns = session.chosen_patterns(choice);
    let looseness = session
        .flesh()
        .map_or(0.0, |flesh| flesh.modes.looseness(bone));
    for (setting, title, range, usual, hint) in [
        (
            BoneSetting::Softness,
            "Softness",
            0.0..=4.0,
            1.0,
            "Scales how far it wobbles and swings",
        ),
        (
            BoneSetting::Swing,
            "Swing",
            0.0..=1.0,
            looseness,
            "At 1 it swings from its joint as a tail does",
        ),
        (
            BoneSetting::Length,
            "Length",
            0.25..=4.0,
            1.0,
            "Clips still play, with the feet on the ground",
        ),
        (
            BoneSetting::Girth,
            "Girth",
            0.25..=4.0,
            1.0,
            "Makes its flesh wider or narrower",
        ),
    ] {
        let character = &session.document().character;
        let is_of_flesh = matches!(setting, BoneSetting::Softness | BoneSetting::Swing);
        if is_of_flesh && character.jiggle.is_none() {
            continue;
        }
        let slider = (title, setting.of(character, name).unwrap_or(usual), range);
        adjust(ui, session, slider, |document, new| {
            document.set_bones(setting, &patterns, new)
        })
        .on_hover_text(hint);
    }
}

//! The list of the model's meshes.

use bevy_egui::egui::{Label, ScrollArea, Ui};

use crate::editor::session::{MeshUse, Session};
use crate::editor::ui::widgets::heading;

/// In points. A longer list scrolls.
const LIST_HEIGHT: f32 = 190.0;

const USES: [(MeshUse, &str, &str); 3] = [
    (
        MeshUse::Caged,
        "In",
        "It is in the cage, and has flesh and shape",
    ),
    (
        MeshUse::LeftOut,
        "Out",
        "It is left out of the cage, and keeps its shape",
    ),
    (
        MeshUse::Hidden,
        "Hide",
        "It is left out and hidden, here and in the game",
    ),
];

pub(crate) fn meshes(ui: &mut Ui, session: &mut Session) {
    let Some(model) = session
        .whole_model()
        .filter(|model| model.meshes.len() > 1)
        .cloned()
    else {
        return;
    };
    heading(ui, "Meshes");
    let list = ScrollArea::vertical()
        .id_salt("meshes")
        .max_height(LIST_HEIGHT);
    list.auto_shrink([false, true]).show(ui, |ui| {
        for node in &model.meshes {
            ui.horizontal(|ui| {
                ui.spacing_mut().item_spacing.x = 2.0;
                for (new, name, hint) in USES {
                    let is_on = session.mesh_use(node) == new;
                    if ui
                        .selectable_label(is_on, name)
                        .on_hover_text(hint)
                        .clicked()
                        && !is_on
                    {
                        let outcome = session.set_mesh_use(node, new);
                        session.outbox.report(outcome);
                    }
                }
                ui.add_space(6.0);
                ui.add(Label::new(node).truncate());
            });
        }
    });
}

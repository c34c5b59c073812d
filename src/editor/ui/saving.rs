//! The panel's part for saving.

use std::path::Path;

use bevy_egui::egui::{Button, Ui};

use super::widgets::{code, field, push};
use crate::editor::session::{Export, Session, way_from};
use crate::editor::state::Editor;

fn mark(is_unsaved: bool) -> &'static str {
    if is_unsaved { " •" } else { "" }
}

pub(super) fn for_a_game(ui: &mut Ui, editor: &mut Editor) {
    let session = &mut editor.session;
    let has_any = session.model().is_some() || session.document().has_cage();
    let is_unsaved = !session.unsaved().is_empty() || !session.saves.has_design;
    ui.horizontal(|ui| {
        let name = format!("Save{}", mark(has_any && is_unsaved));
        if push(
            ui,
            &name,
            "All of the work, ready for a game (Ctrl+S)",
            has_any,
        ) {
            session.save_for_a_game();
        }
        ui.label("in");
        field(ui, &mut session.saves.folder, "The current folder");
    });
    if session.saves.has_design {
        let line = line_for_a_game(session, &editor.asset_folder);
        code(ui, "Copy the line", line);
    }
}

pub(super) fn single_files(ui: &mut Ui, session: &mut Session) {
    let unsaved = session.unsaved();
    for export in [Export::Shape, Export::Cage, Export::Binding, Export::Posed] {
        if export == Export::Shape && !session.is_drawing() {
            continue;
        }
        let button = Button::new(format!(
            "Save {}{}",
            export.name(),
            mark(unsaved.contains(&export))
        ));
        let path = session.saves.path(export).display().to_string();
        ui.horizontal(|ui| {
            let button = ui.add_sized([118.0, 18.0], button);
            if button.on_hover_text(path).clicked() {
                session.save([export]);
            }
            field(ui, &mut session.saves.names[export as usize], "File name");
        });
    }
}

fn line_for_a_game(session: &Session, asset_folder: &Path) -> String {
    let load = |file: &Path, label: &str| {
        // A file outside this app's assets is taken to be in another's, or on its way there.
        let mut folders = file.ancestors();
        let folder = folders.find(|folder| *folder == asset_folder || folder.ends_with("assets"));
        let way = way_from(folder.or(file.parent()).unwrap_or(file), file);
        format!("assets.load({:?})", format!("{way}#{label}"))
    };
    let cage = load(&session.saves.path(Export::Design), "Cage");
    let is_scene = session.model().is_some_and(|model| model.scene.is_some());
    let model = match session.model_file().filter(|_| is_scene) {
        Some(file) => format!("WorldAssetRoot({})", load(file, "Scene0")),
        None => "mesh".into(),
    };
    format!("commands.spawn(({model}, SavedCage({cage})));")
}

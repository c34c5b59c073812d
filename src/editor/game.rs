//! The editor inside a game: who has the input, and the creature that was clicked.

use std::path::{Path, PathBuf};

use bevy::asset::AssetPath;
use bevy::asset::io::AssetSourceId;
use bevy::asset::io::file::FileAssetReader;
use bevy::camera::visibility::RenderLayers;
use bevy::prelude::*;
use bevy::window::PrimaryWindow;

use super::error::EditorError;
use super::session::{Export, Files, way_from};
use super::state::Editor;
use crate::plugin::{AutoCage, CageBound, CageRayCast, HarmonicCage, SavedCage};

/// Whether keys and clicks are meant for the editor. See [`editor_takes_input`].
#[derive(Resource, Debug, Default)]
pub struct EditorFocus(bool);

/// A run condition that holds while the editor is shown, or waits for a click on a creature.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::editor::editor_takes_input;
/// # fn steer() {}
/// # let mut app = App::new();
/// app.add_systems(Update, steer.run_if(not(editor_takes_input)));
/// ```
pub fn editor_takes_input(focus: Option<Res<EditorFocus>>) -> bool {
    focus.is_some_and(|focus| focus.0)
}

/// The root of the scene that was last clicked, and its file.
#[derive(Resource)]
pub(super) struct Picked(Entity, PathBuf);

pub(super) fn asset_folder(app: &App) -> PathBuf {
    let plugins = app.get_added_plugins::<AssetPlugin>();
    let folder = plugins.first().map_or("assets", |plugin| &plugin.file_path);
    FileAssetReader::get_base_path().join(folder)
}

/// It runs before [`Update`], so that all of a game's systems agree.
pub(super) fn note_focus(editor: Res<Editor>, mut focus: ResMut<EditorFocus>) {
    focus.0 = editor.is_shown || editor.is_picking;
}

/// The nearest mesh under the pointer, by the frontmost camera that has any.
pub(super) fn clicked_mesh(
    window: Query<&Window, With<PrimaryWindow>>,
    cameras: Query<(&Camera, &GlobalTransform, Option<&RenderLayers>)>,
    layers: Query<&RenderLayers>,
    mut rays: CageRayCast,
) -> Option<Entity> {
    let pointer = window.single().ok()?.cursor_position()?;
    let usual = RenderLayers::default();
    let mut cameras: Vec<_> = cameras.iter().filter(|each| each.0.is_active).collect();
    cameras.sort_by_key(|each| std::cmp::Reverse(each.0.order));
    cameras.into_iter().find_map(|(camera, place, seen)| {
        let seen = seen.unwrap_or(&usual);
        let is_seen = |mesh| seen.intersects(layers.get(mesh).unwrap_or(&usual));
        let settings = MeshRayCastSettings::default().with_filter(&is_seen);
        let settings = settings.with_visibility(RayCastVisibility::Visible);
        let ray = camera.viewport_to_world(place, pointer).ok()?;
        Some(rays.cast_ray(ray, &settings).first()?.0)
    })
}

pub(super) fn is_picking_now(editor: Res<Editor>, mouse: Res<ButtonInput<MouseButton>>) -> bool {
    editor.is_picking && mouse.just_pressed(MouseButton::Left)
}

pub(super) fn open_clicked(
    In(mesh): In<Option<Entity>>,
    parents: Query<&ChildOf>,
    scenes: Query<(Entity, &WorldAssetRoot, Option<&CageBound>)>,
    cages: Query<&HarmonicCage>,
    mut editor: ResMut<Editor>,
    mut commands: Commands,
) {
    editor.is_picking = false;
    editor.is_shown = true;
    let on_disk = |path: &AssetPath| {
        (*path.source() == AssetSourceId::Default).then(|| editor.asset_folder.join(path.path()))
    };
    let mut above = mesh
        .into_iter()
        .flat_map(|mesh| parents.iter_ancestors(mesh));
    let found = above.find_map(|entity| {
        let (root, scene, bound) = scenes.get(entity).ok()?;
        let cage = bound.and_then(|bound| on_disk(cages.get(bound.0).ok()?.asset()?.path()?));
        Some((root, on_disk(scene.0.path()?)?, cage))
    });
    let Some((root, model, cage)) = found else {
        return editor.session.outbox.report(Err(EditorError::NotFromAFile));
    };
    commands.insert_resource(Picked(root, model.clone()));
    let cage = cage.filter(|cage| *cage != model);
    editor.session.open(Files {
        model: Some(model),
        cage,
    });
}

/// Loads again what was saved among the game's assets, and gives the clicked creature its cage.
pub(super) fn reload_saved(
    mut editor: ResMut<Editor>,
    picked: Option<Res<Picked>>,
    server: Res<AssetServer>,
    mut commands: Commands,
) {
    for file in std::mem::take(&mut editor.session.outbox.written) {
        let way = way_from(&editor.asset_folder, &file);
        if way.starts_with("../") {
            continue;
        }
        let path = AssetPath::from_path(Path::new(&way)).into_owned();
        if file != editor.session.saves.path(Export::Design) {
            server.reload(path);
            continue;
        }
        // With no file watcher, Bevy reloads only the very path that was loaded.
        let path = path.with_label("Cage");
        server.reload(path.clone());
        if let Some(Picked(root, model)) = picked.as_deref()
            && editor.session.model_file() == Some(model)
        {
            let cage = SavedCage(server.load(path));
            commands
                .entity(*root)
                .try_remove::<AutoCage>()
                .try_insert(cage);
        }
    }
}

//! A cage editor that any game can add, as [`CageEditorPlugin`].

// `session` holds the work and knows nothing of windows, `ui` changes it and draws over it with
// egui, and `stage` shows its model through the same components that a game uses.
mod error;
mod game;
mod heat;
mod options;
mod session;
mod stage;
mod state;
mod ui;
mod view;

use std::path::PathBuf;

use bevy::prelude::*;
use bevy::window::{PrimaryWindow, WindowCloseRequested};
use bevy_egui::{EguiContext, EguiGlobalSettings, EguiPlugin, EguiPostUpdateSet};

pub use game::{EditorFocus, editor_takes_input};

use crate::HarmonicCagePlugin;
use crate::plugin::CageSystems;
use session::{Departure, Files};
use stage::{EditorCamera, EditorPass};
use state::Editor;

/// Opens a model, tunes its flesh and proportions, edits and poses its cage, and saves all of that for
/// a [`SavedCage`](crate::plugin::SavedCage). F12 shows and hides it.
///
/// The editor covers the primary window, with a camera of its own on render layer 31. It starts
/// shown if you give it a file, and hidden if you do not.
///
/// Add it after your other plugins, because it adds [`HarmonicCagePlugin`] and `EguiPlugin` if the
/// app does not have them yet. It has an egui context of its own.
///
/// # Files
///
/// | File | As a model | As a cage |
/// |---|---|---|
/// | OBJ | Its faces, with vertex colours | Its faces, lines and points |
/// | glTF, GLB | Every mesh except the cage, with its materials, skin and animations | The mesh marked as a cage, or else all meshes |
/// | PNG | The mesh that [`sprite_mesh`](crate::plugin::sprite_mesh) makes by default | |
///
/// A dropped file counts as a cage if the last word of its name is `cage`. A model is shown as its
/// file has it, and the saved cage also fits a scene that Bevy turns.
///
/// A file is written whole or not at all, and only once the bake has reached the chosen quality. A
/// posed copy of an OBJ keeps its UVs, groups and faces. A recipe cannot name a PNG, so none is
/// saved for one.
///
/// # Editing
///
/// Each change to the cage at rest, to a drawn shape or to the settings starts a bake in the
/// background. Harmonic and biharmonic weights arrive first as a draft, and while a vertex is dragged,
/// harmonic drafts are solved only near it.
///
/// A mirror pairs a point with one that is within 2% of the diagonal of its image. Edits of a cage's
/// edges follow the mirror, and carry poses and stiffness over to the new vertices. Undo reaches
/// back 500 steps.
///
/// # Example
///
/// ```no_run
/// use bevy::prelude::*;
/// use bevy_harmonic_cage::editor::CageEditorPlugin;
///
/// App::new()
///     .add_plugins(DefaultPlugins)
///     .add_plugins(CageEditorPlugin::default().with_model("assets/lizard.glb"))
///     .run();
/// ```
#[derive(Clone, Debug, Default)]
pub struct CageEditorPlugin {
    files: Files,
}

impl CageEditorPlugin {
    /// Opens an OBJ, glTF or PNG file at the start. This is a path on disk, not an asset path.
    ///
    /// The cage of `NAME.obj` is `NAME.cage.glb` or else `NAME.cage.obj`, if either exists. Failing
    /// that, a glTF file's is the mesh that it marks as one, and any other 3D model gets a new one.
    #[must_use]
    pub fn with_model(mut self, path: impl Into<PathBuf>) -> Self {
        self.files.model = Some(path.into());
        self
    }

    /// Opens an OBJ or glTF file as the cage, in place of the model's own.
    #[must_use]
    pub fn with_cage(mut self, path: impl Into<PathBuf>) -> Self {
        self.files.cage = Some(path.into());
        self
    }
}

impl Plugin for CageEditorPlugin {
    fn build(&self, app: &mut App) {
        if !app.is_plugin_added::<HarmonicCagePlugin>() {
            app.add_plugins(HarmonicCagePlugin::default());
        }
        if !app.is_plugin_added::<EguiPlugin>() {
            app.add_plugins(EguiPlugin::default());
            // Nothing would draw in a primary context, which egui takes for a mistake.
            let mut settings = app.world_mut().resource_mut::<EguiGlobalSettings>();
            settings.auto_create_primary_context = false;
            // The skeleton is then painted where this frame has it. A game that has its own egui may
            // need another order.
            app.configure_sets(
                PostUpdate,
                EguiPostUpdateSet::EndPass.after(CageSystems::Bounds),
            );
        }
        let mut editor = Editor {
            asset_folder: game::asset_folder(app),
            ..default()
        };
        if self.files != Files::default() {
            editor.is_shown = true;
            editor.session.open(self.files.clone());
        }
        app.insert_resource(editor)
            .init_resource::<EditorFocus>()
            .add_systems(PreUpdate, game::note_focus)
            .add_systems(
                Update,
                (
                    toggle,
                    game::clicked_mesh
                        .pipe(game::open_clicked)
                        .run_if(game::is_picking_now),
                    advance,
                    game::reload_saved,
                    guard_closing,
                    stage::show,
                    stage::touch,
                )
                    .chain(),
            )
            .add_systems(EditorPass, (stage::locate_joints, run_ui).chain());
    }
}

fn toggle(keys: Res<ButtonInput<KeyCode>>, mut editor: ResMut<Editor>) {
    if keys.just_pressed(KeyCode::F12) && !editor.session.is_mid_edit() {
        editor.is_shown = !editor.is_shown;
        editor.is_picking = false;
    }
}

fn advance(mut editor: ResMut<Editor>, time: Res<Time<Real>>) {
    let editor = &mut *editor;
    let playback = &mut editor.options.playback;
    match playback.clip.and_then(|clip| editor.report.clips.get(clip)) {
        Some(&(_, length)) if playback.is_playing => {
            playback.seconds = (playback.seconds + time.delta_secs()) % length.max(1e-3);
        }
        Some(_) => {}
        None => *playback = default(),
    }
    let slice = editor.options.cells.then_some(editor.options.slice);
    editor.session.advance(slice);
}

/// Holds back a request to close the window until the user has answered for any unsaved work.
fn guard_closing(
    mut requests: ResMut<Messages<WindowCloseRequested>>,
    window: Single<Entity, With<PrimaryWindow>>,
    mut editor: ResMut<Editor>,
) {
    let window = *window;
    let is_ours = |request: &WindowCloseRequested| request.window == window;
    let is_asked = requests.get_cursor().read(&requests).any(is_ours);
    if is_asked && editor.session.has_unsaved_work() {
        let others: Vec<_> = requests.drain().filter(|other| !is_ours(other)).collect();
        requests.write_batch(others);
        editor.session.depart(Departure::Quit);
        editor.is_shown = true;
    }
    if std::mem::take(&mut editor.session.outbox.wants_to_quit) {
        requests.write(WindowCloseRequested { window });
    }
}

fn run_ui(
    mut context: Single<&mut EguiContext, With<EditorCamera>>,
    mut editor: ResMut<Editor>,
    mut state: Local<ui::State>,
) {
    if editor.is_shown {
        ui::run(context.get_mut(), &mut editor, &mut state);
    }
}

//! The editor: `cargo run --example editor --features editor [-- MODEL [CAGE]]`.
//!
//! MODEL is an OBJ, glTF or PNG file. With none, it opens the runner.

use std::env;
use std::path::{Path, PathBuf};
use std::time::Duration;

use bevy::prelude::*;
use bevy::winit::{UpdateMode, WinitSettings};
use bevy_harmonic_cage::editor::CageEditorPlugin;

fn main() -> AppExit {
    let paths: Vec<PathBuf> = env::args_os().skip(1).map(PathBuf::from).collect();
    let editor = CageEditorPlugin::default();
    let editor = match &paths[..] {
        [] => editor.with_model(runner()),
        [model] => editor.with_model(model),
        [model, cage] => editor.with_model(model).with_cage(cage),
        _ => {
            eprintln!("usage: editor [MODEL [CAGE]]");
            return AppExit::from_code(2);
        }
    };
    let window = Window {
        title: "Cage editor".into(),
        resolution: (1280, 800).into(),
        ..default()
    };
    // The editor asks for frames while it has work to show, so the app can sleep otherwise.
    let idle = UpdateMode::reactive_low_power(Duration::from_secs(1));
    App::new()
        .add_plugins(DefaultPlugins.set(WindowPlugin {
            primary_window: Some(window),
            ..default()
        }))
        .insert_resource(WinitSettings {
            focused_mode: idle,
            unfocused_mode: idle,
        })
        .add_plugins(editor)
        .run()
}

/// As short a path as will do, since the editor shows it.
fn runner() -> PathBuf {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("assets/runner.glb");
    let here = env::current_dir().unwrap_or_default();
    path.strip_prefix(here).unwrap_or(&path).to_owned()
}

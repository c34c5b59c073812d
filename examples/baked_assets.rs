//! Bevy's asset processor bakes `assets/creature.cagerecipe` into `imported_assets`, once. Edit the
//! recipe or export the model again, and it is baked and bound again while the example runs.
//!
//! Then run it with `-- --shipped`: it reads only `imported_assets`, and solves nothing.

pub mod common;

use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

fn main() {
    // A real game would leave Bevy's `asset_processor` feature out of the build that it ships.
    let is_editor = !std::env::args().any(|argument| argument == "--shipped");
    let assets = AssetPlugin {
        mode: AssetMode::Processed,
        use_asset_processor_override: Some(is_editor),
        watch_for_changes_override: Some(is_editor),
        ..default()
    };
    App::new()
        .add_plugins((
            DefaultPlugins.set(assets),
            HarmonicCagePlugin::default().without_baking(),
            common::plugin,
        ))
        .add_systems(Startup, setup)
        .add_systems(
            Update,
            (common::play("creature.glb#Animation0"), show_status),
        )
        .run();
}

fn setup(mut commands: Commands, assets: Res<AssetServer>) {
    commands.spawn((
        WorldAssetRoot(assets.load("creature.glb#Scene0")),
        BakedBinding(assets.load("creature.cagerecipe")),
    ));

    commands.queue(common::stage(2.5));
    commands.spawn(common::camera(Vec3::new(-2.0, 1.6, 3.2), Vec3::Y * 0.95));
    commands.spawn(common::caption(""));
}

fn show_status(mut caption: Single<&mut Text>, status: Single<&BindStatus>) {
    caption.0 = match *status {
        BindStatus::Bound => "Bound with weights from imported_assets".into(),
        BindStatus::Failed(error) => error.to_string(),
        _ => "Waiting for the binding".into(),
    };
}

//! A Blender export whose cage has a skin, a shape key and a walk. The creature has no rig: it
//! follows the cage. `assets/source/creature_rigged.py` makes the file.

pub mod common;

use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

fn main() {
    App::new()
        .add_plugins((
            DefaultPlugins,
            HarmonicCagePlugin::default(),
            CageGizmoPlugin,
            common::plugin,
        ))
        .add_systems(Startup, setup)
        .add_systems(Update, common::play("creature.glb#Animation0"))
        .run();
}

fn setup(mut commands: Commands, assets: Res<AssetServer>) {
    // This is all it takes: the file's `creature.cage` mesh becomes the cage.
    commands.spawn(WorldAssetRoot(assets.load("creature.glb#Scene0")));

    commands.queue(common::stage(2.5));
    commands.spawn(common::camera(Vec3::new(2.4, 1.7, 2.9), Vec3::Y * 0.95));
    commands.spawn(common::caption(
        "The skeleton moves the cage, and the cage the creature",
    ));
}

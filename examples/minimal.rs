//! The least that makes a glTF character jiggle. Copy this file whole, and name your own model.

use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

fn main() {
    App::new()
        .add_plugins((DefaultPlugins, HarmonicCagePlugin::default()))
        .add_systems(Startup, spawn)
        .add_systems(Update, hop)
        .run();
}

fn spawn(mut commands: Commands, assets: Res<AssetServer>) {
    // The character is rigid for the few seconds that it takes to make its cage.
    let character = WorldAssetRoot(assets.load("creature_skinned.glb#Scene0"));
    commands.spawn((character, AutoCage::default(), SecondaryMotion::default()));

    let eye = Transform::from_xyz(1.5, 2.0, 4.5).looking_at(Vec3::Y * 1.3, Vec3::Y);
    commands.spawn((Camera3d::default(), eye));
    commands.spawn((DirectionalLight::default(), eye));
}

/// A character jiggles only when it moves.
fn hop(mut character: Single<&mut Transform, With<AutoCage>>, time: Res<Time>) {
    character.translation.y = 0.4 * (5.0 * time.elapsed_secs()).sin().max(0.0);
}

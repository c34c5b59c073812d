//! A creature bounces. It stretches as it falls, and squashes as it lands.

pub mod common;

use std::f32::consts::PI;

use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

/// The share of each second that it spends on the ground.
const LANDED: f32 = 0.3;

fn main() {
    App::new()
        .add_plugins((
            DefaultPlugins,
            HarmonicCagePlugin::default(),
            common::plugin,
        ))
        .add_systems(Startup, spawn)
        .add_systems(Update, bounce)
        .run();
}

fn spawn(mut commands: Commands, assets: Res<AssetServer>) {
    let creature = WorldAssetRoot(assets.load("creature_skinned.glb#Scene0"));
    commands.spawn((creature, AutoCage::default(), CageSquash::default()));
    commands.queue(common::stage(2.5));
    commands.spawn(common::camera(Vec3::new(2.0, 2.2, 5.5), Vec3::Y * 1.7));
}

fn bounce(creature: Single<(&mut Transform, &mut CageSquash)>, time: Res<Time>) {
    let (mut place, mut squash) = creature.into_inner();
    let beat = time.elapsed_secs().fract();
    let flight = ((beat - LANDED) / (1.0 - LANDED)).max(0.0);
    let landing = (beat / LANDED).min(1.0);
    place.translation.y = 5.0 * flight * (1.0 - flight);
    // A negative amount stretches, here with the speed.
    squash.amount = 0.65 * (PI * landing).sin() - 0.2 * (1.0 - 2.0 * flight).powi(2);
}

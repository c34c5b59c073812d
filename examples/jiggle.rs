//! Secondary motion: three hopping creatures, of which two lag, overshoot and settle.
//! Press space to teleport them.

pub mod common;

use bevy::input::common_conditions::input_just_pressed;
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

fn main() {
    App::new()
        .add_plugins((
            DefaultPlugins,
            HarmonicCagePlugin::default(),
            common::plugin,
        ))
        .add_systems(Startup, setup)
        .add_systems(
            Update,
            (teleport.run_if(input_just_pressed(KeyCode::Space)), hop).chain(),
        )
        .run();
}

#[derive(Component)]
struct Home(Vec3);

fn setup(mut commands: Commands, assets: Res<AssetServer>) {
    let scene = WorldAssetRoot(assets.load("creature.glb#Scene0"));
    let creature = |x: f32| (scene.clone(), Home(Vec3::X * x));
    commands.spawn(creature(-2.2));
    // The cage's vertex colours loosen the ears, the tail and the belly.
    commands.spawn((creature(0.0), SecondaryMotion::default()));
    let jelly = SecondaryMotion::default()
        .with_frequency(1.6)
        .with_damping(0.12)
        .with_limit(0.2)
        .with_stiffness_from(|rest| 1.0 - (rest.y / 2.0).powi(2));
    commands.spawn((creature(2.2), jelly));

    commands.queue(common::stage(5.0));
    commands.spawn(common::camera(Vec3::new(0.0, 2.0, 6.0), Vec3::Y * 1.1));
    commands.spawn(common::caption(
        "Rigid, painted stiffness, jelly. Space teleports.",
    ));
}

/// Hops from side to side, with a rest after each landing.
fn hop(mut creatures: Query<(&Home, &mut Transform)>, time: Res<Time>) {
    let beats = time.elapsed_secs() / 1.8;
    let flight = (beats.fract() / 0.3).min(1.0);
    let side = if beats % 2.0 < 1.0 { 1.0 } else { -1.0 };
    let offset = Vec3::new(side * (flight - 0.5), 2.0 * flight * (1.0 - flight), 0.0);
    for (home, mut transform) in &mut creatures {
        transform.translation = home.0 + offset;
    }
}

fn teleport(mut creatures: Query<(&mut Home, Option<&mut SecondaryMotion>)>) {
    for (mut home, motion) in &mut creatures {
        home.0.z = -2.0 - home.0.z;
        // Or the jump would count as one very fast frame.
        if let Some(mut motion) = motion {
            motion.reset();
        }
    }
}

//! A skinned character walks through a funnel, which is a cage that bends the space inside it.

pub mod common;

use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

const SIZE: Vec3 = Vec3::new(4.0, 2.6, 2.4);
/// The length of the walk, and its speed.
const TRACK: f32 = 8.0;
const SPEED: f32 = 2.0;

fn main() {
    App::new()
        .add_plugins((
            DefaultPlugins,
            HarmonicCagePlugin::default(),
            CageGizmoPlugin,
            common::plugin,
        ))
        .add_systems(Startup, spawn)
        .add_systems(
            Update,
            (pinch, walk, common::play("creature_skinned.glb#Animation0")),
        )
        .run();
}

fn spawn(mut commands: Commands, assets: Res<AssetServer>) {
    let shape = HarmonicCage::lattice([7, 2, 2], SIZE).without_handles();
    let on_the_floor = Transform::from_xyz(0.0, SIZE.y / 2.0, 0.0);
    let funnel = commands.spawn((shape, on_the_floor, ShowCageGizmo)).id();
    commands.spawn((
        WorldAssetRoot(assets.load("creature_skinned.glb#Scene0")),
        Transform::default().looking_to(Vec3::NEG_X, Vec3::Y),
        CageBound(funnel),
        DynamicBinding::default(),
    ));

    commands.queue(common::stage(5.0));
    commands.spawn(common::camera(Vec3::new(2.0, 2.4, 6.5), Vec3::Y));
}

/// Narrows the cage's middle down to the floor.
fn pinch(mut poses: Query<&mut CagePose, Added<CagePose>>) {
    for mut pose in &mut poses {
        pose.set_from_rest(|rest| {
            let waist = (std::f32::consts::PI * rest.x / SIZE.x).cos().powi(2);
            rest.lerp(Vec3::new(rest.x, -SIZE.y / 2.0, 0.0), 0.7 * waist)
        });
    }
}

fn walk(mut character: Single<&mut Transform, With<DynamicBinding>>, time: Res<Time>) {
    character.translation.x = (SPEED * time.elapsed_secs()) % TRACK - TRACK / 2.0;
}

//! A 2D jelly that runs, jumps and pushes crates. It plays by itself until you press a key.

#[path = "../common/mod.rs"]
pub mod common;

use avian2d::prelude::*;
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

/// In pixels a second.
const RUN: f32 = 260.0;
const JUMP: f32 = 620.0;

fn main() {
    App::new()
        .add_plugins((
            DefaultPlugins,
            PhysicsPlugins::default().with_length_unit(100.0),
            common::plugin,
        ))
        .add_plugins((HarmonicCagePlugin::default(), CageAvianPlugin::default()))
        .insert_resource(Gravity(Vec2::NEG_Y * 1200.0))
        .add_systems(Startup, spawn)
        .add_systems(FixedUpdate, steer)
        .add_observer(|_: On<SoftTouchStarted>, mut jelly: Single<&mut Touches>| jelly.0 += 1)
        .add_observer(|_: On<SoftTouchEnded>, mut jelly: Single<&mut Touches>| jelly.0 -= 1)
        .run();
}

/// How many things the jelly can jump off.
#[derive(Component)]
struct Touches(i32);

fn spawn(
    mut commands: Commands,
    mut meshes: ResMut<Assets<Mesh>>,
    mut materials: ResMut<Assets<ColorMaterial>>,
) {
    commands.spawn((
        Mesh2d(meshes.add(common::flat::chequers(
            &[Rect::new(-60.0, -40.0, 60.0, 40.0)],
            20.0,
        ))),
        MeshMaterial2d(materials.add(Color::WHITE)),
        Transform::from_xyz(-480.0, 60.0, 0.0),
        AutoCage::new(16),
        SoftBody::default().with_frequency(5.0).with_friction(0.1),
        Touches(0),
    ));
    let mut block = |kind: RigidBody, [x, y, width, height]: [f32; 4], colour: Color| {
        let shape = (
            Sprite::from_color(colour, Vec2::new(width, height)),
            Collider::rectangle(width, height),
        );
        commands.spawn((kind, shape, Transform::from_xyz(x, y, 0.0)));
    };
    let walls = [[-660.0, 0.0, 80.0, 900.0], [660.0, 0.0, 80.0, 900.0]];
    for place in walls
        .into_iter()
        .chain([[0.0, -280.0, 1400.0, 160.0], [-60.0, -160.0, 300.0, 80.0]])
    {
        block(RigidBody::Static, place, Color::srgb(0.3, 0.34, 0.42));
    }
    for y in [-175.0, -125.0, -75.0] {
        block(
            RigidBody::Dynamic,
            [380.0, y, 48.0, 48.0],
            Color::srgb(0.85, 0.55, 0.25),
        );
    }
    commands.spawn(Camera2d);
    commands.spawn(common::caption("The arrow keys run, and space jumps."));
}

fn steer(
    jelly: Single<(&mut SoftBodyState, &Touches, &Transform)>,
    keys: Res<ButtonInput<KeyCode>>,
    time: Res<Time>,
    mut is_played: Local<bool>,
) {
    let (mut body, touches, place) = jelly.into_inner();
    *is_played |= keys.get_pressed().len() > 0;
    let held = |key| f32::from(keys.pressed(key));
    let (way, jumps) = match *is_played {
        true => (
            held(KeyCode::ArrowRight) - held(KeyCode::ArrowLeft),
            keys.pressed(KeyCode::Space),
        ),
        false => (
            (0.7 * time.elapsed_secs()).sin().signum(),
            time.elapsed_secs().fract() > 0.75,
        ),
    };
    let (velocity, mass) = (body.velocity(), body.mass());
    body.apply_force(Vec3::X * 6.0 * mass * (way * RUN - velocity.x));
    if jumps && touches.0 > 0 && velocity.y < JUMP / 2.0 {
        // From below, so that it squashes and then stretches.
        let feet = place.translation - 40.0 * Vec3::Y;
        body.apply_impulse_at(Vec3::Y * 0.3 * mass * JUMP, feet);
        body.apply_impulse(Vec3::Y * mass * (0.7 * JUMP - velocity.y));
    }
}

//! A soft octopus that runs, jumps and pushes crates. It plays by itself until you press a key.

#[path = "../common/mod.rs"]
pub mod common;

use avian2d::prelude::*;
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;
use bevy_harmonic_cage::wrap::OutlineSettings;

/// In pixels a second.
const RUN: f32 = 320.0;
const JUMP: f32 = 640.0;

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
        .add_systems(Update, trace_picture)
        .add_systems(FixedUpdate, steer)
        .run();
}

/// A picture that gets its mesh once it has loaded.
#[derive(Component)]
struct Picture(Handle<Image>);

fn spawn(mut commands: Commands, assets: Res<AssetServer>) {
    commands.spawn((
        Picture(assets.load("sprite.png")),
        Transform::from_xyz(-440.0, 40.0, 1.0).with_scale(Vec3::splat(0.55)),
        SoftBody::jelly().with_frequency(2.6).with_friction(0.2),
        SoftBodyMotor::default().with_acceleration(1500.0),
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
        .chain([[0.0, -280.0, 1400.0, 160.0], [-40.0, -160.0, 160.0, 80.0]])
    {
        block(RigidBody::Static, place, Color::srgb(0.3, 0.34, 0.42));
    }
    for y in [-165.0, -95.0, -25.0] {
        block(
            RigidBody::Dynamic,
            [400.0, y, 68.0, 68.0],
            Color::srgb(0.85, 0.55, 0.25),
        );
    }
    commands.spawn(Camera2d);
    commands.spawn(common::caption("The arrow keys run, and space jumps."));
}

fn trace_picture(
    picture: Single<(Entity, &Picture), Without<Mesh2d>>,
    images: Res<Assets<Image>>,
    assets: Res<AssetServer>,
    mut commands: Commands,
) -> Result {
    let (entity, Picture(handle)) = *picture;
    if let Some(image) = images.get(handle) {
        let mesh = sprite_mesh(image, &OutlineSettings::default())?;
        let material = MeshMaterial2d::<ColorMaterial>(assets.add(handle.clone().into()));
        commands
            .entity(entity)
            .insert((Mesh2d(assets.add(mesh)), material));
    }
    Ok(())
}

fn steer(
    octopus: Single<(&mut SoftBodyMotor, &mut SoftBodyState)>,
    keys: Res<ButtonInput<KeyCode>>,
    time: Res<Time>,
    mut is_played: Local<bool>,
) {
    let (mut motor, mut body) = octopus.into_inner();
    *is_played |= keys.get_pressed().len() > 0;
    let held = |key| f32::from(keys.pressed(key));
    let (way, jumps) = if *is_played {
        let way = held(KeyCode::ArrowRight) - held(KeyCode::ArrowLeft);
        (way, keys.pressed(KeyCode::Space))
    } else {
        let seconds = time.elapsed_secs();
        (
            (1.1 * seconds).sin().signum(),
            (seconds / 1.5).fract() > 0.4,
        )
    };
    motor.velocity = Vec3::X * way * RUN;
    if jumps && body.ground().is_some() && body.velocity().y >= 0.0 {
        let velocity = body.velocity().with_y(JUMP);
        body.set_velocity(velocity);
    }
}

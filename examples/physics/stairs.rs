//! Soft creatures tumble down stairs, and one that runs past goes limp and gets up again.
//! Space does that, and it happens by itself until you press it. Drag a soft one to throw it.

#[path = "../common/mod.rs"]
pub mod common;

use avian3d::prelude::*;
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

fn main() {
    App::new()
        .add_plugins((
            DefaultPlugins,
            MeshPickingPlugin,
            PhysicsPlugins::default(),
            common::plugin,
        ))
        .add_plugins((HarmonicCagePlugin::default(), CageAvianPlugin::default()))
        .add_systems(Startup, (build_stairs, spawn_creatures))
        .add_systems(
            Update,
            (
                common::play("runner.glb#Animation0"),
                run,
                faint,
                carry,
                rescue,
            ),
        )
        .add_observer(grab)
        .run();
}

fn build_stairs(mut commands: Commands, assets: Res<AssetServer>) {
    let stone = MeshMaterial3d::<StandardMaterial>(assets.add(Color::srgb(0.5, 0.5, 0.55).into()));
    for step in 1..=4_u8 {
        let (height, x) = (0.45 * f32::from(step), 0.2 - 0.7 * f32::from(step));
        let block = Cuboid::new(0.7, height, 3.0);
        let place = Transform::from_xyz(x, height / 2.0, -1.5);
        let body = (RigidBody::Static, Collider::from(block), place);
        commands.spawn((body, Mesh3d(assets.add(block.into())), stone.clone()));
    }
    commands.spawn((RigidBody::Static, Collider::half_space(Vec3::Y)));
    commands.queue(common::stage(7.0));
    commands.spawn(common::camera(
        Vec3::new(0.8, 2.7, 5.9),
        Vec3::new(-0.2, 1.35, 0.0),
    ));
    commands.spawn(common::caption(
        "Space: go limp, or get up. Drag a soft creature, and let go to throw it.",
    ));
}

/// It runs along x, and starts again.
#[derive(Component)]
struct Runner;

/// It is put back at the top of the stairs when it has come to rest.
#[derive(Component)]
struct Tumbler(Transform);

fn spawn_creatures(mut commands: Commands, assets: Res<AssetServer>) {
    let jelly = SoftBody::jelly().with_frequency(2.8);
    for (file, body, place) in [
        ("creature_skinned.glb", jelly, Vec3::new(-2.3, 2.3, -0.8)),
        ("runner.glb", SoftBody::limp(), Vec3::new(-2.7, 1.9, -2.2)),
    ] {
        let place = Transform::from_translation(place).with_rotation(Quat::from_rotation_y(1.2));
        let mut state = SoftBodyState::default();
        shove(&mut state);
        let scene = WorldAssetRoot(assets.load(format!("{file}#Scene0")));
        commands.spawn((scene, place, Tumbler(place), body.with_friction(0.2), state));
    }
    commands.spawn((
        WorldAssetRoot(assets.load("runner.glb#Scene0")),
        Transform::from_xyz(-4.2, 0.0, 1.0),
        Runner,
        // So that it goes limp at once.
        PrepareSoftBody,
    ));
}

fn shove(body: &mut SoftBodyState) {
    body.set_velocity(Vec3::X * 2.2);
    body.set_spin(Vec3::NEG_Z * 3.0);
}

type Standing = (With<Runner>, Without<SoftBody>, Without<SoftBodyRecovery>);

fn run(mut place: Single<&mut Transform, Standing>, time: Res<Time>) {
    let facing = Quat::from_rotation_y(std::f32::consts::FRAC_PI_2);
    place
        .rotation
        .smooth_nudge(&facing, 12.0, time.delta_secs());
    place.translation.x += 2.8 * time.delta_secs();
    if place.translation.x > 5.0 {
        place.translation = Vec3::new(-5.0, 0.0, 1.0);
    }
}

fn faint(
    runner: Single<(Entity, &Transform, Option<&SoftBodyState>), With<Runner>>,
    keys: Res<ButtonInput<KeyCode>>,
    mut is_played: Local<bool>,
    mut commands: Commands,
) {
    let (entity, place, body) = *runner;
    let is_pressed = keys.just_pressed(KeyCode::Space);
    *is_played |= is_pressed;
    let is_due = body.map_or((-2.0..-1.7).contains(&place.translation.x), |body| {
        body.is_asleep()
    });
    if is_pressed || (is_due && !*is_played) {
        match body {
            None => commands.entity(entity).insert(SoftBody::limp()),
            Some(_) => commands.entity(entity).insert(SoftBodyRecovery::new(0.7)),
        };
    }
}

/// How far from the camera a creature is held.
#[derive(Component)]
struct Hand(f32);

fn grab(
    mut press: On<Pointer<Press>>,
    camera: Single<(&Camera, &GlobalTransform)>,
    mut rays: CageRayCast,
    mut commands: Commands,
) -> Result {
    press.propagate(false);
    let ray = (camera.0).viewport_to_world(camera.1, press.pointer_location.position)?;
    if let Some((mesh, hit)) = rays.cast_ray(ray, &default()).first().cloned()
        && let Some(at_rest) = rays.rest_hit(mesh)
    {
        let hold = SoftBodyHold::new(at_rest.cage, at_rest.point);
        commands.spawn((
            hold,
            Hand(hit.distance),
            Transform::from_translation(hit.point),
        ));
    }
    Ok(())
}

fn carry(
    hand: Single<(Entity, &Hand, &mut Transform)>,
    camera: Single<(&Camera, &GlobalTransform)>,
    window: Single<&Window>,
    buttons: Res<ButtonInput<MouseButton>>,
    mut commands: Commands,
) -> Result {
    let (entity, hand, mut place) = hand.into_inner();
    match window
        .cursor_position()
        .filter(|_| buttons.pressed(MouseButton::Left))
    {
        Some(cursor) => {
            place.translation = (camera.0)
                .viewport_to_world(camera.1, cursor)?
                .get_point(hand.0)
        }
        None => commands.entity(entity).despawn(),
    }
    Ok(())
}

fn rescue(mut creatures: Query<(&Tumbler, &mut Transform, &mut SoftBodyState)>) {
    for (start, mut place, mut body) in &mut creatures {
        if body.is_asleep() || place.translation.xz().length() > 8.0 {
            *place = start.0;
            shove(&mut body);
        }
    }
}

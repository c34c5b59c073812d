//! Soft creatures tumble down stairs. Drag one to grab it, and let go to throw it.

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
        .add_systems(Update, (carry, rescue))
        .add_observer(grab)
        .run();
}

fn build_stairs(mut commands: Commands, assets: Res<AssetServer>) {
    let stone = MeshMaterial3d::<StandardMaterial>(assets.add(Color::srgb(0.5, 0.5, 0.55).into()));
    for step in 1..=7_u8 {
        let (height, x) = (0.45 * f32::from(step), 1.0 - 0.5 * f32::from(step));
        let block = Cuboid::new(0.5, height, 4.0);
        let body = (
            RigidBody::Static,
            Collider::from(block),
            Transform::from_xyz(x, height / 2.0, 0.0),
        );
        commands.spawn((body, Mesh3d(assets.add(block.into())), stone.clone()));
    }
    commands.spawn((RigidBody::Static, Collider::half_space(Vec3::Y)));
    commands.queue(common::stage(6.0));
    commands.spawn(common::camera(
        Vec3::new(4.5, 3.6, 6.0),
        Vec3::new(0.0, 1.6, 0.0),
    ));
    commands.spawn(common::caption("Drag a creature, and let go to throw it."));
}

fn spawn_creatures(mut commands: Commands, assets: Res<AssetServer>) {
    for z in [-1.2, 0.0, 1.2] {
        let mut thrown = SoftBodyState::default();
        thrown.set_velocity(Vec3::X * 2.0);
        thrown.set_spin(Vec3::new(z, 1.0, -5.0));
        commands.spawn((
            WorldAssetRoot(assets.load("creature_skinned.glb#Scene0")),
            Transform::from_xyz(-2.6, 3.9 + z / 3.0, z).with_scale(Vec3::splat(0.55)),
            AutoCage::default(),
            SoftBody::default().with_friction(0.3),
            thrown,
        ));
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

/// Brings back one that has been thrown out of sight.
fn rescue(mut creatures: Query<(&mut Transform, &mut SoftBodyState)>) {
    for (mut place, mut body) in &mut creatures {
        if place.translation.xz().length() > 8.0 {
            place.translation = Vec3::new(-2.0, 5.0, 0.0);
            body.set_velocity(Vec3::X);
        }
    }
}

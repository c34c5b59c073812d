//! How a game finds, holds, steers and mends a soft body.

use avian3d::prelude::*;
use bevy::ecs::system::RunSystemOnce;
use bevy_harmonic_cage::soft::Dents;

use super::like_rigid::{SIZE, cuboid, soft_block};
use super::solid::{floor, world};
use super::*;

const WEIGHT: f32 = 2.0 * 9.81;

#[derive(Resource, Default)]
struct Heard(Vec<Entity>);

#[test]
fn with_one_marker_queries_sensors_and_controllers_see_it() {
    let mut app = world();
    app.init_resource::<Heard>()
        .add_observer(|on: On<CollisionStart>, mut all: ResMut<Heard>| {
            all.0.push(on.collider2);
        });
    floor(&mut app);
    let sensor = (Sensor, cuboid(Vec3::splat(0.2)), CollisionEventsEnabled);
    app.spawn((sensor, Transform::from_xyz(0.0, 0.8, 0.0)));
    let place = Transform::from_xyz(0.0, 2.0, 0.0).with_scale(Vec3::new(2.0, 1.0, 1.0));
    let body = soft_block(&mut app, (SoftBodyCollider, place));
    app.steps(192);
    assert_eq!(app.world().resource::<Heard>().0.first(), Some(&body));
    assert!(app.state(body).is_asleep() && (app.place(body).y - 0.2).abs() < 0.02);

    let look = |spatial: SpatialQuery, controller: MoveAndSlide| {
        let from = Vec3::new(3.0, 0.2, 0.0);
        let (ball, all) = (Collider::sphere(0.1), default());
        let ray = spatial.cast_ray(from, Dir3::NEG_X, 9.0, true, &all)?;
        let cast = spatial.cast_shape(&ball, from, default(), Dir3::NEG_X, &default(), &all)?;
        let walk = controller.cast_move(&ball, from, default(), Vec3::NEG_X * 9.0, 0.0, &all)?;
        Some([
            (ray.entity, ray.distance),
            (cast.entity, cast.distance + 0.1),
            (walk.entity, walk.distance + 0.1),
        ])
    };
    let edge = app
        .world_positions(body)
        .iter()
        .map(|at| at.x)
        .fold(0.0, f32::max);
    for (entity, distance) in app.world_mut().run_system_once(look).unwrap().unwrap() {
        assert!(
            entity == body && (3.0 - distance - edge).abs() < 0.03,
            "{distance}"
        );
    }
    app.entity(body).remove::<SoftBodyCollider>();
    app.steps(2);
    assert!(app.world_mut().run_system_once(look).unwrap().is_none());
}

#[test]
fn a_touch_tells_its_point_its_normal_and_its_impulse() {
    #[derive(Resource)]
    struct Landing(SoftTouchStarted);

    let mut app = world();
    app.add_observer(|on: On<SoftTouchStarted>, mut commands: Commands| {
        commands.insert_resource(Landing(*on.event()));
    });
    let floor = floor(&mut app);
    let body = soft_block(&mut app, Transform::from_xyz(1.0, 1.2, 0.0));
    app.steps(32);
    let Landing(landing) = *app.world().resource();
    assert_close(&[landing.point, landing.normal], &[Vec3::X, Vec3::Y], 0.06);
    let momentum = 2.0 * (2.0 * 9.81_f32).sqrt();
    assert!(
        (landing.impulse / momentum - 1.0).abs() < 0.06,
        "{landing:?}"
    );
    app.steps(192);
    let ground = *app.state(body).ground().unwrap();
    assert_eq!(
        (ground.other, app.state(body).touches()),
        (floor, &[ground][..])
    );
    assert_close(&[ground.impulse * 64.0 / WEIGHT], &[Vec3::Y], 0.05);
}

#[test]
fn it_hangs_from_a_rope_and_carries_a_crate_until_that_hold_breaks() {
    let mut app = world();
    app.init_resource::<Heard>()
        .add_observer(|on: On<SoftHoldBroken>, mut all: ResMut<Heard>| {
            all.0.push(on.entity);
        });
    let body = soft_block(&mut app, LinearDamping(1.0));
    let rope = SoftBodyHold::new(body, Vec3::Y * 0.2).with_length(1.5);
    app.spawn((rope, Transform::from_xyz(0.0, 1.2, 0.0)));
    let load = (RigidBody::Dynamic, cuboid(Vec3::splat(0.2)), Mass(1.0));
    let load = app.spawn((load, Transform::from_xyz(0.0, -0.4, 0.0)));
    let grip = SoftBodyHold::new(body, Vec3::NEG_Y * 0.2).pulling();
    let holder = app.spawn((grip, Transform::from_xyz(0.0, 0.2, 0.0), ChildOf(load)));
    app.steps(320);
    assert_close(
        &[app.place(body), app.place(load)],
        &[Vec3::Y * -0.53, Vec3::Y * -0.95],
        0.06,
    );

    app.entity(holder)
        .insert(grip.with_breaking_force(1.3 * 9.81));
    app.steps(64);
    assert!(app.world().resource::<Heard>().0.is_empty() && app.place(load).y > -1.1);
    app.entity(holder)
        .insert(grip.with_breaking_force(0.7 * 9.81));
    app.steps(64);
    assert_eq!(app.world().resource::<Heard>().0, [holder]);
    assert!(app.place(load).y < -4.0 && !app.entity(holder).contains::<SoftBodyHold>());
}

#[test]
fn it_swings_on_a_chain_of_light_links_as_a_pendulum_does() {
    let mut app = world();
    let mut above = app.spawn((RigidBody::Static, Transform::default()));
    for link in 1..=3_u8 {
        let parts = (
            RigidBody::Dynamic,
            Collider::sphere(0.05),
            Mass(0.1),
            Sensor,
        );
        let new = app.spawn((
            parts,
            AngularInertia::new(Vec3::splat(0.002)),
            Transform::from_xyz(0.0, -0.4 * f32::from(link), 0.0),
        ));
        app.spawn(SphericalJoint::new(above, new).with_local_anchor2(Vec3::Y * 0.4));
        above = new;
    }
    let body = soft_block(
        &mut app,
        (Transform::from_xyz(0.0, -1.4, 0.0), LinearVelocity(Vec3::X)),
    );
    app.entity(above)
        .insert(SoftBodyHold::new(body, Vec3::Y * 0.2).pulling());
    let mut furthest = 0.0_f32;
    for _ in 0..192 {
        app.steps(1);
        furthest = furthest.max(app.place(above).x);
        assert!(
            (app.place(body).length() - 1.42).abs() < 0.08,
            "{}",
            app.place(body)
        );
    }
    // v √(l / g), at the last link.
    assert!((furthest - 0.31).abs() < 0.07, "{furthest}");
}

#[test]
fn two_holds_make_it_a_wheel() {
    let mut app = world();
    floor(&mut app);
    let ball = Mesh3d(app.add(Sphere::new(0.3).mesh().ico(6).unwrap()));
    let wheel = app.jelly(
        0.3,
        (
            ball,
            SoftBody::default().with_mass(1.0).with_frequency(12.0),
        ),
    );
    let cart = (RigidBody::Dynamic, Mass(2.0), LockedAxes::ROTATION_LOCKED);
    let cart = app.spawn((cart, Transform::from_xyz(0.0, 0.3, 0.0)));
    for side in [Vec3::Z * 0.2, Vec3::Z * -0.2] {
        let hub = SoftBodyHold::new(wheel, side).pulling();
        app.spawn((hub, Transform::from_translation(side), ChildOf(cart)));
    }
    app.entity(wheel).insert(ConstantTorque(Vec3::NEG_Z * 2.0));
    app.steps(128);
    let speed = app.get::<LinearVelocity>(cart).x;
    let rim = -app.state(wheel).spin().z * app.place(wheel).y;
    assert!(
        (2.0..4.0).contains(&speed) && (rim / speed - 1.0).abs() < 0.15,
        "{speed}, {rim}"
    );
    assert_close(&[app.place(wheel)], &[app.place(cart)], 0.04);
}

#[test]
fn a_motor_stands_it_up_turns_it_and_drives_it_on_a_platform() {
    let mut app = world();
    let deck = (
        RigidBody::Kinematic,
        cuboid(Vec3::new(40.0, 1.0, 40.0)),
        LinearVelocity(Vec3::Z),
    );
    app.spawn((deck, Transform::from_xyz(0.0, -0.5, 0.0)));
    let fallen = Transform::from_xyz(0.0, 0.5, 0.0).with_rotation(Quat::from_rotation_x(2.5));
    let body = soft_block(
        &mut app,
        (fallen, SoftBodyMotor::new(Vec3::X * 3.0).with_heading(1.0)),
    );
    app.steps(160);
    let turn = app.get::<Transform>(body).rotation;
    assert!(
        turn.angle_between(Quat::from_rotation_y(1.0)) < 0.03,
        "{turn}"
    );
    assert_close(
        &[app.state(body).velocity()],
        &[Vec3::new(3.0, 0.0, 1.0)],
        0.05,
    );
    app.entity(body).insert(SoftBodyMotor::default());
    app.steps(64);
    assert_close(&[app.state(body).velocity()], &[Vec3::Z], 0.05);
}

#[test]
fn dents_are_read_saved_and_repaired() {
    let mut app = world();
    floor(&mut app);
    let clay = SoftBody::default().with_dent_strain(0.1);
    let thrown = (
        Transform::from_xyz(0.0, 0.5, 0.0),
        LinearVelocity(Vec3::NEG_Y * 8.0),
    );
    let body = soft_block(&mut app, (clay, thrown));
    let other = soft_block(&mut app, (clay, Transform::from_xyz(3.0, 0.2, 0.0)));
    app.steps(192);
    let dents = app.state(body).dents();
    let height = app.place(body).y;
    assert!(
        dents.worst() > 0.1 && height < 0.18,
        "{}, {height}",
        dents.worst()
    );
    let deepest = dents.iter().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap();
    assert!(deepest.0.y < 0.0 && app.state(other).dents().worst() == 0.0);

    // A body that touches something can be written in any format.
    let state = app.state(body).clone();
    let text = serde_json::to_string(&state).unwrap();
    let read: SoftBodyState = serde_json::from_str(&text).unwrap();
    assert!(read.is_asleep() && read.centre() == state.centre());

    let saved: Dents = serde_json::from_str(&serde_json::to_string(&dents).unwrap()).unwrap();
    app.state(other).set_dents(saved);
    app.state(body).repair(1.0);
    app.steps(128);
    assert!((app.place(other).y - height).abs() < 0.005);
    assert!(
        (app.place(body).y - SIZE.y / 2.0).abs() < 0.008 && app.state(body).dents().worst() == 0.0
    );
}

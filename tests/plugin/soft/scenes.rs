//! Scenes in which a soft body or an obstacle must not misbehave.

use avian3d::prelude::*;

use super::like_rigid::{SIZE, cuboid, soft_block};
use super::solid::{floor, world};
use super::*;

fn spread(values: &[f32]) -> f32 {
    let [low, high] = [f32::min, f32::max].map(|end| values.iter().copied().reduce(end).unwrap());
    high - low
}

fn shift(app: &mut App, entity: Entity, by: Vec3) {
    app.entity(entity)
        .get_mut::<Transform>()
        .unwrap()
        .translation += by;
}

#[test]
fn a_capsule_is_not_thrown_by_its_own_flesh() {
    for is_obstacle in [false, true] {
        let mut app = world();
        floor(&mut app);
        let capsule = (
            RigidBody::Dynamic,
            Collider::capsule(0.25, 1.0),
            LockedAxes::ROTATION_LOCKED,
        );
        let capsule = app.spawn((capsule, Transform::from_xyz(0.0, 0.75, 0.0)));
        let place = Transform::from_xyz(0.1, 0.0, 0.05);
        let flesh = soft_block(
            &mut app,
            (
                SoftBody::default().with_following(0.5),
                place,
                ChildOf(capsule),
            ),
        );
        if is_obstacle {
            app.entity(flesh).insert(CageCollider).remove::<SoftBody>();
        }
        app.steps(128);
        assert_close(&[app.place(capsule)], &[Vec3::Y * 0.75], 0.005);
        let shape = positions_of(&Cuboid::from_size(SIZE).into());
        assert_close(&app.positions(flesh), &shape, 0.005);
    }
}

#[test]
fn no_impulse_swells_it() {
    let mut app = world();
    let body = soft_block(&mut app, GravityScale(0.0));
    for kick in [15.0, 300.0, 1e4] {
        let corner = app.state(body).centre().unwrap() + SIZE / 2.0;
        let before = app.state(body).velocity();
        app.state(body)
            .apply_impulse_at(Vec3::Y * 2.0 * kick, corner);
        for _ in 0..48 {
            app.steps(1);
            let widest = app
                .positions(body)
                .iter()
                .map(|at| at.length())
                .fold(0.0, f32::max);
            assert!(widest < 1.4 * SIZE.length() / 2.0, "{kick}: {widest}");
        }
        let gained = app.state(body).velocity() - before;
        assert_close(&[gained / kick], &[Vec3::Y], 0.01);
    }
}

#[test]
fn what_moves_in_frames_is_felt_as_steady_motion() {
    for rate in [30.0_f32, 60.0, 144.0] {
        let mut app = world();
        app.insert_resource(Gravity::ZERO);
        let parent = app.spawn(Transform::default());
        let follower = soft_block(
            &mut app,
            (SoftBody::default().with_following(0.5), ChildOf(parent)),
        );
        let towed = soft_block(
            &mut app,
            (Transform::from_xyz(0.0, 3.0, 0.0), LinearDamping(2.0)),
        );
        let hold = SoftBodyHold::new(towed, Vec3::X * 0.35);
        let hold = app.spawn((hold, Transform::from_xyz(0.35, 3.0, 0.0), ChildOf(parent)));
        let pusher = soft_block(&mut app, (CageCollider, Transform::from_xyz(0.0, 6.0, 0.0)));
        app.entity(pusher).remove::<SoftBody>();
        let pushed = (
            RigidBody::Dynamic,
            cuboid(SIZE),
            LockedAxes::ROTATION_LOCKED,
        );
        let pushed = app.spawn((pushed, Transform::from_xyz(1.5, 6.0, 0.0)));
        let mut samples = [const { Vec::new() }; 3];
        for frame in 0..3 * rate as usize {
            shift(&mut app, parent, Vec3::X * 5.0 / rate);
            shift(&mut app, pusher, Vec3::X * 2.0 / rate);
            app.frames_of(f64::from(rate).recip(), 1);
            if frame as f32 > 2.5 * rate {
                samples[0].push(app.positions(follower)[0].x);
                samples[1]
                    .push(app.get::<GlobalTransform>(hold).translation().x - app.place(towed).x);
                samples[2].push(app.get::<LinearVelocity>(pushed).x);
            }
        }
        assert!(spread(&samples[0]) < 0.002, "{rate}: {:?}", samples[0]);
        assert!(spread(&samples[1]) < 0.005, "{rate}: {:?}", samples[1]);
        assert!(
            samples[2].iter().all(|speed| (speed - 2.0).abs() < 0.25),
            "{rate}: {:?}",
            samples[2]
        );
    }
}

#[test]
fn a_crate_sleeps_on_it_in_any_gravity_and_falls_when_it_is_teleported() {
    for gravity in [9.81, 30.0] {
        let mut app = world();
        app.insert_resource(Gravity(Vec3::NEG_Y * gravity));
        floor(&mut app);
        let body = soft_block(&mut app, Transform::from_xyz(0.0, 0.2, 0.0));
        let top = (
            RigidBody::Dynamic,
            cuboid(Vec3::splat(0.3)),
            ColliderDensity(30.0),
        );
        let top = app.spawn((top, Transform::from_xyz(0.0, 0.6, 0.0)));
        app.steps(256);
        assert!(
            app.state(body).is_asleep() && app.entity(top).contains::<Sleeping>(),
            "{gravity}"
        );
        assert!(app.place(top).y > 0.45);
        shift(&mut app, body, Vec3::X * 5.0);
        app.steps(48);
        assert!((app.place(top).y - 0.15).abs() < 0.02, "{gravity}");
    }
}

#[test]
fn what_is_put_down_inside_another_parts_gently() {
    let mut app = world();
    floor(&mut app);
    let post = (RigidBody::Static, Collider::cylinder(0.08, 4.0));
    app.spawn((post, Transform::from_xyz(5.0, 1.0, 0.0)));
    let balls = [0.0, 0.2, 5.02].map(|x| {
        let ball = Mesh3d(app.add(Sphere::new(0.3).mesh().ico(2).unwrap()));
        let body = app.jelly(0.0, (ball, Transform::from_xyz(x, 0.3, 0.0)));
        app.get_ready(body)
    });
    for _ in 0..128 {
        app.steps(1);
        assert!(
            balls
                .iter()
                .all(|&ball| app.state(ball).velocity().length() < 1.2)
        );
    }
    let [first, second, third] = balls.map(|ball| app.place(ball));
    assert!(first.distance(second) > 0.56, "{first}, {second}");
    assert!(third.xz().distance(Vec2::X * 5.0) > 0.35, "{third}");
}

#[test]
fn what_is_too_large_for_the_engine_draws_a_warning() {
    let mut app = world();
    floor(&mut app);
    let body = soft_block(&mut app, SoftBodyCollider);
    app.steps(2);
    app.entity(body)
        .insert(Transform::from_scale(Vec3::splat(1e6)));
    let obstacle = soft_block(&mut app, CageCollider);
    app.entity(obstacle).remove::<SoftBody>();
    app.steps(2);
    app.entity(obstacle)
        .get_mut::<CagePose>()
        .unwrap()
        .positions_mut()[0] = Vec3::splat(1e30);
    app.steps(4);
    assert_eq!(log::count("left out of physics"), 1);
    let mut parts = app.world_mut().query::<&CageColliderPart>();
    assert_eq!(parts.iter(app.world()).count(), 0);
}

#[test]
fn it_is_crushed_by_a_press_and_springs_back() {
    let mut app = world();
    floor(&mut app);
    let body = soft_block(&mut app, Transform::from_xyz(0.0, 0.2, 0.0));
    let press = (
        RigidBody::Kinematic,
        cuboid(Vec3::new(4.0, 1.0, 4.0)),
        LinearVelocity(Vec3::NEG_Y * 0.4),
    );
    let press = app.spawn((press, Transform::from_xyz(0.0, 1.0, 0.0)));
    for _ in 0..64 {
        app.steps(1);
        let gap = app.place(press).y - 0.5;
        assert!(
            app.world_positions(body)
                .iter()
                .all(|at| (-0.02..gap + 0.03).contains(&at.y)),
            "{gap}"
        );
    }
    app.entity(press).despawn();
    app.steps(256);
    assert!(app.state(body).is_asleep());
    assert_close(
        &app.positions(body),
        &positions_of(&Cuboid::from_size(SIZE).into()),
        0.02,
    );
}

#[test]
fn a_small_body_that_is_thrown_at_a_large_one_does_not_pass_through() {
    for (scale, speed) in [(1.0, 5.0), (1.0, 30.0), (0.3, 15.0)] {
        let mut app = world();
        app.insert_resource(Gravity::ZERO);
        let large = soft_block(&mut app, ());
        let place = Transform::from_xyz(-2.0, 0.0, 0.0).with_scale(Vec3::splat(scale));
        let small = soft_block(
            &mut app,
            (
                place,
                LinearVelocity(Vec3::X * speed),
                Mass(2.0 * scale * scale),
            ),
        );
        app.steps(48);
        let [ahead, behind] = [large, small].map(|body| app.state(body).velocity().x);
        assert!(
            ahead > behind - 0.05 * speed && app.place(large).x > app.place(small).x,
            "{scale}, {speed}: {ahead}, {behind}"
        );
    }
}

#[test]
fn a_slow_glide_on_ice_goes_on_and_a_rolling_ball_stops_in_the_end() {
    let mut app = world();
    floor(&mut app);
    let ice = Friction::ZERO.with_combine_rule(CoefficientCombine::Min);
    let block = soft_block(
        &mut app,
        (
            ice,
            LinearVelocity(Vec3::X * 0.1),
            Transform::from_xyz(0.0, 0.2, 3.0),
        ),
    );
    let ball = Mesh3d(app.add(Sphere::new(0.3).mesh().ico(6).unwrap()));
    let ball = app.jelly(0.3, (ball, LinearVelocity(Vec3::X * 1.5)));
    app.steps(640);
    assert!((app.state(block).velocity().x - 0.1).abs() < 0.01);
    assert!(
        app.state(ball).is_asleep() && app.place(ball).x > 1.0,
        "{}",
        app.place(ball)
    );
}

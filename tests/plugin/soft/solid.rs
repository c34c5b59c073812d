//! In Avian's 3D world.

use avian3d::prelude::*;

use super::*;

#[derive(Resource, Default)]
struct Touched(Vec<(Entity, bool)>);

pub fn world() -> App {
    world_with(PhysicsPlugins::default(), CageAvianPlugin::default())
}

pub fn world_with(physics: impl PluginGroup, cages: CageAvianPlugin) -> App {
    let mut app = app_with(AssetPlugin::default(), plugin());
    app.add_plugins((physics, cages))
        .init_resource::<Touched>()
        .add_observer(|on: On<SoftTouchStarted>, mut all: ResMut<Touched>| {
            all.0.push((on.other, true))
        })
        .add_observer(|on: On<SoftTouchEnded>, mut all: ResMut<Touched>| {
            all.0.push((on.other, false))
        });
    app.finish();
    app.cleanup();
    app
}

pub fn floor(app: &mut App) -> Entity {
    app.spawn((
        RigidBody::Static,
        Collider::cuboid(20.0, 1.0, 20.0),
        Transform::from_xyz(0.0, -0.5, 0.0),
    ))
}

fn sheet() -> Collider {
    let corners = [[-9.0, 0.0, -9.0], [0.0, 0.0, 20.0], [9.0, 0.0, -9.0]];
    Collider::trimesh(corners.map(Vec3::from).into(), vec![[0, 1, 2]])
}

#[test]
fn it_lands_on_every_kind_of_floor_at_any_speed_and_then_costs_nothing() {
    let mut app = world();
    let body = app.jelly(0.0, LinearVelocity::ZERO);
    let slab = Collider::compound(vec![(
        Vec3::Y * -0.01,
        Quat::IDENTITY,
        Collider::cuboid(9.0, 0.02, 9.0),
    )]);
    let field = Collider::heightfield(vec![vec![0.0; 4]; 4], Vec3::splat(18.0));
    for (shape, speed) in [
        (Collider::half_space(Vec3::Y), 0.0),
        (sheet(), 20.0),
        (field, 0.0),
        (slab, 20.0),
    ] {
        let floor = app.spawn((RigidBody::Static, shape));
        app.entity(body).insert((
            Transform::from_xyz(0.0, 0.8, 0.0),
            LinearVelocity(Vec3::NEG_Y * speed),
        ));
        for _ in 0..640 {
            app.steps(1);
            assert!(app.lowest(body) > -0.03, "{} at {speed}", app.lowest(body));
            if app.state(body).is_asleep() {
                break;
            }
        }
        app.steps(3);
        assert!(app.state(body).is_asleep() && app.vertices_deformed() == 0);
        assert!(app.lowest(body).abs() < 0.005 && (app.place(body).y - 0.29).abs() < 0.02);
        app.entity(floor).despawn();
    }
    app.steps(3);
    assert!(app.get::<LinearVelocity>(body).y < -0.2);
}

#[test]
fn layers_sensors_and_pause_are_honoured() {
    let mut app = world();
    let body = app.jelly(2.0, CollisionLayers::new(1, 1));
    let at = |height| {
        (
            RigidBody::Static,
            Collider::cuboid(5.0, 0.1, 5.0),
            Transform::from_xyz(0.0, height, 0.0),
        )
    };
    let (sensor, floor) = (app.spawn((at(1.4), Sensor)), floor(&mut app));
    app.spawn((at(1.0), CollisionLayers::new(2, 3)));
    app.steps(10);
    app.world_mut().resource_mut::<Time<Physics>>().pause();
    app.steps(3);
    let paused = app.world_positions(body);
    app.frames_of(0.4 * STEP, 9);
    assert_eq!(app.world_positions(body), paused);
    app.world_mut().resource_mut::<Time<Physics>>().unpause();
    app.steps(35);
    let expected = [(sensor, true), (sensor, false), (floor, true)];
    assert_eq!(app.world().resource::<Touched>().0[..3], expected);
}

#[test]
fn a_crate_rests_on_a_jelly_that_rests_on_a_light_tray_and_falls_when_that_goes() {
    let mut app = world();
    floor(&mut app);
    let body = app.jelly(0.42, ());
    let [tray, top] =
        [(Vec3::new(0.8, 0.1, 0.8), 0.05), (Vec3::splat(0.3), 0.9)].map(|(size, height)| {
            app.spawn((
                RigidBody::Dynamic,
                Collider::from(Cuboid::from_size(size)),
                Transform::from_xyz(0.0, height, 0.0),
            ))
        });
    app.steps(400);
    assert_close(
        &[app.place(tray), app.place(top)],
        &[Vec3::Y * 0.05, Vec3::Y * 0.84],
        0.03,
    );
    assert!(app.state(body).is_asleep() && app.entity(top).contains::<Sleeping>());
    app.entity(body).despawn();
    app.steps(64);
    assert!((app.place(top).y - 0.25).abs() < 0.02);
}

#[test]
fn a_thrown_ball_wakes_it_moves_it_and_is_slowed() {
    let mut app = world();
    app.insert_resource(Gravity::ZERO);
    let body = app.jelly(0.0, SoftBody::default().with_mass(2.0));
    app.steps(40);
    assert!(app.state(body).is_asleep());
    let ball = (
        RigidBody::Dynamic,
        Collider::sphere(0.15),
        Mass(1.0),
        LinearVelocity(Vec3::X * 6.0),
    );
    let ball = app.spawn((ball, Transform::from_xyz(-2.0, 0.0, 0.0)));
    app.steps(40);
    let (its, own) = (
        app.get::<LinearVelocity>(ball).0,
        app.state(body).velocity(),
    );
    assert_close(&[its + 2.0 * own], &[Vec3::X * 6.0], 0.02);
    assert!(its.x <= own.x + 0.05 && app.place(ball).x < app.place(body).x - 0.4);
}

#[test]
fn a_posed_cage_lifts_a_rigid_body_and_leaves_nothing_behind() {
    let mut app = world();
    let cage = app.jelly(0.0, (CageCollider, CageSquash::default()));
    app.entity(cage).remove::<SoftBody>();
    let plank = app.spawn((
        RigidBody::Dynamic,
        Collider::cuboid(0.5, 0.1, 0.5),
        Transform::from_xyz(0.0, 0.4, 0.0),
    ));
    for step in 0..160_u8 {
        app.entity(cage)
            .insert(CageSquash::new(Dir3::Y, -f32::from(step.min(100)) / 200.0).with_pivot(0.5));
        app.steps(1);
    }
    assert!(
        (app.place(plank).y - 0.5).abs() < 0.02,
        "{}",
        app.place(plank)
    );
    app.entity(cage).despawn();
    app.steps(2);
    assert_eq!(
        app.world_mut()
            .query::<&RigidBody>()
            .iter(app.world())
            .count(),
        1
    );
}

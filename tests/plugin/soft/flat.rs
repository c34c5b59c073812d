//! In Avian's 2D world.

use avian2d::prelude::*;

use super::*;

#[test]
fn a_mirrored_sprite_in_pixels_rests_on_a_line_under_a_crate() {
    let mut app = app_with(AssetPlugin::default(), plugin());
    app.add_plugins((
        PhysicsPlugins::default().with_length_unit(100.0),
        CageAvianPlugin::default(),
    ))
    .insert_resource(Gravity(Vec2::NEG_Y * 981.0));
    app.finish();
    app.spawn((
        RigidBody::Static,
        Collider::polyline(vec![Vec2::X * -900.0, Vec2::X * 900.0], None),
    ));
    let place = Transform::from_xyz(0.0, 70.0, 5.0).with_scale(Vec3::new(-100.0, 100.0, 1.0));
    let shape = (Mesh2d(app.add(Rectangle::new(1.2, 0.6))), AutoCage::new(12));
    let body = app.spawn((shape, SoftBody::default(), place));
    app.get_ready(body);
    let top = app.spawn((
        RigidBody::Dynamic,
        Collider::rectangle(30.0, 30.0),
        Transform::from_xyz(0.0, 130.0, 0.0),
    ));
    app.steps(400);
    assert!(app.lowest(body).abs() < 0.5 && app.state(body).is_asleep());
    let expected = [Vec3::new(0.0, 29.0, 5.0), Vec3::Y * 73.0];
    assert_close(&[app.place(body), app.place(top)], &expected, 4.0);
    assert_eq!(app.get::<Transform>(body).scale, place.scale);
}

#[derive(bevy::ecs::system::SystemParam)]
struct Belt;

impl CollisionHooks for Belt {
    fn modify_contacts(&self, pair: &mut ContactPair, _: &mut Commands) -> bool {
        (pair.manifolds.iter_mut()).for_each(|manifold| manifold.tangent_speed = 1.0);
        true
    }
}

#[test]
fn a_player_in_the_plane_stands_up_turns_round_and_is_seen_and_a_belt_carries_it_as_it_does_a_crate()
 {
    let mut app = app_with(AssetPlugin::default(), plugin());
    let cages = CageAvianPlugin::default().with_collision_hooks_2d::<Belt>();
    app.add_plugins((
        PhysicsPlugins::default().with_collision_hooks::<Belt>(),
        cages,
    ));
    app.finish();
    let ground = (
        RigidBody::Static,
        Collider::rectangle(90.0, 1.0),
        Transform::from_xyz(0.0, -0.5, 0.0),
    );
    let floor = app.spawn(ground.clone());
    let shape = (Mesh2d(app.add(Rectangle::new(0.5, 1.0))), AutoCage::new(12));
    let fallen = Transform::from_xyz(0.0, 0.6, 0.0).with_rotation(Quat::from_rotation_z(1.5));
    let player = (
        SoftBody::default(),
        SoftBodyMotor::new(Vec3::X * 2.0),
        SoftBodyCollider,
    );
    let body = app.spawn((shape, player, fallen));
    app.get_ready(body);
    for facing in [1.0, -1.0] {
        app.entity(body).get_mut::<Transform>().unwrap().scale.x = facing;
        app.entity(body)
            .insert(SoftBodyMotor::new(Vec3::X * 2.0 * facing));
        app.steps(96);
        let place = *app.get::<Transform>(body);
        assert!(
            place.up().y > 0.999 && (place.translation.y - 0.5).abs() < 0.03,
            "{place:?}"
        );
        assert_close(
            &[app.state(body).velocity()],
            &[Vec3::X * 2.0 * facing],
            0.05,
        );
        let from = place.translation.xy().with_y(3.0);
        let look =
            move |spatial: SpatialQuery| spatial.cast_ray(from, Dir2::NEG_Y, 9.0, true, &default());
        let hit = bevy::ecs::system::RunSystemOnce::run_system_once(app.world_mut(), look);
        let hit = hit.unwrap().unwrap();
        assert!(
            hit.entity == body && (hit.distance - 2.0).abs() < 0.05,
            "{hit:?}"
        );
    }

    app.entity(body).insert(LockedAxes::ROTATION_LOCKED);
    app.entity(body)
        .remove::<(SoftBodyMotor, SoftBodyCollider)>();
    app.entity(floor).despawn();
    app.spawn((ground, ActiveCollisionHooks::MODIFY_CONTACTS));
    let load = (RigidBody::Dynamic, Collider::rectangle(0.5, 0.5));
    let load = app.spawn((load, Transform::from_xyz(20.0, 0.25, 0.0)));
    app.steps(96);
    let speed = app.get::<LinearVelocity>(load).x;
    assert!(
        speed.abs() > 0.9 && (app.state(body).velocity().x - speed).abs() < 0.05,
        "{speed}"
    );
}

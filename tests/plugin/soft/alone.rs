//! With no physics engine.

use super::*;

#[test]
fn a_free_body_takes_its_entity_along_smoothly_and_can_be_teleported() {
    let mut app = app();
    let body = app.jelly(0.0, ());
    assert!((app.state(body).mass() / 0.216 - 1.0).abs() < 0.02);
    app.state(body).apply_impulse(Vec3::X * 0.432);
    app.steps(4);
    let speed = app.state(body).velocity().x;
    assert!((speed - 2.0).abs() < 0.05);
    for _ in 0..10 {
        let before = app.place(body);
        app.frames_of(0.3 * STEP, 1);
        assert_close(
            &[app.place(body) - before],
            &[Vec3::X * speed * 0.3 * STEP as f32],
            1e-4,
        );
    }
    app.entity(body).insert(Transform::from_xyz(0.0, 50.0, 0.0));
    app.steps(2);
    assert_close(
        &[app.place(body)],
        &[Vec3::new(2.0 * speed * STEP as f32, 50.0, 0.0)],
        1e-3,
    );
    assert_close(
        &app.positions(body),
        &positions_of(&Cuboid::from_length(0.6).into()),
        1e-3,
    );
}

#[test]
fn a_clone_and_a_rollback_repeat_what_the_body_does() {
    let mut app = app();
    let body = app.jelly(0.0, ());
    app.state(body)
        .apply_impulse_at(Vec3::Y * 0.2, Vec3::splat(0.3));
    app.steps(3);
    let saved = (app.state(body).clone(), *app.get::<Transform>(body));
    let copy = app.entity(body).clone_and_spawn();
    app.entity(copy)
        .insert(bevy::ecs::entity_disabling::Disabled);
    app.steps(5);
    let shape = app.world_positions(body);
    app.entity(body).insert(saved);
    app.steps(5);
    assert_eq!(app.world_positions(body), shape);

    app.entity(body).despawn();
    app.entity(copy)
        .remove::<bevy::ecs::entity_disabling::Disabled>();
    app.get_ready(copy);
    app.steps(5);
    assert_close(&app.world_positions(copy), &shape, 1e-5);
}

#[test]
fn a_held_point_goes_with_its_holder() {
    let mut app = app();
    let body = app.jelly(0.0, Transform::from_scale(Vec3::new(1.0, 2.0, 1.5)));
    let place = Vec3::new(1.0, 2.0, 0.0);
    app.spawn((
        SoftBodyHold::new(body, Vec3::splat(0.3)),
        Transform::from_translation(place),
    ));
    app.steps(60);
    let rest = positions_of(&Cuboid::from_length(0.6).into());
    let corner = rest.iter().position(|&at| at == Vec3::splat(0.3)).unwrap();
    assert_close(&[app.world_positions(body)[corner]], &[place], 0.03);
}

#[test]
fn a_body_that_follows_lags_and_then_takes_its_pose() {
    let mut app = app();
    let body = app.jelly(0.0, SoftBody::default().with_following(0.5));
    app.steps(2);
    app.entity(body).insert(Transform::from_xyz(0.0, 0.2, 0.0));
    app.steps(2);
    assert!(app.lowest(body) < -0.15 && app.place(body).y == 0.2);
    app.entity(body)
        .insert(CageSquash::new(Dir3::Y, 0.5).with_pivot(0.5));
    app.steps(150);
    assert!((app.lowest(body) - 0.05).abs() < 2e-3 && app.state(body).is_asleep());
    app.entity(body).remove::<SoftBody>();
    app.steps(1);
    assert!(!app.entity(body).contains::<SoftBodyState>());
}

#[test]
fn a_bad_setting_is_named_until_it_is_put_right() {
    let mut app = app();
    let body = app.jelly(0.0, ());
    app.entity(body)
        .insert(SoftBody::default().with_frequency(-1.0));
    assert!(
        app.wait_for_error(body)
            .unwrap()
            .to_string()
            .contains("`frequency` is -1")
    );
    app.entity(body).insert(SoftBody::default());
    app.wait_until_bound(body);
}

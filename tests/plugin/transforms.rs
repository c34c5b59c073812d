use bevy::math::Affine3A;
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

use crate::CLOSE;
use crate::common::*;

fn placed(x: f32, turn: f32, scale: Vec3) -> Transform {
    let rotation = Quat::from_axis_angle(Vec3::ONE.normalize(), turn);
    Transform::from_xyz(x, 0.1, -0.1)
        .with_rotation(rotation)
        .with_scale(scale)
}

#[test]
fn cage_and_mesh_may_have_different_uneven_scales() {
    let cage_place = placed(5.0, 0.7, Vec3::new(3.0, 2.0, 4.0));
    let mesh_place = placed(5.3, -1.9, Vec3::new(0.4, 2.0, -1.1));
    let mut app = app();
    let cage = app.spawn_cage(cube());
    let mesh = app.spawn_mesh(ball(), cage);
    app.entity(cage).insert(cage_place);
    app.entity(mesh).insert(mesh_place);
    app.wait_until_bound(mesh);
    assert_eq!(app.positions(mesh), positions_of(&ball()));

    let rest = app.world_positions(mesh);
    app.pose(cage, skew());
    let to_world = cage_place.compute_affine();
    let expected = mapped(&rest, to_world * skew() * to_world.inverse());
    assert_close(&app.world_positions(mesh), &expected, 4.0 * CLOSE);

    // The cage decides where a vertex is, whatever the mesh's own transform.
    app.entity(mesh).insert(placed(4.0, 0.3, Vec3::ONE));
    app.update();
    assert_close(&app.world_positions(mesh), &expected, 4.0 * CLOSE);
}

#[test]
fn moving_both_far_away_causes_no_work_and_no_jitter() {
    let mut app = app();
    let parent = app.spawn((Transform::default(), Visibility::default()));
    let cage = app.spawn_cage(cube());
    let mesh = app.spawn_mesh(ball(), cage);
    app.entity(cage)
        .insert((ChildOf(parent), placed(0.1, 0.3, Vec3::splat(1.7))));
    app.entity(mesh)
        .insert((ChildOf(parent), placed(0.2, 1.3, Vec3::ONE)));
    app.wait_until_bound(mesh);
    let bone = app.spawn((ChildOf(parent), placed(0.3, 0.2, Vec3::ONE)));
    let handle = app.get::<CageHandles>(cage)[0];
    app.entity(handle).insert(ChildOf(bone));
    app.pose(cage, skew());
    let posed = app.positions(mesh);

    for step in 0..20 {
        let step = step as f32;
        app.entity(parent).insert(placed(
            10_000.0 + 0.37 * step,
            step,
            Vec3::splat(1.0 + step),
        ));
        app.update();
        assert_eq!(app.vertices_deformed(), 0);
        assert_eq!(app.positions(mesh), posed);
    }
}

#[test]
fn a_handle_follows_its_new_parent() {
    let mut app = app();
    let (cage, mesh) = app.bound_ball();
    let bone = app.spawn(Transform::default());
    for handle in app.get::<CageHandles>(cage).to_vec() {
        app.entity(handle).insert(ChildOf(bone));
    }
    app.update();
    let place = placed(2.0, 1.0, Vec3::new(1.0, 2.0, 0.5));
    app.entity(bone).insert(place);
    app.update();
    let expected = mapped(&positions_of(&ball()), place.compute_affine());
    assert_close(&app.positions(mesh), &expected, CLOSE);
}

#[test]
fn a_mesh_follows_its_cage_to_a_new_parent() {
    let mut app = app();
    let (cage, mesh) = app.bound_ball();
    let place = placed(2.0, 1.0, Vec3::new(1.0, 2.0, 0.5));
    let parent = app.spawn((place, Visibility::default()));
    app.entity(cage).insert(ChildOf(parent));
    app.update();
    let rest = positions_of(&ball());
    assert_close(
        &app.positions(mesh),
        &mapped(&rest, place.compute_affine()),
        CLOSE,
    );
    app.entity(cage).remove::<ChildOf>();
    app.update();
    assert_eq!(app.positions(mesh), rest);
}

#[test]
fn a_mesh_that_starts_with_no_size_binds_once_it_has_one() {
    let mut app = app();
    let cage = app.spawn_cage(cube());
    let mesh = app.spawn_mesh(ball(), cage);
    app.entity(mesh).insert(Transform::from_scale(Vec3::ZERO));
    assert!(matches!(
        app.wait_for_error(mesh),
        Some(BindError::SingularTransform)
    ));
    app.entity(mesh).insert(Transform::IDENTITY);
    app.wait_until_bound(mesh);
    let map = Affine3A::from_rotation_x(2.0);
    app.pose(cage, map);
    assert_close(
        &app.positions(mesh),
        &mapped(&positions_of(&ball()), map),
        CLOSE,
    );
}

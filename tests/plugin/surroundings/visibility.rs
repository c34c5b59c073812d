use bevy::ecs::system::RunSystemOnce;
use bevy::math::Affine3A;
use bevy::picking::mesh_picking::ray_cast::{MeshRayCast, MeshRayCastSettings};
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

use crate::CLOSE;
use crate::common::*;

/// A camera that looks at (0, 0, -10) and cannot see the origin.
fn watched_ball() -> (App, Entity, Entity) {
    let mut app = app();
    app.spawn((Camera3d::default(), Transform::from_xyz(0.0, 0.0, -5.0)));
    let (cage, mesh) = app.bound_ball();
    (app, cage, mesh)
}

fn into_view() -> Affine3A {
    Affine3A::from_translation(-10.0 * Vec3::Z)
}

#[test]
fn a_mesh_costs_nothing_until_it_is_posed_into_view() {
    let (mut app, cage, mesh) = watched_ball();
    app.pose(cage, skew());
    assert!(!app.get::<ViewVisibility>(mesh).get());
    assert_eq!(app.vertices_deformed(), 0);

    app.pose(cage, into_view());
    assert!(app.get::<ViewVisibility>(mesh).get());
    assert_close(
        &app.positions(mesh),
        &mapped(&positions_of(&ball()), into_view()),
        CLOSE,
    );
    app.update();
    assert_eq!(app.vertices_deformed(), 0, "a still cage");
}

#[test]
fn a_hidden_mesh_catches_up_when_it_is_shown_or_needed() {
    let (mut app, cage, mesh) = watched_ball();
    let rest = positions_of(&ball());
    app.entity(mesh).insert(Visibility::Hidden);
    app.pose(cage, into_view());
    assert_eq!(app.vertices_deformed(), 0);
    app.update();
    app.entity(mesh).insert(Visibility::Visible);
    app.update();
    assert_close(&app.positions(mesh), &mapped(&rest, into_view()), CLOSE);

    app.entity(mesh).insert((Visibility::Hidden, AlwaysDeform));
    app.pose(cage, skew());
    assert_close(&app.positions(mesh), &mapped(&rest, skew()), CLOSE);
}

#[test]
fn a_ray_hits_the_deformed_surface() {
    let (mut app, cage, _) = watched_ball();
    app.pose(cage, into_view() * Affine3A::from_scale(Vec3::splat(2.0)));
    let cast = |mut rays: MeshRayCast| {
        let ray = Ray3d::new(Vec3::new(0.01, 0.01, -5.0), Dir3::NEG_Z);
        rays.cast_ray(ray, &MeshRayCastSettings::default())[0]
            .1
            .point
    };
    let hit = app.world_mut().run_system_once(cast).unwrap();
    assert!((hit.z - -8.8).abs() < 0.05, "{hit}");
}

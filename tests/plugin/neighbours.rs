//! Living beside what else a game does with Bevy.

use std::sync::{Arc, Barrier};

use bevy::camera::primitives::Aabb;
use bevy::camera::visibility::NoAutoAabb;
use bevy::prelude::*;
use bevy_harmonic_cage::plugin::MeshError;
use bevy_harmonic_cage::prelude::*;

use crate::CLOSE;
use crate::common::*;

#[test]
fn a_games_own_box_outlives_the_binding() {
    let mut app = app();
    let (cage, mesh) = app.bound_ball();
    let own = Aabb::from_min_max(Vec3::ZERO, Vec3::splat(9.0));
    app.entity(mesh).insert((own, NoAutoAabb));
    app.pose(cage, skew());
    app.entity(mesh).remove::<CageBound>();
    app.update();
    assert_eq!(app.mesh(mesh), &ball());
    assert_eq!(app.get::<Aabb>(mesh), &own);
}

#[test]
fn a_camera_on_a_server_stops_no_deformation() {
    let mut app = App::new();
    app.add_plugins((MinimalPlugins, AssetPlugin::default(), plugin()));
    app.finish();
    app.spawn(Camera::default());
    let (cage, mesh) = app.bound_ball();
    app.entity(mesh).insert(Visibility::default());
    app.pose(cage, skew());
    let expected = mapped(&positions_of(&ball()), skew());
    assert_close(&app.positions(mesh), &expected, CLOSE);
}

#[test]
fn meshlets_are_reported_unless_they_are_left_out() {
    /// Bevy's needs a feature that this build lacks. The plugin knows it by its name.
    #[derive(Component, Reflect)]
    struct MeshletMesh3d;

    let mut app = app();
    app.register_type::<MeshletMesh3d>();
    let cage = app.spawn_cage(cube());
    let root = app.spawn_mesh(ball(), cage);
    let meshlets = app.spawn((MeshletMesh3d, ChildOf(root)));
    let error = app.wait_for_error(root);
    assert!(matches!(error, Some(BindError::Mesh(MeshError::Meshlets))));
    app.entity(meshlets).insert(NotCageBound);
    app.wait_until_bound(root);
}

#[test]
fn a_frame_does_not_wait_for_rayons_global_pool() {
    let mut app = app();
    let pairs = [app.bound_ball(), app.bound_ball()];
    let barrier = Arc::new(Barrier::new(rayon::current_num_threads() + 1));
    let held = Arc::clone(&barrier);
    rayon::spawn_broadcast(move |_| {
        held.wait();
        held.wait();
    });
    barrier.wait();
    for (cage, _) in pairs {
        app.move_handles(cage, |rest| 2.0 * rest);
    }
    app.update();
    barrier.wait();
    assert_eq!(app.vertices_deformed(), 2 * ball().count_vertices());
}

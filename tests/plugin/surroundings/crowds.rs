use bevy::camera::visibility::{VisibilityRange, VisibilityRangePlugin};
use bevy::math::Affine3A;
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

use crate::CLOSE;
use crate::common::*;

fn watch(app: &mut App, distance: f32) -> Entity {
    app.spawn((Camera3d::default(), Transform::from_xyz(0.0, 0.0, distance)))
}

fn swell(frame: u8) -> Affine3A {
    Affine3A::from_scale(Vec3::splat(1.1 + 0.01 * f32::from(frame)))
}

#[test]
fn an_instance_has_a_copy_only_while_it_is_posed_and_once_it_has_been_seen() {
    let mut app = app();
    let camera = watch(&mut app, -20.0);
    let (cage, mesh) = app.bound_ball();
    let source = app.get::<DeformedMesh>(mesh).source().clone();
    app.pose(cage, skew());
    assert_eq!(app.mesh_handle(mesh), source);
    app.entity(camera)
        .insert(Transform::from_xyz(0.0, 0.0, 20.0));
    app.update();
    assert_close(
        &app.positions(mesh),
        &mapped(&positions_of(&ball()), skew()),
        CLOSE,
    );
    (0..12).for_each(|_| app.pose(cage, Affine3A::IDENTITY));
    assert_eq!(
        (app.mesh_handle(mesh), app.assets::<Mesh>().len()),
        (source, 1)
    );
}

#[test]
fn a_wave_of_creatures_is_set_up_over_several_frames() {
    let mut app = app();
    let shape = HarmonicCage::new(app.add(cube()));
    (0..500).for_each(|_| _ = app.spawn(shape.clone()));
    let mut handles = app.world_mut().query::<&CageHandle>();
    app.update();
    assert!((1..2000).contains(&handles.iter(app.world()).count()));
    (0..4).for_each(|_| app.update());
    assert_eq!(handles.iter(app.world()).count(), 4000);
}

#[test]
fn a_far_creature_skips_frames_and_a_near_one_does_not() {
    let mut app = app();
    let camera = watch(&mut app, 50.0);
    let (cage, _) = app.bound_ball();
    app.entity(cage)
        .insert(CageUpdateRate::every(4).beyond(30.0));
    let updates = |app: &mut App| {
        let deformed = (0..12).filter(|&frame| {
            app.pose(cage, swell(frame));
            app.vertices_deformed() > 0
        });
        deformed.count()
    };
    assert_eq!(updates(&mut app), 3);
    app.entity(camera)
        .insert(Transform::from_xyz(0.0, 0.0, 20.0));
    assert_eq!(updates(&mut app), 12);
}

#[test]
fn levels_of_detail_share_a_cage_and_only_the_one_in_range_is_deformed() {
    let mut app = app();
    assert!(app.is_plugin_added::<VisibilityRangePlugin>());
    let (camera, cage) = (watch(&mut app, 5.0), app.spawn_cage(cube()));
    let root = app.spawn((CageBound(cage), Visibility::default()));
    let levels = [
        (ball(), 0.0, 10.0),
        (Cuboid::from_length(1.0).into(), 10.0, 99.0),
    ];
    let entities = levels.clone().map(|(mesh, from, to)| {
        let mesh = Mesh3d(app.add(mesh));
        app.spawn((mesh, VisibilityRange::abrupt(from, to), ChildOf(root)))
    });
    app.wait_until_bound(root);
    for ((mesh, from, _), entity) in levels.into_iter().zip(entities) {
        app.entity(camera)
            .insert(Transform::from_xyz(0.0, 0.0, from + 5.0));
        let map = swell(from as u8);
        app.pose(cage, map);
        assert_eq!(app.vertices_deformed(), mesh.count_vertices());
        assert_close(
            &app.positions(entity),
            &mapped(&positions_of(&mesh), map),
            CLOSE,
        );
    }
}

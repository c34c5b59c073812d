use std::f32::consts::FRAC_PI_2;
use std::time::Duration;

use bevy::math::Affine3A;
use bevy::prelude::*;
use bevy::time::TimeUpdateStrategy;
use bevy_harmonic_cage::prelude::*;

use crate::common::*;

fn vertices(app: &mut App, cage: Entity) -> Vec<Vec3> {
    app.update();
    app.get::<CagePose>(cage).vertices().collect()
}

fn volume(mesh: &Mesh) -> f32 {
    let parts = mesh
        .triangles()
        .unwrap()
        .map(|each| Mat3::from_cols_array_2d(&each.vertices.map(Into::into)));
    parts.map(|part| part.determinant() / 6.0).sum()
}

#[test]
fn a_squash_keeps_the_volume_that_handles_and_other_poses_leave() {
    let mut app = app();
    let (cage, mesh) = app.bound_ball();
    app.entity(cage)
        .insert((CageBend::new(Dir3::Y, 0.7), CageTaper::new(Dir3::Z, 0.3)));
    app.pose(cage, skew());
    let (before, shape) = (volume(app.mesh(mesh)), app.positions(mesh));
    for amount in [0.6, -1.5, 5.0] {
        // On the bound entity, as for a glTF scene.
        app.entity(mesh).insert(CageSquash::new(
            Dir3::from_xyz(1.0, 2.0, 0.5).unwrap(),
            amount,
        ));
        app.update();
        assert!((volume(app.mesh(mesh)) / before - 1.0).abs() < 0.005);
        assert!(app.positions(mesh)[0].distance(shape[0]) > 0.1);
    }
    app.entity(mesh).remove::<CageSquash>();
    app.entity(cage).remove::<(CageBend, CageTaper)>();
    app.update();
    assert_close(
        &app.positions(mesh),
        &mapped(&positions_of(&ball()), skew()),
        1e-3,
    );
}

#[test]
fn each_pose_puts_the_far_end_where_geometry_says() {
    let mut app = app();
    let size = Vec3::new(2.0, 4.0, 2.0);
    let [squash, bend, twist, taper, flat] =
        [2, 2, 2, 2, 1].map(|n| app.spawn(HarmonicCage::lattice([2, 2, n], size)));
    app.entity(squash).insert(CageSquash::new(Dir3::Y, 0.75));
    app.entity(flat)
        .insert(CageSquash::new(Dir3::Y, 0.75).with_pivot(0.5));
    app.entity(bend).insert(CageBend::new(Dir3::Y, FRAC_PI_2));
    app.entity(twist).insert(CageTwist::new(Dir3::Y, FRAC_PI_2));
    app.entity(taper).insert(CageTaper::new(Dir3::Y, 0.75));
    let (foot, radius) = (Vec3::new(-1.0, -2.0, -1.0), 4.0 / FRAC_PI_2);
    for (cage, first, last) in [
        (squash, Vec3::splat(-2.0), Vec3::new(2.0, -1.0, 2.0)),
        (flat, Vec3::new(-4.0, -0.5, 0.0), Vec3::new(4.0, 0.5, 0.0)),
        (bend, foot, Vec3::new(radius, radius - 3.0, 1.0)),
        (twist, foot, Vec3::new(1.0, 2.0, -1.0)),
        (taper, foot, Vec3::new(0.25, 2.0, 0.25)),
    ] {
        let found = vertices(&mut app, cage);
        assert_close(&[found[0], found[found.len() - 1]], &[first, last], 1e-5);
    }
    let before = vertices(&mut app, twist);
    app.entity(twist).insert(CageTwist::new(Dir3::Y, f32::NAN));
    assert_eq!(vertices(&mut app, twist), before);
}

#[test]
fn secondary_motion_lags_behind_a_squash_and_settles_on_it() {
    let mut app = app();
    app.insert_resource(TimeUpdateStrategy::ManualDuration(Duration::from_millis(
        20,
    )));
    let cage = app.spawn_cage(cube());
    app.entity(cage).insert(SecondaryMotion::default());
    (0..4).for_each(|_| app.update());
    app.entity(cage)
        .insert(CageSquash::new(Dir3::Y, 0.05).with_pivot(0.5));
    assert!(vertices(&mut app, cage)[7].y > 0.97);
    (0..500).for_each(|_| app.update());
    let map = Affine3A::from_scale(Vec3::splat(0.95_f32.powf(-0.5)).with_y(0.95));
    let rest = app.get::<CagePose>(cage).rest().to_vec();
    assert_close(&vertices(&mut app, cage), &mapped(&rest, map), 1e-3);
}

#[test]
fn a_vertex_on_a_lattices_inner_wall_has_the_normal_of_one_side_of_it() {
    let mut app = app();
    for side in [3, 4] {
        let cage = app.spawn(HarmonicCage::lattice([side; 3], Vec3::splat(3.6)));
        let root = app.spawn((CageBound(cage), Visibility::default()));
        let mut ball_at = |shift: Vec3| {
            let mesh = Mesh3d(app.add(ball().translated_by(shift)));
            app.spawn((mesh, ChildOf(root)))
        };
        let on = ball_at(Vec3::ZERO);
        let beside = Vec::from_iter(
            cube()
                .positions()
                .iter()
                .map(|way| ball_at(1e-3 * way.as_vec3())),
        );
        app.wait_until_bound(root);
        app.move_handles(cage, |at| {
            at + 0.1 * Vec3::X * at.y * at.z + 0.3 * Vec3::Z * at.x
        });
        app.update();
        let sides = Vec::from_iter(beside.into_iter().map(|mesh| normals_of(app.mesh(mesh))));
        for (vertex, up) in normals_of(app.mesh(on)).into_iter().enumerate() {
            let errors = sides.iter().map(|side| side[vertex].distance(up));
            let error = errors.fold(f32::MAX, f32::min);
            assert!(error < 0.01, "vertex {vertex} of {side} is {error} off");
        }
    }
}

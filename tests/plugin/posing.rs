use bevy::camera::primitives::Aabb;
use bevy::math::Affine3A;
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

use crate::CLOSE;
use crate::common::*;

#[test]
fn rest_is_exact_and_a_pose_shows_in_the_same_frame() {
    let mut app = app();
    let (cage, mesh) = app.bound_ball();
    let rest = positions_of(&ball());
    assert_eq!(app.positions(mesh), rest);

    app.pose(cage, skew());
    assert_close(&app.positions(mesh), &mapped(&rest, skew()), CLOSE);
    let Aabb {
        center,
        half_extents,
    } = *app.get(mesh);
    for at in app.positions(mesh) {
        assert!((Vec3A::from(at) - center).abs().cmple(half_extents).all());
    }

    app.pose(cage, Affine3A::IDENTITY);
    assert_eq!(app.positions(mesh), rest);
}

#[test]
fn normals_and_tangents_follow_an_affine_pose() {
    let source = Mesh::from(Cuboid::from_length(1.0))
        .with_generated_tangents()
        .unwrap();
    let mut app = app();
    let cage = app.spawn_cage(cube());
    let mesh = app.spawn_mesh(source.clone(), cage);
    app.wait_until_bound(mesh);
    for mirror in [1.0, -1.0] {
        let map = skew() * Affine3A::from_scale(Vec3::new(mirror, 1.0, 1.0));
        app.pose(cage, map);
        let to_normal = map.matrix3.inverse().transpose();
        let normals = normals_of(&source).into_iter();
        let expected: Vec<_> = normals.map(|n| (to_normal * n).normalize()).collect();
        assert_close(&normals_of(app.mesh(mesh)), &expected, 2e-3);
        for (found, rest) in tangents_of(app.mesh(mesh)).iter().zip(tangents_of(&source)) {
            let expected = (map.matrix3 * rest.xyz())
                .normalize()
                .extend(rest.w * mirror);
            assert!(found.distance(expected) < 2e-3, "{found} is not {expected}");
        }
    }
}

#[test]
fn a_pose_made_before_the_bake_ends_is_kept() {
    let mut app = app();
    let cage = app.spawn_cage(cube());
    let mesh = app.spawn_mesh(ball(), cage);
    app.update();
    assert!(matches!(app.get(mesh), BindStatus::Baking { .. }));
    let rest = positions_of(&ball());
    assert_eq!(app.positions(mesh), rest);

    app.entity(cage).insert(Transform::from_xyz(0.0, 7.0, 0.0));
    app.pose(cage, skew());
    app.wait_until_bound(mesh);
    let map = Affine3A::from_translation(7.0 * Vec3::Y) * skew();
    assert_close(&app.positions(mesh), &mapped(&rest, map), CLOSE);
}

#[test]
fn a_system_drives_a_cage_with_no_handles_and_offsets_add_to_it() {
    let mut app = app();
    app.add_systems(
        PostUpdate,
        (
            (|mut pose: Single<&mut CagePose>| pose.set_from_rest(|rest| 2.0 * rest))
                .in_set(CageSystems::Drive),
            (|mut pose: Single<&mut CagePose>| pose.offsets_mut().fill(Vec3::X))
                .in_set(CageSystems::SecondaryMotion),
        ),
    );
    let cage = HarmonicCage::new(app.add(cube())).without_handles();
    let cage = app.spawn(cage);
    let mesh = app.spawn_mesh(ball(), cage);
    app.wait_until_bound(mesh);
    assert!(!app.entity(cage).contains::<Children>());
    let map = Affine3A::from_translation(Vec3::X) * Affine3A::from_scale(Vec3::splat(2.0));
    assert_close(
        &app.positions(mesh),
        &mapped(&positions_of(&ball()), map),
        CLOSE,
    );

    app.update();
    assert_eq!(app.vertices_deformed(), 0, "the same pose, written again");
}

#[test]
fn mask_and_strength_scale_the_motion() {
    let mut app = app();
    let (cage, mesh) = app.bound_ball();
    let rest = positions_of(&ball());
    let hold = |at: &Vec3| (at.y + 0.5).clamp(0.0, 1.0);
    let expected = |strength: f32| -> Vec<Vec3> {
        let blend = |at: &Vec3| at.lerp(skew().transform_point3(*at), strength * hold(at));
        rest.iter().map(blend).collect()
    };
    app.entity(mesh)
        .insert(CageMask::new(rest.iter().map(hold)));
    app.pose(cage, skew());
    assert_eq!(app.count(&CageDiagnosticsPlugin::BAKES), 0);
    app.wait_until_bound(mesh);
    assert_close(&app.positions(mesh), &expected(1.0), CLOSE);

    app.entity(cage).insert(CageStrength(0.25));
    app.update();
    assert_close(&app.positions(mesh), &expected(0.25), CLOSE);
    app.entity(mesh).insert(CageStrength(0.0));
    app.update();
    assert_eq!(app.positions(mesh), rest);

    let mask: Vec<f32> = rest.iter().map(hold).collect();
    let painted = app.spawn_mesh(
        ball().with_inserted_attribute(CageMask::ATTRIBUTE, mask),
        cage,
    );
    app.pose(cage, skew());
    app.wait_until_bound(painted);
    assert_close(&app.positions(painted), &expected(0.25), CLOSE);
}

#[test]
fn a_mesh_needs_only_positions() {
    let bare = ball()
        .with_duplicated_vertices()
        .with_removed_attribute(Mesh::ATTRIBUTE_NORMAL)
        .with_removed_attribute(Mesh::ATTRIBUTE_UV_0);
    assert!(bare.indices().is_none());
    let mut app = app();
    let cage = app.spawn_cage(cube());
    let mesh = app.spawn_mesh(bare.clone(), cage);
    app.wait_until_bound(mesh);
    app.pose(cage, skew());
    assert_close(
        &app.positions(mesh),
        &mapped(&positions_of(&bare), skew()),
        CLOSE,
    );
}

#[test]
fn a_cage_from_a_mesh_has_one_handle_for_each_corner() {
    let mut app = app();
    let cage = HarmonicCage::from_mesh(app.add(Cuboid::from_length(2.0)));
    let cage = app.spawn(cage);
    let mesh = app.spawn_mesh(ball(), cage);
    app.wait_until_bound(mesh);
    assert_eq!(app.get::<CagePose>(cage).rest().len(), 24);
    assert_eq!(app.get::<CageHandles>(cage).len(), 8);
    app.pose(cage, skew());
    assert_close(
        &app.positions(mesh),
        &mapped(&positions_of(&ball()), skew()),
        CLOSE,
    );
}

#[test]
fn a_2d_mesh_binds_on_any_layer() {
    let disc = Mesh::from(Circle::new(0.7));
    let mut app = app();
    let cage = app.spawn_cage(square());
    let mesh = Mesh2d(app.add(disc.clone()));
    let mesh = app.spawn((mesh, Transform::from_xyz(0.0, 0.0, 50.0), CageBound(cage)));
    app.wait_until_bound(mesh);
    let map = Affine3A::from_rotation_z(1.0) * Affine3A::from_scale(Vec3::new(2.0, 0.5, 1.0));
    app.pose(cage, map);
    assert_close(
        &app.positions(mesh),
        &mapped(&positions_of(&disc), map),
        CLOSE,
    );
}

#[test]
fn a_pose_that_is_not_finite_keeps_the_last_shape() {
    let mut app = app();
    let (cage, mesh) = app.bound_ball();
    app.pose(cage, skew());
    let posed = app.positions(mesh);
    app.move_handles(cage, |_| Vec3::NAN);
    app.update();
    assert_eq!(app.positions(mesh), posed);
    app.pose(cage, Affine3A::IDENTITY);
    assert_eq!(app.positions(mesh), positions_of(&ball()));
}

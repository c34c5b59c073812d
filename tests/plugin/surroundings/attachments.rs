use bevy::math::Affine3A;
use bevy::mesh::VertexAttributeValues;
use bevy::mesh::skinning::{SkinnedMesh, SkinnedMeshInverseBindposes};
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

use crate::common::*;

#[track_caller]
fn assert_placed(app: &mut App, entity: Entity, expected: Affine3A) {
    let found = app.get::<GlobalTransform>(entity).affine();
    assert!(
        found.abs_diff_eq(expected, 5e-3),
        "{found} is not {expected}"
    );
}

fn twist(at: Vec3) -> Vec3 {
    Quat::from_rotation_y(0.7 * at.y) * at
}

#[test]
fn a_hat_and_its_feather_move_and_turn_in_the_same_frame_and_scale_if_asked() {
    let mut app = app();
    let (cage, _) = app.bound_ball();
    let (rest, tip) = (
        Transform::from_xyz(0.0, 1.2, 0.0),
        Transform::from_xyz(0.3, 0.0, 0.0),
    );
    let shape = Mesh3d(app.add(ball()));
    let hat = app.spawn((shape, rest, CageAttached(cage), ChildOf(cage)));
    let feather = app.spawn((tip, ChildOf(hat)));
    let turn = Quat::from_rotation_z(0.9);
    let map = Affine3A::from_scale_rotation_translation(Vec3::new(1.0, 2.0, 0.5), turn, Vec3::X);
    app.pose(cage, map);
    let rigid = Affine3A::from_rotation_translation(turn, map.transform_point3(rest.translation));
    assert_placed(&mut app, hat, rigid);
    assert_placed(&mut app, feather, rigid * tip.compute_affine());
    assert_eq!(*app.get::<Transform>(hat), rest);

    app.entity(hat).insert(ScaleWithCage);
    app.update();
    assert_placed(&mut app, hat, map * rest.compute_affine());
    app.entity(hat).remove::<CageAttached>();
    app.update();
    assert_placed(&mut app, feather, (rest * tip).compute_affine());
}

#[test]
fn an_attachment_goes_where_a_vertex_at_its_place_does() {
    let mut app = app();
    let (cage, mesh) = app.bound_ball();
    let (other_cage, inner) = (app.spawn_cage(cube()), ball().scaled_by(Vec3::splat(0.3)));
    let truth = app.spawn_mesh(inner.clone(), other_cage);
    app.wait_until_bound(truth);
    let meshless = app.spawn_cage(cube());
    app.update();
    for cage in [cage, other_cage, meshless] {
        app.move_handles(cage, twist);
    }
    let mut attach = |cage, at| app.spawn((Transform::from_translation(at), CageAttached(cage)));
    let on_surface = attach(cage, positions_of(&ball())[17]);
    let within = [cage, meshless].map(|cage| attach(cage, positions_of(&inner)[17]));
    app.update();
    let at = |app: &mut App, entity| app.get::<GlobalTransform>(entity).translation();
    assert_close(
        &[at(&mut app, on_surface)],
        &[app.positions(mesh)[17]],
        1e-5,
    );
    let expected = app.positions(truth)[17];
    app.run_until(|app| {
        within
            .iter()
            .all(|&each| at(app, each).distance(expected) < 5e-4)
    });
}

#[test]
fn an_attachment_below_a_bound_root_is_not_deformed_and_is_cloned_with_it() {
    let mut app = app();
    let (cage, body) = app.bound_ball();
    let top = app.spawn(Transform::default());
    app.entity(top).add_children(&[cage, body]);
    let (rest, shape) = (Transform::from_xyz(0.0, 0.5, 0.0), Mesh3d(app.add(ball())));
    let hat = app.spawn((shape, rest, ChildOf(body)));
    app.wait_until_bound(body);
    app.entity(hat).insert((CageAttached(cage), ScaleWithCage));
    app.pose(cage, skew());
    assert!(!app.entity(hat).contains::<DeformedMesh>());

    let copy = app
        .entity(top)
        .clone_and_spawn_with_opt_out(|all| _ = all.linked_cloning(true));
    app.entity(top).despawn();
    app.entity(copy).insert(Transform::from_xyz(5.0, 0.0, 0.0));
    let body = app.get::<Children>(copy)[1];
    app.wait_until_bound(body);
    let hat = app.get::<Children>(body)[0];
    let expected = Affine3A::from_translation(5.0 * Vec3::X) * skew() * rest.compute_affine();
    assert_placed(&mut app, hat, expected);
}

#[test]
fn an_attachment_follows_the_skin_after_the_cage() {
    let mut app = app();
    let count = ball().count_vertices();
    let joints = VertexAttributeValues::Uint16x4(vec![[0; 4]; count]);
    let skinned = ball()
        .with_inserted_attribute(Mesh::ATTRIBUTE_JOINT_INDEX, joints)
        .with_inserted_attribute(Mesh::ATTRIBUTE_JOINT_WEIGHT, vec![Vec4::X; count]);
    let cage = app.spawn_cage(cube());
    let (mesh, joint) = (
        app.spawn_mesh(skinned, cage),
        app.spawn(Transform::default()),
    );
    let skin = SkinnedMesh {
        joints: vec![joint],
        inverse_bindposes: app.add(SkinnedMeshInverseBindposes::from(vec![Mat4::IDENTITY])),
    };
    app.entity(mesh).insert(skin);
    app.wait_until_bound(mesh);
    let stride = Transform::from_xyz(0.0, 2.0, 0.0).with_rotation(Quat::from_rotation_x(1.0));
    app.entity(joint).insert(stride);
    let rest = Transform::from_xyz(0.4, 0.2, 0.0);
    let hats =
        [cage, joint].map(|on| app.spawn((rest, CageAttached(cage), ScaleWithCage, ChildOf(on))));
    app.pose(cage, skew());
    for hat in hats {
        assert_placed(
            &mut app,
            hat,
            stride.compute_affine() * skew() * rest.compute_affine(),
        );
    }
}

#[test]
fn a_2d_attachment_keeps_its_depth_and_turns_round_with_its_sprite() {
    let mut app = app();
    let (cage, disc) = (app.spawn_cage(square()), Mesh2d(app.add(Circle::new(0.8))));
    let mesh = app.spawn((disc, CageBound(cage)));
    app.wait_until_bound(mesh);
    let rest = Transform::from_xyz(0.5, 0.1, 3.0);
    let eye = app.spawn((rest, CageAttached(cage)));
    let flip = Affine3A::from_scale(Vec3::new(-1.0, 1.0, 1.0));
    app.pose(cage, flip);
    assert_placed(&mut app, eye, flip * rest.compute_affine());
}

#[test]
fn many_attachments_find_their_places_and_those_off_the_surface_share_a_bake() {
    let mut app = app();
    let (cage, mesh) = app.bound_ball();
    let inner = ball().scaled_by(Vec3::splat(0.3));
    let other_cage = app.spawn_cage(cube());
    let truth = app.spawn_mesh(inner.clone(), other_cage);
    app.wait_until_bound(truth);
    for cage in [cage, other_cage] {
        app.move_handles(cage, twist);
    }
    let [on_surface, within] = [ball(), inner].map(|shape| {
        let places = positions_of(&shape).into_iter();
        let attach = |at| app.spawn((Transform::from_translation(at), CageAttached(cage)));
        Vec::from_iter(places.map(attach))
    });
    let places = |app: &mut App, all: &[Entity]| {
        let place = |&each: &Entity| app.get::<GlobalTransform>(each).translation();
        Vec::from_iter(all.iter().map(place))
    };
    app.update();
    assert!(app.count(&CageDiagnosticsPlugin::BAKES) <= 1);
    assert_close(&places(&mut app, &on_surface), &app.positions(mesh), 1e-5);
    let expected = app.positions(truth);
    app.run_until(|app| {
        let mut pairs = places(app, &within).into_iter().zip(&expected);
        pairs.all(|(found, at)| found.distance(*at) < 5e-4)
    });
}

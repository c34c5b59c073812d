use bevy::math::Affine3A;
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

use crate::CLOSE;
use crate::common::*;

fn node(app: &mut App, parent: Entity, transform: Transform) -> Entity {
    app.spawn((ChildOf(parent), transform, Visibility::default()))
}

fn part(app: &mut App, parent: Entity, transform: Transform) -> Entity {
    let mesh = Mesh3d(app.add(ball()));
    app.spawn((mesh, ChildOf(parent), transform))
}

fn small_at(x: f32) -> Transform {
    Transform::from_xyz(x, 0.0, 0.0).with_scale(Vec3::new(0.3, 0.5, 0.2))
}

#[test]
fn a_root_binds_every_mesh_below_it_in_one_bake() {
    let mut app = app();
    let cage = app.spawn_cage(cube());
    let root = app.spawn((CageBound(cage), Visibility::default()));
    let turned = node(
        &mut app,
        root,
        Transform::from_rotation(Quat::from_rotation_z(1.0)),
    );
    let parts = [
        part(&mut app, root, small_at(0.5)),
        part(&mut app, turned, small_at(-0.4)),
    ];
    app.update();
    assert_eq!(app.count(&CageDiagnosticsPlugin::BAKES), 1);
    app.wait_until_bound(root);

    let rest = parts.map(|part| app.world_positions(part));
    app.pose(cage, skew());
    for (part, rest) in parts.into_iter().zip(rest) {
        assert_close(&app.world_positions(part), &mapped(&rest, skew()), CLOSE);
    }
}

#[test]
fn a_mesh_that_appears_after_the_cage_has_moved_is_bound_as_if_it_had_not() {
    let mut app = app();
    let cage = app.spawn_cage(cube());
    let root = app.spawn((CageBound(cage), Visibility::default()));
    app.update();
    assert!(matches!(app.get(root), BindStatus::Waiting));
    app.entity(cage).insert(Transform::from_xyz(0.0, 9.0, 0.0));
    let late = part(&mut app, root, small_at(0.5));
    app.wait_until_bound(root);
    let map = Affine3A::from_translation(9.0 * Vec3::Y) * small_at(0.5).compute_affine();
    assert_close(
        &app.world_positions(late),
        &mapped(&positions_of(&ball()), map),
        CLOSE,
    );
}

#[test]
fn a_late_part_may_be_wholly_outside_the_cage() {
    let mut app = app();
    let (cage, body) = app.bound_ball();
    let hat = part(&mut app, body, small_at(1.5));
    app.wait_until_bound(body);
    let rest = app.world_positions(hat);
    app.pose(cage, skew());
    assert_close(
        &app.world_positions(hat),
        &mapped(&rest, skew()),
        2.0 * CLOSE,
    );
}

#[test]
fn the_cages_own_mesh_handles_and_marked_meshes_are_left_alone() {
    let mut app = app();
    let shape = app.add::<Mesh>(Cuboid::from_length(2.0));
    let root = app.spawn((
        HarmonicCage::from_mesh(shape.clone()),
        Mesh3d(shape.clone()),
    ));
    app.entity(root).insert(CageBound(root));
    let body = part(&mut app, root, Transform::IDENTITY);
    let cage_copy = app.spawn((Mesh3d(shape), ChildOf(root)));
    let hand = node(&mut app, root, Transform::IDENTITY);
    app.entity(hand).insert(NotCageBound);
    let sword = part(&mut app, hand, small_at(0.1));
    app.wait_until_bound(root);
    let handle = app.get::<CageHandles>(root)[0];
    let marker = part(&mut app, handle, Transform::IDENTITY);
    app.wait_until_bound(root);

    assert!(app.entity(body).contains::<DeformedMesh>());
    for other in [root, cage_copy, sword, marker] {
        assert!(!app.entity(other).contains::<DeformedMesh>());
    }
    app.entity(hand).remove::<NotCageBound>();
    app.wait_until_bound(root);
    assert!(app.entity(sword).contains::<DeformedMesh>());
}

#[test]
fn a_branch_that_leaves_the_root_is_restored() {
    let mut app = app();
    let (cage, root) = app.bound_ball();
    let branch = node(&mut app, root, Transform::IDENTITY);
    let leaf = part(&mut app, branch, small_at(0.2));
    app.wait_until_bound(root);
    app.pose(cage, skew());
    app.entity(branch).remove::<ChildOf>();
    app.update();
    assert_eq!(app.mesh(leaf), &ball());
    assert!(app.get::<BindStatus>(root).is_bound());
}

#[test]
fn the_nearest_root_wins() {
    let mut app = app();
    let (_, outer) = app.bound_ball();
    let inner_cage = app.spawn_cage(cube());
    let inner = part(&mut app, outer, small_at(0.2));
    app.entity(inner).insert(CageBound(inner_cage));
    app.wait_until_bound(inner);
    assert_eq!(app.get::<DeformedMesh>(inner).cage(), inner_cage);
    app.entity(inner_cage).despawn();
    app.wait_until_bound(outer);
    assert_eq!(app.get::<DeformedMesh>(inner).root(), outer);
}

use bevy::camera::primitives::Aabb;
use bevy::math::Affine3A;
use bevy::mesh::morph::MeshMorphWeights;
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

use crate::common::*;

const CLOSE: f32 = 3e-3;

/// A box from -4 to 4.
fn room(app: &mut App) -> Entity {
    app.spawn(HarmonicCage::lattice([2, 2, 2], Vec3::splat(8.0)))
}

fn visitor(app: &mut App, mesh: Mesh, cage: Entity) -> Entity {
    let mesh = app.spawn_mesh(mesh, cage);
    let far = Transform::from_xyz(100.0, 0.0, 0.0);
    app.entity(mesh).insert((DynamicBinding::default(), far));
    app.wait_until_bound(mesh);
    mesh
}

#[track_caller]
fn assert_bounded(app: &mut App, mesh: Entity, in_world: &[Vec3]) {
    let (to_mesh, bounds) = (
        app.get::<GlobalTransform>(mesh).affine().inverse(),
        *app.get::<Aabb>(mesh),
    );
    for at in mapped(in_world, to_mesh) {
        assert!((at.cmpge(bounds.min().into()) & at.cmple(bounds.max().into())).all());
    }
}

#[test]
fn a_mesh_costs_nothing_far_away_and_follows_the_cage_wherever_it_comes_in() {
    let mut app = app();
    let cage = room(&mut app);
    let mesh = visitor(&mut app, ball(), cage);
    let source = app.mesh_handle(mesh);
    app.pose(cage, skew());
    assert_eq!(
        (app.vertices_deformed(), app.mesh_handle(mesh)),
        (0, source.clone())
    );

    for step in [-1.0, 1.5] {
        let place = Transform::from_xyz(step, 0.5, 0.0)
            .with_rotation(Quat::from_rotation_x(step))
            .with_scale(Vec3::new(1.0, 2.0, -0.5));
        app.entity(mesh).insert(place);
        app.update();
        let whole = skew() * place.compute_affine();
        let expected = mapped(&positions_of(&ball()), whole);
        assert_close(&app.world_positions(mesh), &expected, CLOSE);
        assert_bounded(&mut app, mesh, &expected);
        let turn = (place.compute_affine().inverse() * whole)
            .matrix3
            .inverse()
            .transpose();
        let normals = Vec::from_iter(
            normals_of(&ball())
                .iter()
                .map(|&up| (turn * up).normalize()),
        );
        assert_close(&normals_of(app.mesh(mesh)), &normals, 5e-3);
    }
    app.update();
    assert_eq!(app.vertices_deformed(), 0);

    app.entity(mesh).insert(Transform::from_xyz(7.5, 0.0, 0.0));
    for (margin, is_moved) in [(8.0, true), (2.0, false)] {
        app.entity(mesh)
            .insert(DynamicBinding::default().with_margin(margin));
        app.update();
        assert_eq!(app.positions(mesh) != positions_of(&ball()), is_moved);
    }
    app.entity(mesh)
        .insert(Transform::from_xyz(100.0, 0.0, 0.0));
    (0..10).for_each(|_| app.update());
    assert_eq!(app.mesh_handle(mesh), source);
}

#[test]
fn it_acts_after_morphs_and_skin() {
    let mut app = app();
    let cage = room(&mut app);
    let mesh = visitor(&mut app, limber_ball(), cage);
    let stride = [
        Transform::from_xyz(0.0, 1.0, 0.0),
        Transform::from_xyz(1.0, 0.5, 1.0).with_rotation(Quat::from_rotation_z(0.9)),
    ];
    app.add_skin(mesh, stride);
    app.move_handles(cage, |at| at + Vec3::X * at.y * at.z / 8.0);
    let skin = |at: Vec3, rest: Vec3| (stride[0] * at).lerp(stride[1] * at, 0.5 + rest.y / 2.0);
    for weight in [0.7, -0.4] {
        app.entity(mesh).insert(MeshMorphWeights::Value {
            weights: vec![weight],
        });
        app.update();
        let rest = positions_of(&ball());
        let skinned = rest.iter().map(|&at| skin(at + weight * Vec3::X, at));
        let expected = Vec::from_iter(skinned.map(|at| at + Vec3::X * at.y * at.z / 8.0));
        let drawn = app
            .positions(mesh)
            .into_iter()
            .zip(rest)
            .map(|(at, rest)| skin(at, rest));
        assert_close(&Vec::from_iter(drawn), &expected, 1e-2);
        assert_bounded(&mut app, mesh, &expected);
    }
}

#[test]
fn cages_act_in_their_stated_order_on_top_of_an_ordinary_binding() {
    let mut app = app();
    let ((own, mesh), rooms) = (app.bound_ball(), [(); 3].map(|()| room(&mut app)));
    let inner = app.spawn((
        CageBound(rooms[0]),
        DynamicBinding::default().then(rooms[1]),
    ));
    let outer = app.spawn((
        CageBound(rooms[2]),
        DynamicBinding::default(),
        CageStrength(0.5),
    ));
    app.entity(outer).add_child(inner);
    app.entity(inner).add_children(&[own, mesh]);
    let hat = app.spawn((
        Transform::from_xyz(0.0, 0.6, 0.0),
        CageAttached(own),
        ScaleWithCage,
        ChildOf(own),
    ));
    app.wait_until_bound(inner);
    app.wait_until_bound(outer);
    let (turn, stretch) = (Affine3A::from_rotation_z(1.0), |by| {
        Affine3A::from_scale(Vec3::ONE.with_x(by))
    });
    let shift = Affine3A::from_translation(Vec3::Y);
    for (cage, map) in [own]
        .into_iter()
        .chain(rooms)
        .zip([skew(), turn, shift, stretch(3.0)])
    {
        app.pose(cage, map);
    }
    let whole = stretch(2.0) * shift * turn * skew();
    assert_close(
        &app.positions(mesh),
        &mapped(&positions_of(&ball()), whole),
        CLOSE,
    );
    let expected = whole * Affine3A::from_translation(0.6 * Vec3::Y);
    assert!(
        app.get::<GlobalTransform>(hat)
            .affine()
            .abs_diff_eq(expected, 1e-2)
    );

    app.entity(rooms[1]).despawn();
    app.entity(outer).remove::<CageBound>();
    app.wait_until_bound(inner);
    assert_close(
        &app.positions(mesh),
        &mapped(&positions_of(&ball()), turn * skew()),
        CLOSE,
    );
}

#[test]
fn a_sprite_is_bent_at_any_depth_under_its_mask_and_can_become_ordinary() {
    let mut app = app();
    let (cage, disc) = (app.spawn_cage(square()), Mesh::from(Circle::new(0.3)));
    let (rest, place) = (positions_of(&disc), Transform::from_xyz(0.4, 0.0, 70.0));
    let mask = CageMask::new(rest.iter().map(|_| 0.5));
    let shown = Mesh2d(app.add(disc));
    let mesh = app.spawn((
        shown,
        place,
        mask,
        CageBound(cage),
        DynamicBinding::default(),
    ));
    app.wait_until_bound(mesh);
    app.pose(cage, Affine3A::from_scale(Vec3::new(3.0, 1.0, 1.0)));
    let whole = Affine3A::from_scale(Vec3::new(2.0, 1.0, 1.0)) * place.compute_affine();
    assert_close(&app.world_positions(mesh), &mapped(&rest, whole), CLOSE);

    app.entity(mesh).remove::<DynamicBinding>();
    app.wait_until_bound(mesh);
    assert!(app.get::<DeformedMesh>(mesh).binding().vertex_count() == rest.len());
    assert_close(&app.world_positions(mesh), &mapped(&rest, whole), CLOSE);
}

#[test]
fn a_free_attachment_is_moved_from_where_it_is() {
    let mut app = app();
    let cage = room(&mut app);
    visitor(&mut app, ball(), cage);
    let spark = app.spawn(CageAttached(cage));
    app.pose(cage, skew());
    for (at, expected) in [
        (Vec3::ONE, skew().transform_point3(Vec3::ONE)),
        (Vec3::X * 50.0, Vec3::X * 50.0),
    ] {
        app.entity(spark).insert(Transform::from_translation(at));
        app.update();
        assert_close(
            &[app.get::<GlobalTransform>(spark).translation()],
            &[expected],
            CLOSE,
        );
    }
}

#[cfg(feature = "picking")]
#[test]
fn a_ray_hits_the_warped_surface_and_an_arrow_leaves_the_cage_with_it() {
    use bevy::ecs::system::RunSystemOnce;
    let mut app = app();
    let cage = room(&mut app);
    let mesh = visitor(&mut app, Cuboid::from_length(1.0).into(), cage);
    app.entity(mesh).insert(Transform::from_xyz(1.0, 0.0, 1.0));
    app.pose(cage, Affine3A::from_scale(Vec3::new(3.0, 1.0, 2.0)));
    let cast = move |mut rays: CageRayCast| {
        let ray = Ray3d::new(Vec3::new(3.6, 0.1, 9.0), Dir3::NEG_Z);
        (
            rays.cast_ray(ray, &default())[0].1.point,
            rays.rest_hit(mesh).unwrap(),
        )
    };
    let (point, rest) = app.world_mut().run_system_once(cast).unwrap();
    assert_close(
        &[point, rest.point],
        &[Vec3::new(3.6, 0.1, 3.0), Vec3::new(0.2, 0.1, 0.5)],
        CLOSE,
    );

    let arrow = app.spawn((
        Transform::from_translation(rest.point),
        CageAttached(rest.cage),
        ChildOf(rest.space),
    ));
    for expected in [point, rest.point + 90.0 * Vec3::Y] {
        app.update();
        assert_close(
            &[app.get::<GlobalTransform>(arrow).translation()],
            &[expected],
            CLOSE,
        );
        app.entity(mesh).insert(Transform::from_xyz(0.0, 90.0, 0.0));
    }
}

#[test]
fn a_fault_in_any_of_its_cages_is_named() {
    let mut app = app();
    let (cage, stranger) = (room(&mut app), app.spawn(Transform::default()));
    let mesh = visitor(&mut app, ball(), cage);
    app.entity(mesh)
        .insert(DynamicBinding::default().then(stranger));
    assert!(matches!(app.wait_for_error(mesh), Some(BindError::NotACage(at)) if at == stranger));
    app.entity(stranger)
        .insert(HarmonicCage::lattice([1, 2, 2], Vec3::ONE));
    assert!(
        app.wait_for_error(mesh)
            .unwrap()
            .to_string()
            .contains("at least 2")
    );
    app.entity(stranger)
        .insert(HarmonicCage::lattice([2, 2, 2], Vec3::ONE));
    app.wait_until_bound(mesh);
}

#[test]
fn meshes_that_share_a_posed_field_each_fade_over_their_own_margin() {
    // All are between a quarter and a half of the room's diagonal.
    let margins = [3.6, 4.5, 6.5];
    let posed = |margins: &[f32]| {
        let mut app = app();
        let cage = room(&mut app);
        let meshes = Vec::from_iter(margins.iter().map(|&margin| {
            let mesh = visitor(&mut app, ball(), cage);
            let binding = DynamicBinding::default().with_margin(margin);
            app.entity(mesh)
                .insert((binding, Transform::from_xyz(6.0, 0.0, 0.0)));
            mesh
        }));
        app.pose(cage, Affine3A::from_translation(Vec3::Y));
        Vec::from_iter(meshes.iter().map(|&mesh| app.positions(mesh)))
    };
    let together = posed(&margins);
    assert_eq!(posed(&margins[..1])[0], together[0]);
    let rest = positions_of(&ball());
    for vertex in 0..rest.len() {
        let lifts = together.iter().map(|all| all[vertex].y - rest[vertex].y);
        let lifts = Vec::from_iter([0.0].into_iter().chain(lifts).chain([1.0]));
        assert!(lifts.is_sorted_by(|a, b| a < b), "{lifts:?}");
    }
}

//! What rides on a cage: another cage, or an attachment and all that is on it.

use super::*;

const LIFT: Vec3 = Vec3::new(0.0, 1.27, 0.0);

/// A ball, with an attachment on top of it.
fn hatted(app: &mut App) -> (Entity, Entity) {
    let (cage, _) = app.bound_ball();
    let on_top = Transform::from_xyz(0.0, 0.6, 0.0);
    (
        cage,
        app.spawn((CageAttached(cage), on_top, Visibility::default())),
    )
}

#[test]
fn a_pin_and_a_hold_on_an_attachment_go_where_it_is_drawn() {
    let mut app = stepping_app();
    let (cage, hat) = hatted(&mut app);
    let (pinned, mesh) = app.bound_ball();
    app.spawn((CagePin::new(pinned, Vec3::Y * 0.6), ChildOf(hat)));
    let (held, flesh) = creature(&mut app, (boxed(), SoftBody::default()));
    app.entity(hat)
        .insert(SoftBodyHold::new(held, Vec3::Y * 0.6));
    app.wait_until_bound(held);
    app.run_until(|app| *app.get::<PinStatus>(pinned) == PinStatus::Settled);

    app.pose(cage, Affine3A::from_translation(LIFT));
    run(&mut app, 40);
    let rest = positions_of(&ball());
    assert_close(
        &app.positions(mesh),
        &mapped(&rest, Affine3A::from_translation(LIFT)),
        5e-3,
    );
    let top = rest.iter().position(|at| at.y > 0.58).unwrap();
    assert_close(
        &[app.world_positions(flesh)[top]],
        &[rest[top] + LIFT],
        0.15,
    );
}

#[test]
fn springs_below_an_attachment_feel_it_move() {
    let mut app = stepping_app();
    let (cage, hat) = hatted(&mut app);
    let (feather, mesh) = creature(
        &mut app,
        (boxed(), SecondaryMotion::default(), ChildOf(hat)),
    );
    app.wait_until_bound(feather);
    run(&mut app, 3);
    app.pose(cage, Affine3A::from_translation(0.1 * Vec3::X));
    app.update();
    assert!(app.positions(mesh)[0].x < positions_of(&ball())[0].x - 0.05);
}

#[cfg(feature = "avian3d")]
#[test]
fn a_collider_below_an_attachment_is_where_it_is_drawn() {
    use avian3d::prelude::*;

    let mut app = app_with(AssetPlugin::default(), plugin());
    app.add_plugins((PhysicsPlugins::default(), CageAvianPlugin::default()))
        .insert_resource(TimeUpdateStrategy::ManualDuration(
            Duration::from_secs(1) / 64,
        ));
    app.finish();
    let (cage, hat) = hatted(&mut app);
    let (shield, _) = creature(&mut app, (boxed(), CageCollider, ChildOf(hat)));
    app.wait_until_bound(shield);
    app.pose(cage, Affine3A::from_translation(LIFT));
    run(&mut app, 5);
    let mut parts = app.world_mut().query::<(&Collider, &Position)>();
    let tops = parts
        .iter(app.world())
        .map(|(shape, at)| shape.aabb(at.0, Rotation::IDENTITY).max.y);
    assert!((tops.fold(0.0, f32::max) - (1.2 + LIFT.y)).abs() < 0.05);
}

#[test]
fn an_attachment_stays_on_a_dynamic_mesh_that_is_masked_and_skips_frames() {
    let mut app = app();
    let room = app.spawn(HarmonicCage::lattice([2; 3], Vec3::splat(6.0)));
    let mesh = app.spawn_mesh(ball(), room);
    let rest = positions_of(&ball());
    let mask = CageMask::new(rest.iter().map(|at| 0.5 + at.y / 2.0));
    app.entity(mesh)
        .insert((DynamicBinding::default(), mask, CageUpdateRate::every(3)));
    let mole = app.spawn((
        CageAttached(room),
        Transform::from_translation(rest[17]),
        ChildOf(mesh),
    ));
    app.wait_until_bound(mesh);
    for frame in 1..8 {
        app.pose(
            room,
            Affine3A::from_translation(Vec3::X * 0.1 * frame as f32),
        );
        let place = app.get::<GlobalTransform>(mole).translation();
        assert_close(&[place], &[app.positions(mesh)[17]], 1e-3);
    }
    assert!(app.positions(mesh)[17].x > rest[17].x + 0.1);
}

#[test]
fn a_riders_springs_leave_its_carrier_still() {
    let mut app = stepping_app();
    let (carrier, carriers_mesh) = app.bound_ball();
    let rider = app.spawn((
        HarmonicCage::lattice([2; 3], Vec3::splat(1.5)),
        CageBound(carrier),
        SecondaryMotion::default(),
    ));
    let riders_mesh = app.spawn_mesh(ball(), rider);
    app.wait_until_bound(rider);
    app.wait_until_bound(riders_mesh);
    run(&mut app, 3);
    let shift = Affine3A::from_translation(0.1 * Vec3::X);
    app.pose(carrier, shift);
    let moved = mapped(&positions_of(&ball()), shift);
    assert_close(&app.positions(carriers_mesh), &moved, CLOSE);
    assert!(app.positions(riders_mesh)[0].x < moved[0].x - 0.05);
}

#[test]
fn a_rider_goes_where_a_vertex_does_under_any_boundary_derivatives() {
    let mut app = app();
    let carrier = app.spawn_cage(square());
    app.entity(carrier)
        .insert(CageBakeSettings(draft().with_method(Method::Biharmonic)));
    let rider = app.spawn((
        HarmonicCage::lattice([2, 2, 1], Vec3::ONE),
        CageBound(carrier),
    ));
    let mesh = app.spawn_mesh(Rectangle::default().into(), carrier);
    app.wait_until_bound(rider);
    app.wait_until_bound(mesh);
    app.move_handles(carrier, |at| at * 2.0);
    for derivatives in [default(), BoundaryDerivatives::Conformal] {
        app.entity(carrier).insert(CageDerivatives(derivatives));
        app.update();
        let vertices = app.positions(mesh);
        for corner in app.get::<CagePose>(rider).vertices() {
            assert!(
                vertices.iter().any(|at| at.distance(corner) < 2e-3),
                "{corner} is not among {vertices:?}"
            );
        }
    }
}

#[test]
fn pins_that_a_strength_keeps_from_being_met_say_so_until_it_goes() {
    let mut app = app();
    let (cage, mesh) = app.bound_ball();
    app.spawn((
        CagePin::new(cage, Vec3::ZERO),
        Transform::from_xyz(1.0, 0.0, 0.0),
    ));
    app.entity(mesh).insert(CageStrength(0.5));
    app.run_until(|app| matches!(app.get(cage), PinStatus::Failed(_)));
    assert!(format!("{:?}", app.get::<PinStatus>(cage)).contains("CageStrength"));
    app.entity(mesh).remove::<CageStrength>();
    app.run_until(|app| *app.get::<PinStatus>(cage) == PinStatus::Settled);
}

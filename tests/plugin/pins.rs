use bevy::prelude::*;
use bevy_harmonic_cage::deform::PinError;
use bevy_harmonic_cage::prelude::*;

use crate::common::*;

const RESTS: [Vec3; 3] = [
    Vec3::new(-0.6, 0.0, 0.0),
    Vec3::new(0.0, 0.2, 0.0),
    Vec3::new(0.6, 0.0, 0.0),
];

/// A cage, a mesh with a vertex on each pin, and the pins. The method is set on the mesh alone.
fn pinned(app: &mut App, cage: Cage, method: Method) -> (Entity, Entity, [Entity; 3]) {
    let cage = HarmonicCage::new(app.add(cage)).without_handles();
    let cage = app.spawn(cage);
    let mesh = app.spawn_mesh(Triangle3d { vertices: RESTS }.into(), cage);
    app.entity(mesh)
        .insert(CageBakeSettings(draft().with_method(method)));
    (
        cage,
        mesh,
        RESTS.map(|rest| app.spawn(CagePin::at(cage, rest))),
    )
}

fn settle(app: &mut App, cage: Entity) -> PinStatus {
    app.run_until(|app| !matches!(app.get(cage), PinStatus::Preparing | PinStatus::Moving));
    app.get::<PinStatus>(cage).clone()
}

#[test]
fn a_mesh_meets_a_moved_pin_in_the_same_frame_and_then_costs_nothing() {
    let cases = [
        (square(), Method::Biharmonic),
        (cube(), Method::Harmonic),
        (cube(), Method::MeanValue),
    ];
    for (cage, method) in cases {
        let mut app = app();
        let (cage, mesh, pins) = pinned(&mut app, cage, method);
        assert_eq!(settle(&mut app, cage), PinStatus::Settled);
        assert_eq!(app.positions(mesh), RESTS);

        let target = Vec3::new(0.8, 0.3, 0.0);
        app.entity(pins[2])
            .insert(Transform::from_translation(target));
        app.update();
        assert_close(&app.positions(mesh), &[RESTS[0], RESTS[1], target], 2e-3);
        settle(&mut app, cage);
        app.update();
        assert_eq!(app.vertices_deformed(), 0);
    }
}

#[test]
fn pins_come_and_go_and_may_have_any_parent() {
    let mut app = app();
    let (cage, mesh, pins) = pinned(&mut app, cube(), Method::MeanValue);
    let bone = app.spawn(Transform::from_xyz(0.0, 5.0, 0.0));
    app.entity(pins[0]).despawn();
    app.entity(pins[1]).despawn();
    app.entity(pins[2]).insert(ChildOf(bone));
    settle(&mut app, cage);
    let lifted = RESTS.map(|rest| rest + Vec3::Y * 5.0);
    assert_close(&app.positions(mesh), &lifted, 2e-3);

    app.entity(pins[2]).despawn();
    app.update();
    assert!(!app.entity(cage).contains::<PinStatus>());
    assert_close(&app.positions(mesh), &lifted, 2e-3);
}

#[test]
fn a_bad_pin_is_named_until_it_is_put_right() {
    let mut app = app();
    let (cage, _, pins) = pinned(&mut app, square(), Method::Biharmonic);
    for (rest, error) in [
        (Vec3::X * 3.0, PinError::OutsideCage { pin: 3 }),
        (Vec3::NAN, PinError::NotFinite { pin: 3 }),
    ] {
        let stray = app.spawn(CagePin::new(cage, rest));
        assert_eq!(settle(&mut app, cage), PinStatus::Failed(error));
        app.entity(stray).despawn();
        assert_eq!(settle(&mut app, cage), PinStatus::Settled);
    }
    app.entity(cage).despawn();
    app.update();
    assert!(app.world().get_entity(pins[0]).is_err());
}

#[test]
fn boundary_derivatives_switch_in_one_frame() {
    let mut app = app();
    let cage = app.spawn_cage(square());
    app.entity(cage)
        .insert(CageBakeSettings(draft().with_method(Method::Biharmonic)));
    let mesh = app.spawn_mesh(Triangle3d { vertices: RESTS }.into(), cage);
    app.wait_until_bound(mesh);
    app.move_handles(cage, |rest| rest * 2.0);
    app.update();
    let with_unit_normals = app.positions(mesh);
    assert!(with_unit_normals[2].x > 1.3);

    app.entity(cage)
        .insert(CageDerivatives(BoundaryDerivatives::Conformal));
    app.update();
    assert_close(&app.positions(mesh), &RESTS.map(|rest| rest * 2.0), 1e-3);
    app.entity(cage).remove::<CageDerivatives>();
    app.update();
    assert_eq!(app.positions(mesh), with_unit_normals);
}

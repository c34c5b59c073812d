//! Components in the wrong place, and numbers that are not finite.

use super::*;

#[test]
fn a_misplaced_component_is_told_once_where_it_belongs() {
    let mut app = app();
    let (cage, mesh) = app.bound_ball();
    app.entity(mesh).insert(CageTwist::default());
    app.entity(cage)
        .insert((CageMask::new([1.0]), ScaleWithCage));
    for _ in 0..2 {
        app.spawn((CageTaper::default(), CageUpdateRate::every(2)));
    }
    run(&mut app, 10);
    for advice in [
        "`CageMask` has no effect here; put it beside the `Mesh3d`",
        "`ScaleWithCage` has no effect here; put it beside a `CageAttached`",
        "`CageTaper` has no effect here; put it on a cage",
        "`CageUpdateRate` has no effect here; put it on a bound mesh",
    ] {
        assert_eq!(log::count(advice), 1, "{advice}");
    }
    assert_eq!(log::count("`CageTwist` has no effect"), 0);
}

#[test]
fn a_ready_made_pose_that_is_not_finite_keeps_the_last_shape_and_warns() {
    let mut app = app();
    let (cage, mesh) = app.bound_ball();
    app.entity(cage).insert(CageSquash::new(Dir3::Y, 0.3));
    app.update();
    let shape = app.positions(mesh);
    app.entity(cage).insert(CageSquash::new(Dir3::Y, f32::NAN));
    run(&mut app, 3);
    app.entity(cage)
        .insert((CageSquash::default(), CageBend::new(Dir3::Y, f32::INFINITY)));
    run(&mut app, 3);
    assert_eq!(app.positions(mesh), shape);
    for name in ["CageSquash", "CageBend"] {
        assert_eq!(
            log::count(&format!("`{name}` holds a number that is not finite")),
            1
        );
    }
}

#[test]
fn other_bad_numbers_are_named() {
    let mut app = stepping_app();
    let (cage, mesh) = app.bound_ball();
    let springs = SecondaryMotion::default();
    for (springs, name) in [
        (springs.clone().with_frequency(f32::NAN), "frequency"),
        (springs.clone().with_damping(-1.0), "damping"),
        (springs.with_stiffness([f32::NAN]), "stiffness"),
    ] {
        app.entity(cage).insert(springs);
        run(&mut app, 3);
        assert_eq!(log::count(&format!("the `{name}` of `SecondaryMotion`")), 1);
    }
    app.entity(mesh)
        .insert(CageUpdateRate::every(2).beyond(f32::NAN));
    run(&mut app, 2);
    assert_eq!(log::count("`CageUpdateRate` holds a number"), 1);
}

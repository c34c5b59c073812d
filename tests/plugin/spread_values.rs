//! Values on the cage. The truth is a linear function of position, which all weights reproduce.

use bevy::mesh::VertexAttributeValues::{Float32, Float32x4};
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

use crate::CLOSE;
use crate::common::*;

fn on_the_cube<T>(value: impl Fn(Vec3) -> T) -> Vec<T> {
    Vec::from_iter(cube().positions().iter().map(|at| value(at.as_vec3())))
}

fn assert_numbers(app: &mut App, mesh: Entity, expected: impl Fn(Vec3) -> f32) {
    let Some(Float32(numbers)) = app.mesh(mesh).attribute(CageNumbers::ATTRIBUTE) else {
        panic!("there are no numbers");
    };
    for (&at, found) in positions_of(&ball()).iter().zip(numbers) {
        assert!(
            (found - expected(at)).abs() < 4.0 * CLOSE,
            "{found} at {at}"
        );
    }
}

#[test]
fn numbers_follow_in_the_same_frame_and_leave_no_trace() {
    let mut app = app();
    let (cage, mesh) = app.bound_ball();
    for slope in [Vec3::X, Vec3::new(0.5, -2.0, 1.0)] {
        let numbers = CageNumbers(on_the_cube(|at| at.dot(slope)));
        app.entity(cage).insert(numbers);
        app.update();
        assert_numbers(&mut app, mesh, |at| at.dot(slope));
        app.pose(cage, skew());
        assert_numbers(&mut app, mesh, |at| at.dot(slope));
    }
    app.entity(cage).remove::<CageNumbers>();
    app.update();
    assert!(!app.mesh(mesh).contains_attribute(CageNumbers::ATTRIBUTE));
    let posed = mapped(&positions_of(&ball()), skew());
    assert_close(&app.positions(mesh), &posed, CLOSE);
}

#[test]
fn a_clone_has_numbers_of_its_own() {
    let mut app = app();
    let (_, mesh) = app.bound_ball();
    app.entity(mesh).insert(CageNumbers(on_the_cube(|at| at.x)));
    app.update();
    let clone = app.entity(mesh).clone_and_spawn();
    app.wait_until_bound(clone);
    app.entity(mesh).insert(CageNumbers(on_the_cube(|at| at.y)));
    app.update();
    assert_numbers(&mut app, clone, |at| at.x);
    assert_numbers(&mut app, mesh, |at| at.y);
}

#[test]
fn colours_multiply_the_meshs_own_and_unusable_ones_are_white() {
    let mut app = app();
    let (cage, rest) = (app.spawn_cage(cube()), positions_of(&ball()));
    let grey = ball().with_inserted_attribute(Mesh::ATTRIBUTE_COLOR, vec![[0.5; 4]; rest.len()]);
    let mesh = app.spawn_mesh(grey, cage);
    let colors = on_the_cube(|at| LinearRgba::rgb(1.0 + at.x, f32::NAN, 0.0));
    app.entity(cage).insert(CageColors(colors));
    app.wait_until_bound(mesh);
    let Some(Float32x4(colors)) = app.mesh(mesh).attribute(Mesh::ATTRIBUTE_COLOR) else {
        panic!("there are no colours");
    };
    for (at, &found) in rest.iter().zip(colors) {
        let expected = 0.5 * Vec4::new(1.0 + at.x, 1.0, 0.0, 1.0);
        assert!(
            expected.abs_diff_eq(found.into(), CLOSE),
            "{found:?} at {at}"
        );
    }
}

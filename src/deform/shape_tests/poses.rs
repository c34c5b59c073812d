//! Poses that flatten or mirror a cage, and normals on it.

use super::*;
use crate::deform::BoundaryDerivatives;
use crate::deform::method_tests::deformed;

#[test]
fn scaling_through_zero_does_not_pop() {
    let flat = fixtures::polygon(&fixtures::legs_outline(0.2));
    let solid = fixtures::two_legs(0.2);
    for (cage, method, derivatives) in [
        (&solid, Method::Green, BoundaryDerivatives::UnitNormals),
        (&flat, Method::Green, BoundaryDerivatives::UnitNormals),
        (&flat, Method::Biharmonic, BoundaryDerivatives::UnitNormals),
        (&flat, Method::Biharmonic, BoundaryDerivatives::Conformal),
        (
            &flat,
            Method::Biharmonic,
            BoundaryDerivatives::AsHarmonicAsPossible,
        ),
    ] {
        let points = fixtures::points_inside(cage, 50, 1);
        let settings = BakeSettings::default().with_method(method);
        let binding = Binding::bake(cage, &points, &settings).unwrap();
        for axes in [DVec3::X, DVec3::Y, DVec3::new(1.0, 1.0, 0.0), DVec3::ONE] {
            let [before, after] = [1e-3, -1e-3].map(|size| {
                let scale = 1.0 - axes + axes * size;
                let pose = Vec::from_iter(cage.positions().iter().map(|at| at * scale));
                let pose = Pose::new(&pose).with_derivatives(&derivatives);
                deformed(&binding, &points, &pose).unwrap()
            });
            assert_within(0.02, &after, &before);
        }
    }
}

#[test]
fn green_coordinates_still_follow_a_shrink_to_nearly_nothing() {
    let model = Quads::ball(3).mapped(|at| at * 0.8);
    let bound = Bound::new(&model, Quads::cube(1).cage_mesh(), Method::Green);
    let expected = model.mapped(|at| at * 0.02).points;
    assert_within(3e-4, &bound.positions(|_, at| at * 0.02), &expected);
}

#[test]
fn one_shell_is_mirrored_without_the_other() {
    let mirror = |at: DVec3, place: DVec3| at.with_y(if place.x > 3.0 { -at.y } else { at.y });
    for (method, size) in [
        (Method::Harmonic, 1.5),
        (Method::Green, 1.0),
        (Method::Green, 0.5),
    ] {
        let pair = |one: Quads| {
            one.clone()
                .joined(one.mapped(|at| at * size + DVec3::X * 6.0))
        };
        let model = pair(Quads::ball(4).mapped(|at| at * 0.9));
        let bound = Bound::new(&model, pair(Quads::cube(1)).cage_mesh(), method);
        let (points, normals) = bound.posed(|_, at| mirror(at, at));
        for (found, rest) in [(points, &model.points), (normals, &model.normals())] {
            let expected = rest
                .iter()
                .zip(&model.points)
                .map(|(&at, &place)| mirror(at, place));
            assert_within(5e-3, &found, &Vec::from_iter(expected));
        }
    }
}

#[test]
fn a_flat_shell_is_mirrored_with_its_hole() {
    let square = |x: f64, half: f64| {
        [
            [x - half, -half],
            [x + half, -half],
            [x + half, half],
            [x - half, half],
        ]
    };
    let cage = fixtures::loops(&[&square(0.0, 1.0), &square(6.0, 2.0), &square(6.0, 1.0)]);
    let model = cloud([[0.3, 0.4], [7.5, 0.5], [5.0, -1.4]].map(|[x, y]| DVec3::new(x, y, 0.0)));
    let mirror = |at: DVec3| at.with_y(if at.x > 3.0 { -at.y } else { at.y });
    for method in [Method::Green, Method::Biharmonic] {
        let found = Bound::new(&model, cage.clone(), method).positions(|_, at| mirror(at));
        assert_within(5e-3, &found, &model.clone().mapped(mirror).points);
    }
}

#[test]
fn normals_on_the_edges_and_corners_of_a_cage_turn_with_it() {
    let turn = DQuat::from_rotation_z(2.2);
    for size in [1.0, 0.9999] {
        let model = Quads::cube(8).mapped(|at| at * size);
        let expected = model.clone().mapped(|at| turn * at).normals();
        for method in [Method::Harmonic, Method::MeanValue, Method::Green] {
            let bound = Bound::new(&model, Quads::cube(1).cage_mesh(), method);
            assert_within(1e-2, &bound.posed(|_, at| turn * at).1, &expected);
        }
    }
}

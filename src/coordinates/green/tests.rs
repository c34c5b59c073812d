use glam::{DQuat, DVec3};

use crate::cage::fixtures;
use crate::coordinates::Method;
use crate::coordinates::test_support::{Trial, all_cages, flat_cages, hard_points};

#[test]
fn similarities_are_exact_even_when_they_mirror() {
    let turn = DQuat::from_scaled_axis(DVec3::new(0.4, -1.0, 2.0));
    for cage in all_cages() {
        let (trial, points) = (Trial::new(&cage, Method::Green), hard_points(&cage));
        trial.assert_follows(&points, |at| turn * at * 1.7 + DVec3::X);
        trial.assert_follows(&points, |at| at.with_x(-at.x));
    }
}

#[test]
fn gradients_are_right() {
    for cage in all_cages() {
        Trial::new(&cage, Method::Green).assert_gradients_are_right();
    }
}

#[test]
fn any_flat_pose_keeps_angles() {
    for cage in flat_cages() {
        let warp = |at: &DVec3| DVec3::new(at.x * 2.0 + at.y.sin(), at.y + 0.1 * at.x * at.x, 0.0);
        let pose: Vec<DVec3> = cage.positions().iter().map(warp).collect();
        let points = fixtures::points_inside(&cage, 30, 1);
        for (_, jacobian) in Trial::new(&cage, Method::Green).map(&pose, &points) {
            assert!(DVec3::Z.cross(jacobian.x_axis).distance(jacobian.y_axis) < 1e-9);
        }
    }
}

/// In the middle of a cube each face fills a sixth of the view, which gives the Jacobian.
#[test]
fn a_stretched_cube_swells_by_the_stretch_of_its_faces() {
    let cage = fixtures::triangle_box(DVec3::ONE);
    let pose = fixtures::box_corners(DVec3::new(2.0, 1.0, 1.0));
    let (at, jacobian) = Trial::new(&cage, Method::Green).map(&pose, &[DVec3::splat(0.5)])[0];
    let across = (2.0 + 2.5_f64.sqrt()) / 3.0;
    assert!(at.distance(DVec3::new(1.0, 0.5, 0.5)) < 1e-12);
    assert!(jacobian.x_axis.distance(DVec3::X * 5.0 / 3.0) < 1e-12);
    assert!(jacobian.y_axis.distance(DVec3::Y * across) < 1e-12);
}

#[test]
fn a_point_on_the_cage_moves_as_one_just_inside() {
    for cage in [
        fixtures::rectangle(1.0, 1.0),
        fixtures::triangle_box(DVec3::ONE),
    ] {
        let pose: Vec<DVec3> = cage
            .positions()
            .iter()
            .map(|at| at * (1.0 + at.x + at.y))
            .collect();
        let (trial, centre) = (Trial::new(&cage, Method::Green), cage.bounds().1 / 2.0);
        for point in hard_points(&cage) {
            let found = trial.map(&pose, &[point, point.lerp(centre, 1e-6)]);
            assert!(found[0].0.distance(found[1].0) < 1e-4, "{point}");
        }
    }
}

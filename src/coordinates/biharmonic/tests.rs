use std::f64::consts::PI;

use glam::{DMat3, DQuat, DVec2, DVec3, Vec3Swizzles};

use super::BoundaryDerivatives::{AsHarmonicAsPossible, Conformal, Given, UnitNormals};
use super::{BoundaryDerivatives, EdgeDerivative};
use crate::cage::{Cage, fixtures};
use crate::coordinates::Method;
use crate::coordinates::test_support::{Trial, flat_cages, hard_points, shear};

fn flat(points: &[[f64; 2]]) -> Vec<DVec3> {
    points.iter().map(|&[x, y]| DVec3::new(x, y, 0.0)).collect()
}

fn smallest_area_ratio(map: &[(DVec3, DMat3)]) -> f64 {
    let ratios = map.iter().map(|(_, j)| j.x_axis.cross(j.y_axis).z);
    ratios.fold(f64::INFINITY, f64::min)
}

/// Every edge's derivative, from its middle and its outward normal.
fn given(cage: &Cage, derivative: impl Fn(DVec3, DVec3) -> DVec3) -> BoundaryDerivatives {
    let boundary = cage.boundary();
    let of_edge = |edge: &[u32; 2]| {
        let [a, b] = edge.map(|end| boundary.points[end as usize]);
        let handles = edge.map(|end| boundary.stencils.row(end as usize)[0].0);
        let normal = (b - a).cross(DVec3::Z).normalize();
        EdgeDerivative::new(handles, derivative(a.midpoint(b), normal).xy())
    };
    Given(boundary.edges.iter().map(of_edge).collect())
}

#[test]
fn rigid_motions_are_exact_even_when_they_mirror() {
    for cage in flat_cages() {
        let (trial, points) = (Trial::new(&cage, Method::Biharmonic), hard_points(&cage));
        trial.assert_follows(&points, |at| DQuat::from_rotation_z(2.0) * at + DVec3::X);
        trial.assert_follows(&points, |at| at.with_x(-at.x));
    }
}

#[test]
fn gradients_are_right() {
    for cage in flat_cages() {
        Trial::new(&cage, Method::Biharmonic).assert_gradients_are_right();
    }
}

#[test]
fn a_known_biharmonic_function_is_recovered_at_any_scale() {
    let cubic = |at: DVec3| DVec3::new(at.x * at.length_squared(), at.y * at.y, 0.0);
    for radius in [1e-3, (-1_f64).exp(), 1.0, 1e3] {
        let corner = |step| (DVec2::from_angle(f64::from(step) * PI / 32.0) * radius).to_array();
        let cage = fixtures::polygon(&(0..64).map(corner).collect::<Vec<_>>());
        let exact = |at: DVec3| cubic(at / radius) * radius;
        let step = 1e-6 * radius;
        let slopes = given(&cage, |at, normal| {
            (exact(at + normal * step) - exact(at)) / step
        });
        let pose: Vec<DVec3> = cage.positions().iter().map(|&at| exact(at)).collect();
        let points = fixtures::points_inside(&cage, 30, 1);
        let found = Trial::new(&cage, Method::Biharmonic).map_with(&pose, &slopes, &points);
        for (&point, (found, _)) in points.iter().zip(found) {
            assert!(found.distance(exact(point)) < 5e-3 * radius);
        }
    }
}

#[test]
fn given_derivatives_reproduce_a_shear_and_the_automatic_ones_a_scaling() {
    for cage in flat_cages() {
        let trial = Trial::new(&cage, Method::Biharmonic);
        let points = fixtures::points_inside(&cage, 20, 1);
        let sheared = given(&cage, |_, normal| shear(normal) - shear(DVec3::ZERO));
        let grow = |at: DVec3| DQuat::from_rotation_z(1.0) * at * 2.5;
        let cases: [(_, &dyn Fn(DVec3) -> DVec3); 3] = [
            (sheared, &shear),
            (Conformal, &grow),
            (AsHarmonicAsPossible, &grow),
        ];
        for (derivatives, motion) in cases {
            let pose: Vec<DVec3> = cage.positions().iter().map(|&at| motion(at)).collect();
            let found = trial.map_with(&pose, &derivatives, &points);
            for (&point, (found, _)) in points.iter().zip(found) {
                assert!(found.distance(motion(point)) < 1e-6, "{derivatives:?}");
            }
        }
    }
}

/// The paper's figure 4.
#[test]
fn derivatives_alone_move_the_inside_of_a_square_and_fold_it_when_too_large() {
    let cage = fixtures::rectangle(1.0, 1.0);
    let trial = Trial::new(&cage, Method::Biharmonic);
    let map =
        |derivatives, points: &[DVec3]| trial.map_with(cage.positions(), &derivatives, points);
    let swirl = given(&cage, |_, normal| DQuat::from_rotation_z(0.5) * normal);
    let points = flat(&[[0.5, 0.0], [0.5, 0.2]]);
    let found = map(swirl, &points);
    assert!(found[0].0.distance(points[0]) < 2e-3);
    assert!(found[1].0.distance(points[1]) > 0.04);
    let inside = fixtures::points_inside(&cage, 200, 1);
    assert!(smallest_area_ratio(&map(given(&cage, |_, normal| normal * 1.5), &inside)) > 0.0);
    assert!(smallest_area_ratio(&map(given(&cage, |_, normal| normal * 5.0), &inside)) < 0.0);
}

/// The paper's figure 5.
#[test]
fn a_bent_bar_keeps_its_centre_line_where_harmonic_coordinates_shift_it() {
    let cage = fixtures::bar(6.0, 24);
    let bend = |at: &DVec3| (DVec2::from_angle(-at.x * PI / 6.0) * (1.0 + at.y)).extend(0.0);
    let pose: Vec<DVec3> = cage.positions().iter().map(bend).collect();
    let centre = flat(&[[1.5, 0.5], [2.2, 0.5], [3.0, 0.5], [4.1, 0.5]]);
    let drift = |method| {
        let found = Trial::new(&cage, method).map(&pose, &centre);
        let drifts = found.iter().map(|(at, _)| (at.length() - 1.5).abs());
        drifts.fold(0.0, f64::max)
    };
    assert!(drift(Method::Biharmonic) < 0.005);
    assert!(drift(Method::Harmonic) > 0.04);
}

/// The paper's figure 6.
#[test]
fn conformal_derivatives_keep_angles_at_the_boundary() {
    let cage = fixtures::rectangle(1.0, 1.0);
    let pose = flat(&[[0.0, 0.0], [2.0, 0.0], [1.6, 1.0], [0.2, 1.3]]);
    let beside = flat(&[[0.4, 0.01], [0.99, 0.4]]);
    let trial = Trial::new(&cage, Method::Biharmonic);
    let distortion = |derivatives| {
        let found = trial.map_with(&pose, &derivatives, &beside);
        let skew = |j: &DMat3| DVec3::Z.cross(j.x_axis).distance(j.y_axis) / j.x_axis.length();
        found.iter().map(|(_, j)| skew(j)).fold(0.0, f64::max)
    };
    assert!(distortion(Conformal) < 0.1);
    assert!(distortion(UnitNormals) > 0.4);
}

/// The paper's figure 8.
#[test]
fn a_diamond_folds_with_unit_normals_but_not_when_as_harmonic_as_possible() {
    let cage = fixtures::rectangle(1.0, 1.0);
    let pose = flat(&[[0.0, -0.7], [0.2, 0.0], [0.0, 0.7], [-0.2, 0.0]]);
    let points = fixtures::points_inside(&cage, 500, 1);
    let trial = Trial::new(&cage, Method::Biharmonic);
    assert!(smallest_area_ratio(&trial.map_with(&pose, &UnitNormals, &points)) < -0.05);
    assert!(smallest_area_ratio(&trial.map_with(&pose, &AsHarmonicAsPossible, &points)) > 0.05);
}

/// The paper's figure 10.
#[test]
fn two_cages_with_opposite_derivatives_meet_in_a_smooth_seam() {
    let on_seam = flat(&[[0.3, 0.3], [0.5, 0.5], [0.65, 0.65]]);
    let side = |corner: [f64; 2], posed: [f64; 2], derivative: DVec2| {
        let cage = fixtures::polygon(&[[0.0, 0.0], [1.0, 1.0], corner]);
        let pose = flat(&[[0.0, 0.0], [0.5, 0.5], posed]);
        let derivatives = Given(vec![EdgeDerivative::new([0, 1], derivative)]);
        let inward = DVec3::new(corner[0] - 0.5, corner[1] - 0.5, 0.0) * 1e-6;
        let points: Vec<DVec3> = on_seam.iter().map(|at| at + inward).collect();
        Trial::new(&cage, Method::Biharmonic).map_with(&pose, &derivatives, &points)
    };
    let across = DVec2::new(-0.9, 0.6);
    let lower = side([1.0, 0.0], [1.5, 0.0], across);
    let upper = side([0.0, 1.0], [0.0, 1.0], -across);
    for (lower, upper) in lower.iter().zip(upper) {
        assert!(lower.0.distance(upper.0) < 2e-3);
        assert!(lower.1.abs_diff_eq(upper.1, 0.06), "{lower:?} {upper:?}");
    }
}

#[test]
fn in_3d_rigid_motions_are_exact_and_gradients_are_right() {
    for cage in [
        fixtures::two_legs(0.2),
        fixtures::quad_box(DVec3::new(1.0, 2.0, 3.0)),
    ] {
        let (trial, points) = (Trial::new(&cage, Method::Biharmonic), hard_points(&cage));
        let turn = DQuat::from_scaled_axis(DVec3::new(0.4, 2.0, -0.7));
        trial.assert_follows(&points, |at| turn * at + DVec3::X);
        trial.assert_follows(&points, |at| at.with_x(-at.x));
        trial.assert_gradients_are_right();
    }
}

#[test]
fn in_3d_they_meet_the_cage_and_keep_thickness() {
    let cage = fixtures::sphere(8, 12);
    let stretch = |at: DVec3| at * DVec3::new(1.6, 1.0, 1.0);
    let pose: Vec<DVec3> = cage.positions().iter().map(|&at| stretch(at)).collect();
    let boundary = cage.boundary();
    let (points, normals): (Vec<DVec3>, Vec<DVec3>) = (boundary.triangles.iter())
        .map(|corners| corners.map(|corner| boundary.points[corner as usize]))
        .map(|[a, b, c]| ((a + b + c) / 3.0, (b - a).cross(c - a).normalize()))
        .map(|(middle, normal)| (middle - 1e-3 * normal, normal))
        .unzip();
    // How far the surface is from the cage, and how far a step across it is from its rest length.
    let errors = |method| {
        let found = Trial::new(&cage, method).map(&pose, &points);
        let each = found.iter().zip(points.iter().zip(&normals));
        let each = each.map(|((found, slope), (&point, &normal))| {
            DVec2::new(
                found.distance(stretch(point)),
                ((*slope * normal).length() - 1.0).abs(),
            )
        });
        each.sum::<DVec2>() / points.len() as f64
    };
    let [ours, green, harmonic] = [Method::Biharmonic, Method::Green, Method::Harmonic].map(errors);
    assert!(ours.x < 0.1 * green.x, "{ours} against {green}");
    assert!(ours.y < 0.3 * harmonic.y, "{ours} against {harmonic}");
}

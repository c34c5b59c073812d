use glam::DVec2;

use super::{EdgePoint, Hermite};
use crate::cage::{Cage, fixtures};
use crate::coordinates::test_support::flat_cages;
use crate::coordinates::{BakeError, Quality};

/// Every monomial up to a degree, with seeded coefficients, about the middle of a cage.
fn polynomial(cage: &Cage, degree: i32, seed: u64) -> impl Fn(DVec2) -> f64 + use<> {
    let mut random = fastrand::Rng::with_seed(seed);
    let powers = (0..=degree).flat_map(|x| (0..=degree - x).map(move |y| (x, y)));
    let terms: Vec<_> = powers
        .map(|power| (power, 2.0 * random.f64() - 1.0))
        .collect();
    let centre = cage.bounds().0.midpoint(cage.bounds().1).truncate();
    let scale = 3.0 / cage.diagonal();
    move |point| {
        let at = (point - centre) * scale;
        let term = |&((x, y), factor): &((i32, i32), f64)| factor * at.x.powi(x) * at.y.powi(y);
        terms.iter().map(term).sum()
    }
}

fn derivatives(function: impl Fn(DVec2) -> f64, at: DVec2, along: DVec2) -> [f64; 3] {
    let [before, here, after] = [-1e-3, 0.0, 1e-3].map(|step| function(at + along * step));
    [
        here,
        (after - before) / 2e-3,
        (after - 2.0 * here + before) / 1e-6,
    ]
}

/// The largest error in value and in slope, as shares of the largest value and slope.
fn errors(cage: &Cage, order: usize, degree: i32) -> [f64; 2] {
    let exact = polynomial(cage, degree, degree as u64);
    let given = |at: &EdgePoint| derivatives(&exact, at.position, at.normal);
    let found = match order {
        2 => Hermite::biharmonic(cage, Quality::Standard, |at| [given(at)[0], given(at)[1]]),
        _ => Hermite::triharmonic(cage, Quality::Standard, given),
    };
    let (found, mut errors, mut largest) = (found.unwrap(), DVec2::ZERO, DVec2::ZERO);
    for point in fixtures::points_inside(cage, 60, 1) {
        let point = point.truncate();
        let slope = DVec2::from(DVec2::AXES.map(|axis| derivatives(&exact, point, axis)[1]));
        let value_error = (found.value(point) - exact(point)).abs();
        errors = errors.max(DVec2::new(
            value_error,
            found.gradient(point).distance(slope),
        ));
        largest = largest.max(DVec2::new(exact(point).abs(), slope.length()));
    }
    (errors / largest).into()
}

#[test]
fn each_order_reproduces_its_polynomials() {
    for cage in flat_cages() {
        for (order, degree, allowed) in [(2, 1, 1e-7), (3, 1, 1e-6), (2, 3, 1e-3), (3, 5, 1e-3)] {
            let [value, slope] = errors(&cage, order, degree);
            println!("order {order}, degree {degree}: {value:.1e}, {slope:.1e}");
            assert!(value < allowed && slope < 10.0 * allowed, "{value} {slope}");
        }
    }
}

#[test]
fn only_order_three_reproduces_a_quartic() {
    let square = fixtures::polygon(&[[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]]);
    // It is 1 in the middle, and its value and slope are 0 on the left and right.
    let bump = |at: DVec2| (1.0 - at.x * at.x).powi(2);
    let given = |at: &EdgePoint| derivatives(bump, at.position, at.normal);
    let two = Hermite::biharmonic(&square, Quality::Standard, |at| {
        [given(at)[0], given(at)[1]]
    });
    let three = Hermite::triharmonic(&square, Quality::Standard, given);
    assert!(two.unwrap().value(DVec2::ZERO) < 0.6);
    let middle = three.unwrap().value(DVec2::ZERO);
    assert!((middle - 1.0).abs() < 5e-3, "{middle}");
}

#[test]
fn values_may_be_given_by_handle() {
    let cage = &flat_cages()[0];
    let heights: Vec<f64> = cage.positions().iter().map(|at| 2.0 * at.y).collect();
    let ramp = Hermite::biharmonic(cage, Quality::Draft, |at| {
        let [start, end] = at.edge.map(|handle| heights[handle as usize]);
        [start + (end - start) * at.share, 2.0 * at.normal.y]
    });
    let ramp = ramp.unwrap();
    for point in fixtures::points_inside(cage, 10, 3) {
        assert!((ramp.value(point.truncate()) - 2.0 * point.y).abs() < 1e-7);
    }
}

#[test]
fn a_solid_cage_and_a_value_that_is_not_finite_are_refused() {
    let solve = |cage: &Cage, value| Hermite::biharmonic(cage, Quality::Draft, |_| [value, 0.0]);
    let solid = solve(&fixtures::two_legs(0.2), 0.0);
    assert!(matches!(solid, Err(BakeError::NeedsFlatCage { .. })));
    let unknown = solve(&flat_cages()[0], f64::NAN);
    assert!(matches!(
        unknown,
        Err(BakeError::NonFiniteBoundaryValue { .. })
    ));
}

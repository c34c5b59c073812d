use glam::DVec3;

use super::embedding::path_lengths;
use crate::cage::{Cage, fixtures};
use crate::coordinates::test_support::{Trial, all_cages, hard_points, shear};
use crate::coordinates::{Method, Progress};
use crate::slices;

const METHOD: Method = Method::MeanValueInteriorDistance;

#[test]
fn linear_precision_is_restored() {
    for cage in all_cages() {
        Trial::new(&cage, METHOD).assert_follows(&hard_points(&cage), shear);
    }
}

#[test]
fn gradients_are_right() {
    for cage in all_cages() {
        Trial::new(&cage, METHOD).assert_gradients_are_right();
    }
}

#[test]
fn the_way_between_the_feet_leads_round_the_crotch() {
    let cage = fixtures::polygon(&fixtures::legs_outline(0.2));
    let lengths = slices::finish(path_lengths(&cage, &Progress::default())).unwrap();
    assert!((lengths[1][4] * cage.diagonal() - 8.2).abs() < 1e-9);
    assert!((lengths[0][2] * cage.diagonal() - 17_f64.sqrt()).abs() < 1e-9);
}

#[test]
fn a_convex_cage_has_plain_mean_value_weights() {
    let cage = fixtures::triangle_box(DVec3::new(1.0, 2.0, 3.0));
    let (plain, interior) = (
        Trial::new(&cage, Method::MeanValue),
        Trial::new(&cage, METHOD),
    );
    for point in fixtures::points_inside(&cage, 10, 1) {
        for (a, b) in plain.weights(point).iter().zip(interior.weights(point)) {
            assert!((a - b).abs() < 1e-7);
        }
    }
}

#[test]
fn between_two_legs_the_most_negative_weight_shrinks_by_more_than_60_percent() {
    let lowest = |cage: &Cage, method| {
        let rows = Trial::new(cage, method).rows(&fixtures::points_inside(cage, 1500, 4));
        rows.iter()
            .flatten()
            .fold(0.0, |low, influence| influence.weight.min(low))
    };
    for gap in [0.02, 0.1, 0.3] {
        for cage in [
            fixtures::polygon(&fixtures::legs_outline(gap)),
            fixtures::two_legs(gap),
        ] {
            let (plain, interior) = (lowest(&cage, Method::MeanValue), lowest(&cage, METHOD));
            println!(
                "{:?}, gap {gap}: {plain:.3} to {interior:.3}",
                cage.dimension()
            );
            assert!(plain < -0.05 && interior > 0.4 * plain);
        }
    }
}

#[test]
fn a_point_owes_nothing_to_the_others_in_its_batch() {
    let cage = fixtures::two_legs(0.1);
    let (trial, points) = (
        Trial::new(&cage, METHOD),
        fixtures::points_inside(&cage, 19, 3),
    );
    for (&point, row) in points.iter().zip(trial.rows(&points)) {
        assert_eq!(trial.rows(&[point])[0], row);
    }
}

#[test]
fn a_foot_disturbs_the_other_far_less() {
    let cage = fixtures::two_legs(0.1);
    let other_foot = DVec3::new(1.3, 0.4, 0.5);
    let [plain, interior] = [Method::MeanValue, METHOD].map(|method| {
        let weights = Trial::new(&cage, method).weights(other_foot);
        [0, 1, 8, 9]
            .map(|vertex| weights[vertex].abs())
            .iter()
            .sum::<f64>()
    });
    assert!(plain > 0.1 && interior < 0.15 * plain, "{plain} {interior}");
}

//! Limbs that are close together, or thin.

use glam::{DQuat, DVec3, dvec3};

use super::checks::{checked_wrap, contains, size};
use super::models::{Soup, circle};
use crate::wrap::{MirrorAxis, WrapSettings};

/// Two legs of width 1 that hang from y = 4, either side of x = 0.
fn legs(gap: f64, is_round: bool) -> Soup {
    let body = Soup::default().block([-1.2, 4.0, -0.6], [1.2, 6.0, 0.6]);
    [-1.0, 1.0].into_iter().fold(body, |soup, side| {
        let x = side * (0.5 + gap / 2.0);
        match is_round {
            true => soup.rod(dvec3(x, 0.0, 0.0), dvec3(x, 4.5, 0.0), 0.5),
            false => soup.block([x - 0.5, 0.0, -0.5], [x + 0.5, 4.5, 0.5]),
        }
    })
}

fn assert_legs_part(is_round: bool, turn: DQuat, settings: &WrapSettings) {
    let gap = 0.01 * legs(0.0, is_round).mapped(|p| turn * p).diagonal();
    let cage = checked_wrap(&legs(gap, is_round).mapped(|p| turn * p), settings);
    // The crotch may sit lower in the cage than in the model.
    for (y, z) in (0..13).flat_map(|y| [-0.3, 0.0, 0.3].map(|z| (0.1 + 0.25 * f64::from(y), z))) {
        let across = (-200..=200).map(|step| dvec3(f64::from(step) / 400.0, y, z));
        let is_parted = across
            .into_iter()
            .any(|point| !contains(&cage, turn * point));
        assert!(is_parted, "webbed at {y}, {z}: round {is_round}, {turn}");
    }
}

#[test]
fn legs_a_hundredth_of_the_diagonal_apart_stay_apart() {
    for turn in [DVec3::ZERO, dvec3(0.3, 0.5, 0.7), dvec3(-1.1, 0.2, 0.1)] {
        for is_round in [false, true] {
            assert_legs_part(
                is_round,
                DQuat::from_scaled_axis(turn),
                &WrapSettings::new(150),
            );
        }
    }
}

#[test]
fn close_legs_stay_apart_across_a_mirror() {
    let settings = WrapSettings::new(150).with_mirror(MirrorAxis::X);
    for is_round in [false, true] {
        assert_legs_part(is_round, DQuat::IDENTITY, &settings);
    }
}

#[test]
fn thin_limbs_on_a_small_budget_come_near_the_tightest_sleeves() {
    const RADIUS: f64 = 0.15;
    let body = Soup::default().block([-1.0; 3], [1.0; 3]);
    let tips = (0..6).map(|limb| 5.0 * circle(f64::from(limb) / 6.0));
    let model = tips.fold(body, |soup, tip| soup.rod(DVec3::ZERO, tip, RADIUS));
    let settings = WrapSettings::new(50);
    // A box, and a three-sided sleeve on each limb, take 44 vertices.
    let padding = settings.clearance() * model.diagonal();
    let sleeve = 27.0_f64.sqrt() * (RADIUS + padding).powi(2) * 4.0;
    let modelled = (2.0 + 2.0 * padding).powi(3) + 6.0 * sleeve;
    let ratio = size(&checked_wrap(&model, &settings)) / modelled;
    assert!(ratio < 1.25, "{ratio}");
}

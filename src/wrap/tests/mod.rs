mod checks;
mod limbs;
mod models;
mod skins;

use glam::{DQuat, DVec3, dvec3};

use super::*;
use crate::cage::Dimension;
use checks::{checked_wrap, contains, euler_characteristic, size};
use models::{Soup, biped, circle, clutter, flat_biped};

fn assert_symmetric(cage: &CageMesh, reflect: impl Fn(DVec3) -> DVec3) {
    let twin = |vertex: &u32| {
        let image = reflect(cage.positions()[*vertex as usize]);
        let found = cage
            .positions()
            .iter()
            .position(|p| p.distance(image) < 1e-9);
        found.expect("a vertex has no twin") as u32
    };
    let pieces: Vec<&[u32]> = (cage.faces().iter().map(Vec::as_slice))
        .chain(cage.lines().iter().flat_map(|line| line.windows(2)))
        .collect();
    for piece in &pieces {
        let is_image = |other: &&[u32]| piece.iter().all(|v| other.contains(&twin(v)));
        assert!(pieces.iter().any(is_image), "{piece:?} has no twin");
    }
}

#[test]
fn legs_stay_apart_at_any_angle_scale_and_position() {
    let turn = DQuat::from_scaled_axis(dvec3(0.3, 0.5, 0.7));
    for (scale, shift) in [(1e-4, 0.0), (300.0, 1e6)] {
        let place = |point: DVec3| turn * point * scale + shift;
        let cage = checked_wrap(&biped().mapped(place), &WrapSettings::new(28));
        for y in [0.5, 1.5, 2.5] {
            let across = (-4..=4).map(|step| dvec3(f64::from(step) * 0.04, y, 0.5));
            assert!(across.map(place).any(|point| !contains(&cage, point)));
        }
        assert!(size(&cage) < 1.4 * 10.4 * scale.powi(3));
    }
}

#[test]
fn clutter_is_wrapped_at_any_budget() {
    let turn = DQuat::from_scaled_axis(dvec3(0.3, 0.5, 0.7));
    for (seed, budget) in [(1, 9), (3, 80)] {
        let settings = WrapSettings::new(budget);
        checked_wrap(&clutter(seed), &settings);
        // Clutter that is shut in a crate changes nothing, so the best cage is the padded crate.
        let crated = clutter(seed).block([-1.0; 3], [2.0, 3.0, 4.0]);
        let crated = crated.mapped(|point| turn * point);
        let padding = 2.0 * settings.clearance() * crated.diagonal();
        let best = (dvec3(3.0, 4.0, 5.0) + padding).element_product();
        let ratio = size(&checked_wrap(&crated, &settings)) / best;
        assert!((0.999..1.05).contains(&ratio), "{ratio} at {budget}");
    }
}

#[test]
fn an_open_tube_is_filled_and_not_lined() {
    let tube = Soup::default().sheet(10, |u, v| {
        circle(u) + DVec3::Z * (4.0 * v + 0.3 * circle(2.0 * u).x)
    });
    let cage = checked_wrap(&tube, &WrapSettings::new(24));
    assert_eq!(euler_characteristic(&cage), 2);
    assert!(
        [0.2, 2.0, 3.8]
            .iter()
            .all(|&z| contains(&cage, DVec3::Z * z))
    );
}

#[test]
fn a_ring_keeps_its_hole_if_the_budget_allows() {
    let ring = Soup::default().torus(0.3);
    let roomy = checked_wrap(&ring, &WrapSettings::new(30));
    assert_eq!(euler_characteristic(&roomy), 0);
    assert!(!contains(&roomy, DVec3::ZERO));
    let tight = checked_wrap(&ring, &WrapSettings::new(8));
    assert_eq!(euler_characteristic(&tight), 2);
}

#[test]
fn large_parts_get_a_shell_each() {
    let pair = Soup::default()
        .block([0.0; 3], [1.0; 3])
        .block([1.3, 0.0, 0.0], [2.3, 1.0, 1.0]);
    let cage = checked_wrap(&pair, &WrapSettings::new(20));
    assert_eq!(euler_characteristic(&cage), 4);
}

#[test]
fn sheets_and_wires_get_no_slivers() {
    let card = Soup::default().rectangle([0.0; 2], [1.0, 2.0]);
    let wire = Soup::default().triangle([DVec3::ZERO, DVec3::ONE, DVec3::ONE]);
    for model in [card, wire] {
        let settings = WrapSettings::new(24).with_dimension(Dimension::Three);
        let cage = checked_wrap(&model, &settings);
        assert!(size(&cage) < 0.01 * model.diagonal().powi(3));
    }
}

#[test]
fn any_allowed_clearance_is_kept() {
    for clearance in [1e-4, 0.25] {
        checked_wrap(&biped(), &WrapSettings::new(14).with_clearance(clearance));
    }
}

#[test]
fn a_lopsided_model_is_mirrored_about_the_origin() {
    let armed = biped().block([1.0, 4.2, 0.3], [2.5, 4.6, 0.7]);
    let cage = checked_wrap(&armed, &WrapSettings::new(40).with_mirror(MirrorAxis::X));
    assert_symmetric(&cage, |p| p.with_x(-p.x));
    assert!(!contains(&cage, dvec3(0.0, 1.0, 0.5)));
}

#[test]
fn a_shifted_model_is_mirrored_about_its_middle() {
    let model = biped().mapped(|p| p + 0.1);
    let cage = checked_wrap(&model, &WrapSettings::new(15).with_mirror(MirrorAxis::Z));
    assert_symmetric(&cage, |p| p.with_z(1.2 - p.z));
}

#[test]
fn a_box_is_divided_within_the_budget() {
    let model = Soup::default().block([0.0; 3], [3.0, 1.0, 1.0]);
    let settings = WrapSettings::new(17).with_shape(WrapShape::Box);
    let cage = checked_wrap(&model, &settings);
    assert_eq!((cage.positions().len(), cage.faces().len()), (16, 14));
    let padding = 2.0 * settings.clearance() * model.diagonal();
    assert!((size(&cage) - (3.0 + padding) * (1.0 + padding).powi(2)).abs() < 1e-3);
    let outline = checked_wrap(&model, &settings.with_dimension(Dimension::Two));
    assert_eq!(outline.positions().len(), 16);
}

#[test]
fn a_flat_model_gets_a_close_polygon() {
    let cage = checked_wrap(&flat_biped(), &WrapSettings::new(10));
    assert!(!contains(&cage, dvec3(0.0, 3.0, 0.0)));
    assert!(size(&cage) < 1.1 * 10.4);
    checked_wrap(&flat_biped(), &WrapSettings::new(4));
}

#[test]
fn flat_parts_and_holes_make_one_polygon() {
    let flat = |budget| WrapSettings::new(budget).with_dimension(Dimension::Two);
    for (seed, budget) in [(4, 6), (5, 25), (6, 80)] {
        checked_wrap(&clutter(seed), &flat(budget));
    }
    let ring = checked_wrap(&Soup::default().torus(0.2), &flat(20));
    assert!(contains(&ring, DVec3::ZERO));
}

#[test]
fn a_polygon_can_be_symmetric() {
    let settings = WrapSettings::new(17).with_mirror(MirrorAxis::Y);
    let apart = Soup::default()
        .rectangle([0.0, 1.0], [1.0, 2.0])
        .rectangle([0.0, -2.0], [1.0, -1.0]);
    for model in [flat_biped().mapped(|p| dvec3(p.y, p.x, 0.0)), apart] {
        assert_symmetric(&checked_wrap(&model, &settings), |p| p.with_y(-p.y));
    }
}

#[test]
fn the_cage_is_the_same_on_any_number_of_threads() {
    let (model, settings) = (biped(), WrapSettings::new(14));
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
        (pool.unwrap()).install(|| wrap(&model.positions, &model.triangles, &settings).unwrap())
    });
    assert_eq!(one, three);
    let progress = crate::coordinates::Progress::default();
    let work = super::wrap_in_slices(
        &model.positions,
        &model.triangles,
        &[],
        &settings,
        &progress,
    );
    assert_eq!(crate::slices::in_least_slices(work).0.unwrap(), one);
}

#[test]
fn a_budget_that_is_too_small_is_told_one_that_works() {
    for model in [biped(), flat_biped()] {
        let error = wrap(&model.positions, &model.triangles, &WrapSettings::new(3));
        let Err(WrapError::TooFewVertices { asked: 3, enough }) = error else {
            panic!("{error:?}");
        };
        checked_wrap(&model, &WrapSettings::new(enough));
    }
}

#[test]
fn bad_input_is_named() {
    let settings = WrapSettings::default();
    let error = |positions: &[DVec3], triangles: &[[u32; 3]]| {
        wrap(positions, triangles, &settings).unwrap_err()
    };
    assert_eq!(error(&DVec3::AXES, &[]), WrapError::NoTriangles);
    assert!(matches!(
        error(&DVec3::AXES, &[[0, 1, 2], [0, 1, 7]]),
        WrapError::IndexOutOfRange {
            triangle: 1,
            vertex: 7,
            ..
        }
    ));
    let broken = [DVec3::X, DVec3::NAN, DVec3::Z];
    assert_eq!(
        error(&broken, &[[0, 1, 2]]),
        WrapError::NotFinite { vertex: 1 }
    );
    for positions in [[DVec3::ONE; 3], DVec3::AXES.map(|axis| axis * 1e300)] {
        assert_eq!(error(&positions, &[[0, 1, 2]]), WrapError::NoSize);
    }
    for clearance in [0.0, -1.0, 2.0, f64::NAN] {
        let result = wrap(
            &DVec3::AXES,
            &[[0, 1, 2]],
            &settings.with_clearance(clearance),
        );
        assert!(matches!(result, Err(WrapError::Clearance { .. })));
    }
}

#[test]
fn progress_completes_or_cancels() {
    let (model, progress) = (flat_biped(), Progress::default());
    let settings = WrapSettings::new(8);
    let run = || wrap_with_progress(&model.positions, &model.triangles, &settings, &progress);
    run().unwrap();
    assert_eq!(progress.fraction(), 1.0);
    progress.cancel();
    assert_eq!(run(), Err(WrapError::Cancelled));
}

use std::f64::consts::{PI, TAU};

use glam::{DMat3, DQuat, DVec3};

use super::*;
use crate::cage::CageMesh;
use crate::cage::fixtures::{self, points_inside};
use crate::coordinates::Field;
use crate::slices;

/// Dense rows of weights.
fn weights(cage: &Cage, points: &[DVec3], quality: Quality, simd: Simd) -> Vec<Vec<f64>> {
    let field = slices::finish(solve(cage, quality, None, simd, &Progress::default())).unwrap();
    let mut rows = Vec::new();
    field.sample(points, &mut |influences| {
        let mut row = vec![0.0; cage.positions().len()];
        for influence in influences {
            row[influence.control as usize] = influence.weight;
        }
        rows.push(row);
    });
    rows
}

fn standard(cage: &Cage, points: &[DVec3]) -> Vec<Vec<f64>> {
    weights(cage, points, Quality::Standard, Simd::chosen())
}

fn largest_difference(a: &[Vec<f64>], b: &[Vec<f64>]) -> f64 {
    let pairs = a.iter().flatten().zip(b.iter().flatten());
    pairs
        .map(|(a, b)| (a - b).abs())
        .max_by(f64::total_cmp)
        .unwrap()
}

/// Harmonic coordinates as the places where random walks end, which shares no code with the grid.
fn walk_on_spheres(cage: &Cage, start: DVec3, walks: usize) -> Vec<f64> {
    let mut random = fastrand::Rng::with_seed(5);
    let mut row = vec![0.0; cage.positions().len()];
    for _ in 0..walks {
        let mut point = start;
        let mut hit = cage.walls().closest(point);
        while hit.distance > 1e-3 {
            let (z, (sin, cos)) = (2.0 * random.f64() - 1.0, (TAU * random.f64()).sin_cos());
            let ring = (1.0 - z * z).sqrt();
            point += DVec3::new(ring * cos, ring * sin, z) * hit.distance;
            hit = cage.walls().closest(point);
        }
        for (handle, weight) in cage.walls().weights_at(&hit) {
            row[handle as usize] += weight / walks as f64;
        }
    }
    row
}

#[test]
fn a_tetrahedron_gives_barycentric_coordinates() {
    let cage = fixtures::tetrahedron();
    let points = points_inside(&cage, 200, 1);
    let &[a, b, c, d] = cage.positions() else {
        panic!("a tetrahedron has four corners");
    };
    let inverse = DMat3::from_cols(b - a, c - a, d - a).inverse();
    let expected: Vec<_> = (points.iter())
        .map(|&point| inverse * (point - a))
        .map(|rest| vec![1.0 - rest.element_sum(), rest.x, rest.y, rest.z])
        .collect();
    assert!(largest_difference(&standard(&cage, &points), &expected) < 2e-4);
}

#[test]
fn a_concave_cage_agrees_with_random_walks() {
    let cage = fixtures::two_legs(0.2);
    // In a leg, under the arch, and beside its reflex edge.
    let points = [[0.5, 2.0, 0.5], [1.1, 4.3, 0.4], [0.9, 3.95, 0.6]].map(DVec3::from);
    let expected = points.map(|point| walk_on_spheres(&cage, point, 20_000));
    // The walks themselves have a standard error of about 0.002.
    assert!(largest_difference(&standard(&cage, &points), &expected) < 7e-3);
}

#[test]
fn legs_a_hair_apart_do_not_share_weights() {
    let cage = fixtures::two_legs(1e-3);
    let beside_the_gap: Vec<_> = (1..20)
        .map(|step| {
            DVec3::new(
                1.001 + 1e-4 * f64::from(step * step),
                0.05 * f64::from(step),
                0.4,
            )
        })
        .collect();
    for quality in [Quality::Draft, Quality::Standard] {
        for row in weights(&cage, &beside_the_gap, quality, Simd::chosen()) {
            assert!([0, 1, 8, 9].iter().all(|&left_foot| row[left_foot] < 1e-5));
        }
    }
}

#[test]
fn turning_scaling_or_moving_a_cage_keeps_its_weights() {
    let cage = fixtures::two_legs(0.3);
    let points = points_inside(&cage, 200, 2);
    let expected = standard(&cage, &points);
    let turn = DQuat::from_scaled_axis(DVec3::new(0.4, 0.9, -0.3));
    for (scale, shift) in [(1e-6, 0.0), (1e5, 0.0), (1.0, 1e4)] {
        let place = |point: &DVec3| turn * *point * scale + shift;
        let mut mesh: CageMesh = cage.mesh().clone();
        mesh.positions_mut()
            .iter_mut()
            .for_each(|at| *at = place(at));
        let points: Vec<_> = points.iter().map(place).collect();
        let found = standard(&fixtures::checked(mesh), &points);
        assert!(largest_difference(&found, &expected) < 1e-2);
    }
}

#[test]
fn higher_quality_is_nearer_the_truth() {
    // A unit square with a vertex in the middle of its base, whose weight is a Fourier series.
    let cage = fixtures::polygon(&[[0.5, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0], [0.0, 0.0]]);
    let exact = |at: DVec3| -> f64 {
        let term = |wave: f64| {
            let decay = (-wave * at.y).exp() * (-2.0 * wave * (1.0 - at.y)).exp_m1()
                / (-2.0 * wave).exp_m1();
            8.0 * (wave / 2.0).sin() / (wave * wave) * (wave * at.x).sin() * decay
        };
        (1..2000).map(|n| term(f64::from(n) * PI)).sum()
    };
    let points = points_inside(&cage, 200, 3);
    let [draft, standard, high] =
        [Quality::Draft, Quality::Standard, Quality::High].map(|quality| {
            let rows = weights(&cage, &points, quality, Simd::chosen());
            let errors = rows
                .iter()
                .zip(&points)
                .map(|(row, &at)| (row[0] - exact(at)).abs());
            errors.fold(0.0, f64::max)
        });
    assert!(
        high < standard && standard < draft && standard < 2e-3,
        "{draft} {standard} {high}"
    );
}

#[test]
fn every_instruction_set_gives_the_same_weights() {
    let cage = fixtures::sphere(4, 6);
    let points = points_inside(&cage, 100, 4);
    let portable = weights(&cage, &points, Quality::Draft, Simd::Portable);
    for simd in Simd::available() {
        let found = weights(&cage, &points, Quality::Draft, simd);
        assert!(largest_difference(&found, &portable) < 1e-4, "{simd:?}");
    }
}

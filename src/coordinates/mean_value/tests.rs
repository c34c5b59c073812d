use glam::DVec3;

use super::MeanValue;
use crate::cage::fixtures;
use crate::coordinates::test_support::{Trial, all_cages, hard_points, shear};
use crate::coordinates::{Field, Method, Progress};
use crate::simd::Simd;

#[test]
fn affine_poses_are_exact_on_faces_edges_and_their_extensions() {
    for cage in all_cages() {
        Trial::new(&cage, Method::MeanValue).assert_follows(&hard_points(&cage), shear);
    }
}

#[test]
fn gradients_are_right() {
    for cage in all_cages() {
        Trial::new(&cage, Method::MeanValue).assert_gradients_are_right();
    }
}

/// The definition: the cage's hat functions over distance, averaged over all directions.
#[test]
fn weights_match_ray_casting() {
    const RAYS: u32 = 20_000;
    let cage = fixtures::sphere(2, 5);
    let (point, walls) = (DVec3::new(0.3, -0.1, 0.2), cage.walls());
    let mut sums = vec![0.0; cage.positions().len()];
    for ray in 0..RAYS {
        let z = 1.0 - (2.0 * f64::from(ray) + 1.0) / f64::from(RAYS);
        let (y, x) = (2.399_963_23 * f64::from(ray)).sin_cos();
        let direction = (DVec3::new(x, y, 0.0) * (1.0 - z * z).sqrt()).with_z(z);
        let hit = walls.first_hit(point, point + direction * 3.0).unwrap();
        let corners = walls.triangles[hit.triangle as usize];
        for (handle, share) in walls.stencils.mix(corners.into_iter().zip(hit.barycentric)) {
            sums[handle as usize] += share / hit.distance;
        }
    }
    let total: f64 = sums.iter().sum();
    let weights = Trial::new(&cage, Method::MeanValue).weights(point);
    for (weight, sum) in weights.iter().zip(sums) {
        assert!((weight - sum / total).abs() < 1e-4);
    }
}

#[test]
fn an_edge_follows_its_own_ends_alone() {
    for method in [Method::MeanValue, Method::MeanValueInteriorDistance] {
        for cage in all_cages() {
            let trial = Trial::new(&cage, method);
            for edge in cage.edges() {
                let [a, b] = edge.map(|end| end as usize);
                let weights = trial.weights(cage.positions()[a].lerp(cage.positions()[b], 0.25));
                assert!((weights[a] - 0.75).abs() < 1e-5, "{edge:?}: {weights:?}");
                let size: f64 = weights.iter().map(|weight| weight.abs()).sum();
                assert!((size - 1.0).abs() < 1e-5, "{edge:?}: {weights:?}");
            }
        }
    }
}

#[test]
fn weights_are_continuous_through_the_plane_of_a_face() {
    let cage = fixtures::two_legs(0.2);
    let trial = Trial::new(&cage, Method::MeanValue);
    let in_plane = DVec3::new(1.0, 4.5, 0.4);
    let expected = trial.weights(in_plane);
    for exponent in 4..16 {
        let offset = 0.1_f64.powi(exponent);
        let found = trial.weights(in_plane + DVec3::X * offset);
        for (found, expected) in found.iter().zip(&expected) {
            assert!((found - expected).abs() < offset + 1e-7);
        }
    }
}

#[test]
fn instruction_sets_agree() {
    let cage = fixtures::two_legs(0.2);
    let points = fixtures::points_inside(&cage, 11, 1);
    let progress = Progress::default();
    let field = MeanValue::with_interior_distance(&cage, &progress);
    let mut field = crate::slices::finish(field).unwrap();
    let mut sample = |simd| {
        let mut all = Vec::new();
        field.simd = simd;
        field.sample(&points, &mut |row| all.extend_from_slice(row));
        all
    };
    let portable = sample(Simd::Portable);
    for simd in Simd::available() {
        for (a, b) in sample(simd).iter().zip(&portable) {
            assert!((a.weight - b.weight).abs() < 1e-10);
            assert!(a.gradient.distance(b.gradient) < 1e-5);
        }
    }
}

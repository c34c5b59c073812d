use glam::DVec3;

use super::*;
use crate::cage::fixtures::{self, points_inside};
use crate::deform::{Deformer, Model};

fn draft() -> BakeSettings {
    BakeSettings::default().with_quality(Quality::Draft)
}

pub(super) fn small_binding() -> (Cage, Vec<[f32; 3]>, Binding) {
    let cage = fixtures::two_legs(0.2);
    let points = points_inside(&cage, 40, 1);
    let binding = Binding::bake(&cage, &points, &draft()).unwrap();
    (
        cage,
        points
            .iter()
            .map(|point| point.as_vec3().to_array())
            .collect(),
        binding,
    )
}

/// A sphere with each vertex moved in or out at random.
fn lumpy_cage(seed: u64) -> Cage {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut mesh = fixtures::sphere(random.u32(2..5), random.u32(4..8))
        .mesh()
        .clone();
    let stretch = DVec3::new(0.3 + random.f64(), 1.0, 1.0 + 3.0 * random.f64());
    for position in mesh.positions_mut() {
        *position *= stretch * (0.4 + random.f64());
    }
    fixtures::checked(mesh)
}

#[test]
fn pruned_weights_are_positive_sum_to_one_and_reproduce_their_point() {
    for seed in 0..8 {
        let cage = lumpy_cage(seed);
        let points = points_inside(&cage, 300, seed);
        let binding = Binding::bake(&cage, &points, &draft()).unwrap();
        let rebuilt = binding
            .interpolate(
                &cage
                    .positions()
                    .iter()
                    .map(|at| at.as_vec3())
                    .collect::<Vec<_>>(),
            )
            .unwrap();
        for (vertex, point) in points.iter().enumerate() {
            assert!(binding.weights(vertex).all(|(_, weight)| weight > 0.0));
            let sum: f32 = binding.weights(vertex).map(|(_, weight)| weight).sum();
            assert!((sum - 1.0).abs() < 1e-6, "seed {seed}: {sum}");
            let error = rebuilt[vertex].as_dvec3().distance(*point) / cage.diagonal();
            assert!(error < 3e-5, "seed {seed}: {error}");
        }
        assert_eq!(Binding::from_bytes(&binding.to_bytes()), Ok(binding));
    }
}

#[test]
fn rounding_keeps_points_far_outside_in_place() {
    let cage = fixtures::sphere(6, 8);
    let points: Vec<_> = points_inside(&cage, 300, 7)
        .iter()
        .map(|at| *at * 3.0)
        .collect();
    let binding = Binding::bake(&cage, &points, &draft()).unwrap();
    assert!(binding.outside_vertices().len() > 250);
    let corners: Vec<_> = cage.positions().iter().map(|at| at.as_vec3()).collect();
    for (found, point) in binding.interpolate(&corners).unwrap().iter().zip(points) {
        assert!(found.as_dvec3().distance(point) < 2e-5 * cage.diagonal());
    }
}

#[test]
fn weights_sum_to_one_even_round_a_needle_too_thin_for_the_grid() {
    let mut mesh = fixtures::quad_box(DVec3::ONE).mesh().clone();
    mesh.positions_mut()[7].x = -5e4;
    let cage = fixtures::checked(mesh);
    let middle = cage.bounds().0.midpoint(cage.bounds().1);
    let points: Vec<DVec3> = (cage.positions().iter())
        .flat_map(|at| [0.0, 0.3, -0.1].map(|share| at.lerp(middle, share)))
        .collect();
    let binding = Binding::bake(&cage, &points, &draft()).unwrap();
    for vertex in 0..points.len() {
        let weights = || binding.weights(vertex).map(|(_, weight)| weight);
        let (sum, size): (f32, f32) = (weights().sum(), weights().map(f32::abs).sum());
        assert!((sum - 1.0).abs() < 1e-3 * size, "vertex {vertex}: {sum}");
    }
}

#[test]
fn pruning_drops_weights_and_barely_changes_the_rest() {
    let cage = fixtures::two_legs(0.2);
    let points = points_inside(&cage, 300, 2);
    let [pruned, full] =
        [true, false].map(|on| Binding::bake(&cage, &points, &draft().with_pruning(on)).unwrap());
    assert!(pruned.weight_count() < full.weight_count());
    for handle in 0..16 {
        let one_hot: Vec<f32> = (0..16).map(|other| f32::from(other == handle)).collect();
        let [a, b] = [&pruned, &full].map(|binding| binding.interpolate(&one_hot).unwrap());
        let change = a
            .iter()
            .zip(b)
            .map(|(a, b)| (a - b).abs())
            .fold(0.0, f32::max);
        assert!(change < 5e-3, "{change}");
    }
}

#[test]
fn any_number_of_threads_gives_the_same_bytes() {
    let cage = fixtures::sphere(6, 8);
    let points = points_inside(&cage, 1000, 3);
    let [one, several] = [1, 5].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap();
        pool.install(|| Binding::bake(&cage, &points, &draft()).unwrap().to_bytes())
    });
    assert!(one == several);
}

#[test]
fn a_vertex_has_the_same_weights_in_any_company() {
    let cage = fixtures::two_legs(0.2);
    let points = points_inside(&cage, 200, 4);
    let all = Binding::bake(&cage, &points, &draft()).unwrap();
    let alone = Binding::bake(&cage, &points[77..78], &draft()).unwrap();
    assert!(all.weights(77).eq(alone.weights(0)));
}

#[test]
fn progress_ends_at_one_and_cancelling_stops_the_bake() {
    let cage = fixtures::tetrahedron();
    let points = points_inside(&cage, 10, 5);
    let progress = Progress::default();
    Binding::bake_with_progress(&cage, &points, &draft(), &progress).unwrap();
    assert_eq!(progress.fraction(), 1.0);

    let progress = Progress::default();
    progress.clone().cancel();
    let result = Binding::bake_with_progress(&cage, &points, &draft(), &progress);
    assert_eq!(result, Err(BakeError::Cancelled));
    assert!(progress.fraction() < 0.5);
}

#[test]
fn unusable_models_are_named() {
    let bake = |points: &[DVec3]| Binding::bake(&fixtures::tetrahedron(), points, &draft());
    assert_eq!(bake(&[]), Err(BakeError::EmptyModel));
    for bad in [f64::NAN, f64::INFINITY, 1e300] {
        let points = [DVec3::splat(0.1), DVec3::new(0.1, bad, 0.1)];
        assert_eq!(bake(&points), Err(BakeError::NonFiniteVertex { vertex: 1 }));
    }
    let too_many = vec![DVec3::ZERO; 2_000_001];
    assert!(matches!(
        bake(&too_many),
        Err(BakeError::ModelTooLarge { .. })
    ));
}

#[test]
fn a_changed_cage_or_model_is_stale() {
    let (cage, mut positions, binding) = small_binding();
    assert_eq!(binding.check_cage(&cage), Ok(()));
    let moved = |distance: f64| {
        let mut mesh = cage.mesh().clone();
        mesh.positions_mut()[3].y += distance;
        binding.check_cage(&fixtures::checked(mesh))
    };
    assert_eq!(moved(1e-6), Ok(()), "rounding is no change");
    assert!(matches!(moved(1e-2), Err(BindingError::StaleCage { .. })));

    positions[7][0] += 1e-2;
    let result = Deformer::new(&binding, &Model::new(&positions));
    assert_eq!(result.unwrap_err(), BindingError::StaleModel { vertex: 7 });
}

impl Binding {
    /// Between its weights and another's, at one vertex.
    fn differences(&self, other: &Self, vertex: usize) -> impl Iterator<Item = f32> {
        let mut differences = vec![0.0; self.cage_positions().len()];
        for (binding, sign) in [(self, 1.0), (other, -1.0)] {
            for (handle, weight) in binding.weights(vertex) {
                differences[handle as usize] += sign * weight;
            }
        }
        differences.into_iter().map(f32::abs)
    }

    pub(super) fn largest_difference(&self, other: &Self, vertex: usize) -> f32 {
        self.differences(other, vertex).fold(0.0, f32::max)
    }
}

#[test]
fn baking_again_after_an_edit_is_exact_and_as_true_as_a_draft() {
    let flat = fixtures::bar(6.0, 12);
    for (cage, step) in [
        (fixtures::sphere(8, 10), 0.1),
        (flat, 0.1),
        (fixtures::two_legs(0.2), 5.0),
    ] {
        let points = points_inside(&cage, 400, 2);
        let before = Binding::bake(&cage, &points, &BakeSettings::default()).unwrap();
        let mut edited = cage.mesh().clone();
        let at = &mut edited.positions_mut()[5];
        *at += (*at - cage.bounds().0.midpoint(cage.bounds().1)).normalize() * step;
        let edited = fixtures::checked(edited);

        let after = before.rebake(&edited, &[], &Progress::default()).unwrap();
        after.check_cage(&edited).unwrap();
        let truth = Binding::bake(&edited, &points, &BakeSettings::default()).unwrap();
        let corners = Vec::from_iter(edited.positions().iter().map(|at| at.as_vec3()));
        for (vertex, found) in after.interpolate(&corners).unwrap().iter().enumerate() {
            assert!(found.as_dvec3().distance(points[vertex]) < 1e-4 * edited.diagonal());
            let error = after.largest_difference(&truth, vertex);
            assert!(error < 0.025, "{error} at {vertex}, for a step of {step}");
        }
        assert_eq!(Binding::from_bytes(&after.to_bytes()), Ok(after));
    }
}

#[test]
fn baking_again_knows_which_vertices_an_edit_has_left_outside() {
    let cage = fixtures::sphere(8, 10);
    let corner = cage.positions()[25];
    let mut points = points_inside(&cage, 200, 2);
    points.extend((1..40).map(|step| corner * (1.0 - 0.002 * f64::from(step))));
    let before = Binding::bake(&cage, &points, &draft()).unwrap();
    for scale in [0.997, 0.95] {
        let mut edited = cage.mesh().clone();
        edited.positions_mut()[25] *= scale;
        let edited = fixtures::checked(edited);
        let after = before.rebake(&edited, &[], &Progress::default()).unwrap();
        let outside = (0..points.len() as u32).filter(|&at| !edited.contains(points[at as usize]));
        let outside = Vec::from_iter(outside);
        assert!(!outside.is_empty());
        assert_eq!(after.0.outside, outside);
    }
}

#[test]
fn many_small_faces_round_a_head_spoil_neither_a_draft_nor_pruning() {
    // A long body, with most of its rings crowded towards one pole.
    let mut mesh = fixtures::sphere(14, 16).mesh().clone();
    let pole = mesh.positions()[0].normalize();
    for at in mesh.positions_mut() {
        let height = at.dot(pole);
        let crowded = (*at - pole * height) * 0.6 + pole * (height + 0.8);
        *at = crowded / (1.0 + 0.8 * height);
        *at += pole * at.dot(pole);
    }
    let cage = fixtures::checked(mesh);
    let near_wall = cage.positions().iter().map(|&at| at * 0.9);
    let points = Vec::from_iter(near_wall.chain(points_inside(&cage, 100, 4)));
    let [draft, pruned, whole] = [
        draft(),
        BakeSettings::default(),
        BakeSettings::default().with_pruning(false),
    ]
    .map(|settings| Binding::bake(&cage, &points, &settings).unwrap());

    let errors = (0..points.len()).map(|vertex| draft.largest_difference(&whole, vertex));
    assert!(errors.filter(|&error| error > 0.02).count() < points.len() / 20);
    for vertex in 0..points.len() {
        let total: f32 = pruned.differences(&whole, vertex).sum();
        assert!(total < 0.025, "{total} at {vertex}");
    }
}

#[test]
fn every_method_gives_the_same_bytes_in_slices() {
    use Method::*;
    for cage in [fixtures::two_legs(0.2), fixtures::bar(6.0, 5)] {
        let points = Vec::from_iter(points_inside(&cage, 700, 1).iter().map(|at| *at * 1.02));
        let triangles = Vec::from_iter((0..100).map(|at| [at, at + 1, at + 2]));
        for method in [
            Harmonic,
            MeanValue,
            MeanValueInteriorDistance,
            Green,
            Biharmonic,
        ] {
            let (settings, progress) = (draft().with_method(method), Progress::default());
            let work = Binding::bake_in_slices(&cage, &points, &triangles, &settings, &progress);
            let (sliced, count) = crate::slices::in_least_slices(work);
            assert!(
                count > 40 && progress.fraction() == 1.0,
                "{method}: {count}"
            );
            let whole = Binding::bake_mesh(&cage, &points, &triangles, &settings, &progress);
            assert!(sliced.unwrap() == whole.unwrap(), "{method}");
        }
    }
}

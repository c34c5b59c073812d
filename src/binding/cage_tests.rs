//! Whole bakes of every kind of cage, and of points on and outside it.

use glam::{DAffine3, DMat3, DVec3};

use super::{BakeError, BakeSettings, Binding, Method, Outside, Quality};
use crate::cage::fixtures::*;
use crate::cage::{Cage, CageMesh};
use crate::deform::{Deformer, Displacements, Model, Output, Pose};

fn draft() -> BakeSettings {
    BakeSettings::default().with_quality(Quality::Draft)
}

fn weight(binding: &Binding, vertex: usize, handle: u32) -> f64 {
    binding
        .weights(vertex)
        .find(|entry| entry.0 == handle)
        .map_or(0.0, |entry| f64::from(entry.1))
}

fn posed(binding: &Binding, pose: impl Fn(DVec3) -> DVec3) -> Vec<DVec3> {
    let cage: Vec<_> = binding
        .cage_positions()
        .iter()
        .map(|&vertex| pose(vertex).as_vec3())
        .collect();
    binding
        .interpolate(&cage)
        .unwrap()
        .iter()
        .map(|point| point.as_dvec3())
        .collect()
}

/// Unlike [`posed`], this counts face terms.
fn deformed(binding: &Binding, points: &[DVec3], pose: impl Fn(DVec3) -> DVec3) -> Vec<DVec3> {
    let mut positions: Vec<_> = points
        .iter()
        .map(|point| point.as_vec3().to_array())
        .collect();
    let deformer = Deformer::new(binding, &Model::new(&positions)).unwrap();
    let cage: Vec<_> = binding.cage_positions().iter().copied().map(pose).collect();
    let mut displacements = Displacements::default();
    deformer
        .displace(&Pose::new(&cage), &mut displacements)
        .unwrap();
    deformer
        .deform(&displacements, Output::new(&mut positions))
        .unwrap();
    positions
        .into_iter()
        .map(|position| glam::Vec3::from(position).into())
        .collect()
}

fn shear(point: DVec3) -> DVec3 {
    DAffine3::from_mat3_translation(
        DMat3::from_cols_array(&[1.5, 0.3, 0.0, 0.0, -0.7, 0.0, 0.2, -0.4, 1.2]),
        DVec3::X,
    )
    .transform_point3(point)
}

fn bend(point: DVec3) -> DVec3 {
    point + DVec3::new(point.y * point.y * 0.1, point.x * point.y * 0.2, 0.0)
}

fn line(from: DVec3, to: DVec3, steps: u32) -> Vec<DVec3> {
    (0..=steps)
        .map(|step| from.lerp(to, f64::from(step) / f64::from(steps)))
        .collect()
}

fn longest_step(points: &[DVec3]) -> f64 {
    points
        .windows(2)
        .map(|pair| pair[0].distance(pair[1]))
        .fold(0.0, f64::max)
}

#[track_caller]
fn assert_follows_a_shear(cage: &Cage, binding: &Binding, points: &[DVec3]) {
    for (found, &point) in posed(binding, shear).iter().zip(points) {
        assert!(
            found.distance(shear(point)) < 3e-4 * cage.diagonal(),
            "{point} went to {found}, not {}",
            shear(point)
        );
    }
}

#[test]
fn boxes_are_trilinear_and_rectangles_bilinear_up_to_the_surface() {
    for cage in [
        quad_box(DVec3::ONE),
        quad_box(DVec3::new(1.0, 1.0, 0.004)),
        rectangle(3.0, 1.0),
    ] {
        let size = cage.bounds().1;
        let mut points = points_inside(&cage, 100, 1);
        points.extend(
            box_corners(DVec3::ONE)
                .iter()
                .flat_map(|corner| line(DVec3::ZERO, corner * size, 2)),
        );
        let binding = Binding::bake(
            &cage,
            &points,
            &BakeSettings::default().with_outside(Outside::Refuse),
        )
        .unwrap();
        for (vertex, point) in points.iter().enumerate() {
            for (handle, corner) in (0..).zip(cage.positions()) {
                let expected =
                    (1.0 - (corner - point).abs() / size.max(DVec3::splat(1e-9))).element_product();
                let found = weight(&binding, vertex, handle);
                assert!(
                    found >= 0.0 && (found - expected).abs() < 3e-3,
                    "{point}: {found} {expected}"
                );
            }
        }
    }
}

#[test]
fn a_mirrored_quad_cage_deforms_symmetrically() {
    let mut mesh = prism(&[[-1.0, 0.0], [1.0, 0.0], [0.6, 1.3], [-0.6, 1.3]]);
    [6, 7]
        .into_iter()
        .for_each(|vertex| mesh.positions_mut()[vertex] *= DVec3::new(1.9, 1.2, 1.4));
    let cage = checked(mesh);
    let flip = DVec3::new(-1.0, 1.0, 1.0);
    let points: Vec<_> = points_inside(&cage, 60, 2)
        .iter()
        .flat_map(|point| [*point, point * flip, point * 1.3, point * 1.3 * flip])
        .collect();
    let binding = Binding::bake(&cage, &points, &BakeSettings::default()).unwrap();
    for pair in posed(&binding, |point| point * (1.0 + point.y * point.z)).chunks(2) {
        assert!(
            pair[0].distance(pair[1] * flip) < 2e-3 * cage.diagonal(),
            "{pair:?}"
        );
    }
}

#[test]
fn one_foot_does_not_move_the_other_across_a_slit() {
    let outline = legs_outline(1e-3);
    for cage in [checked(prism(&outline)), polygon(&outline)] {
        // From inside the slit, through the wall, into the right foot.
        let points = line(
            DVec3::new(1.0009, 0.5, 0.5),
            DVec3::new(1.011, 0.5, 0.5),
            101,
        );
        let binding = Binding::bake(&cage, &points, &draft()).unwrap();
        assert_eq!(binding.outside_vertices(), [0]);
        for vertex in 0..points.len() {
            assert!(
                [0, 1, 8, 9]
                    .iter()
                    .all(|&handle| weight(&binding, vertex, handle).abs() < 1e-4)
            );
        }
    }
}

#[test]
fn a_hole_in_a_2d_cage_steers_its_own_side() {
    let ring = |radius: f64| {
        Vec::from_iter((0..48).map(|step| {
            (glam::DVec2::from_angle(f64::from(step) * std::f64::consts::TAU / 48.0) * radius)
                .to_array()
        }))
    };
    let cage = checked(loops(&[&ring(3.0), &ring(1.0)]));
    let points = points_inside(&cage, 50, 3);
    let binding =
        Binding::bake(&cage, &points, &BakeSettings::default().with_pruning(false)).unwrap();
    for (vertex, point) in points.iter().enumerate() {
        let outer: f64 = (0..48).map(|handle| weight(&binding, vertex, handle)).sum();
        assert!(
            (outer - point.length().ln() / 3_f64.ln()).abs() < 8e-3,
            "{point}: {outer}"
        );
    }
}

#[test]
fn interior_controls_reach_as_far_at_every_quality() {
    let (cube, square) = (quad_box(DVec3::ONE), rectangle(1.0, 1.0));
    let ends = [DVec3::new(0.5, 0.3, 0.5), DVec3::new(0.5, 0.7, 0.5)];
    let meshes: [CageMesh; 4] = [
        with_vertices(cube.mesh(), &[DVec3::splat(0.5)]).with_points([8]),
        with_vertices(cube.mesh(), &ends).with_lines([[8, 9]]),
        with_vertices(square.mesh(), &[DVec3::new(0.5, 0.5, 0.0)]).with_points([4]),
        with_vertices(square.mesh(), &ends.map(|end| end.with_z(0.0))).with_lines([[4, 5]]),
    ];
    for cage in meshes.map(checked) {
        let points = line(DVec3::splat(0.5), DVec3::new(0.98, 0.55, 0.6), 48)
            .into_iter()
            .map(|point| cage.flatten(point))
            .collect::<Vec<_>>();
        let control = cage.positions().len() as u32 - 1;
        let [draft, standard, high] =
            [Quality::Draft, Quality::Standard, Quality::High].map(|quality| {
                let binding = Binding::bake(
                    &cage,
                    &points,
                    &BakeSettings::default().with_quality(quality),
                )
                .unwrap();
                assert_follows_a_shear(&cage, &binding, &points);
                Vec::from_iter((0..points.len()).map(|vertex| weight(&binding, vertex, control)))
            });
        assert!(
            high[0] > 0.499 && high[15] > 0.2 && high.is_sorted_by(|a, b| a >= b),
            "{high:?}"
        );
        for (coarse, limit) in [(draft, 0.03), (standard, 0.015)] {
            let gap = coarse
                .iter()
                .zip(&high)
                .map(|(a, b)| (a - b).abs())
                .fold(0.0, f64::max);
            assert!(gap < limit, "{gap} with handle {control}");
        }
    }
}

#[test]
fn outside_points_follow_exactly_and_without_a_tear() {
    let outline = legs_outline(0.6);
    for cage in [two_legs(0.6), checked(prism(&outline)), polygon(&outline)] {
        // Through both legs and the gap, then over them, where the nearest leg changes in the air.
        for z in [0.4, 1.3] {
            let points: Vec<_> = line(DVec3::new(-1.0, 0.7, z), DVec3::new(3.513, 2.5, z), 2000)
                .into_iter()
                .chain([DVec3::splat(0.5)])
                .map(|point| cage.flatten(point))
                .collect();
            let binding = Binding::bake(&cage, &points, &draft()).unwrap();
            let outside =
                (0..points.len() as u32).filter(|&vertex| !cage.contains(points[vertex as usize]));
            assert_eq!(binding.outside_vertices(), Vec::from_iter(outside));
            assert_follows_a_shear(&cage, &binding, &points);
            let kick = |point: DVec3| {
                if point.x < 1.2 && point.y < 1.0 {
                    point - DVec3::X * 0.5
                } else {
                    point
                }
            };
            let stretch =
                longest_step(&posed(&binding, kick)[..2001]) / points[0].distance(points[1]);
            assert!(stretch < 8.0, "{stretch} at height {z}");
        }
    }
}

#[test]
fn a_sliver_makes_no_spike_outside() {
    let cage = polygon(&[
        [0.0, 0.0],
        [1.0, 0.0],
        [1.0, 0.9999],
        [1.001, 0.9999],
        [1.001, 1.0],
        [0.0, 1.0],
    ]);
    let points = line(DVec3::new(0.5, 0.5, 0.0), DVec3::new(0.8, 1.3, 0.0), 20);
    let binding = Binding::bake(&cage, &points, &draft()).unwrap();
    for vertex in 0..points.len() {
        assert!(
            binding
                .weights(vertex)
                .all(|(_, weight)| weight.abs() < 2.0)
        );
    }
}

#[test]
fn normals_outside_stay_square_to_the_surface() {
    let cage = two_legs(0.6);
    let mut points = line(DVec3::new(-0.6, 0.7, 1.2), DVec3::new(3.0, 0.7, 1.2), 300);
    points.push(DVec3::splat(0.5));
    let rest: Vec<_> = points
        .iter()
        .map(|point| point.as_vec3().to_array())
        .collect();
    let tangents = vec![[1.0, 0.0, 0.0, 1.0]; rest.len()];
    let normals = vec![[0.0, 0.0, 1.0]; rest.len()];
    let pose: Vec<_> = cage
        .positions()
        .iter()
        .map(|&vertex| bend(vertex) + DVec3::Z * vertex.x * vertex.x * 0.1)
        .collect();
    for outside in [Outside::Follow, Outside::Stay] {
        let binding = Binding::bake(&cage, &points, &draft().with_outside(outside)).unwrap();
        let deformer = Deformer::new(
            &binding,
            &Model::new(&rest)
                .with_normals(&normals)
                .with_tangents(&tangents),
        )
        .unwrap();
        let mut displacements = Displacements::default();
        deformer
            .displace(&Pose::new(&pose), &mut displacements)
            .unwrap();
        let (mut positions, mut turned, mut along) =
            (rest.clone(), normals.clone(), tangents.clone());
        deformer
            .deform(
                &displacements,
                Output::new(&mut positions)
                    .with_normals(&mut turned)
                    .with_tangents(&mut along),
            )
            .unwrap();
        let is_square = |&vertex: &usize| {
            let chord =
                glam::Vec3::from(positions[vertex + 1]) - glam::Vec3::from(positions[vertex - 1]);
            chord.normalize().dot(turned[vertex].into()).abs() < 0.05
        };
        assert!((1..300).filter(is_square).count() > 285);
    }
}

#[test]
fn points_told_to_stay_fade_out_smoothly() {
    let cage = quad_box(DVec3::ONE);
    let points = line(DVec3::splat(0.5), DVec3::new(2.0, 0.5, 0.5), 300);
    let binding = Binding::bake(&cage, &points, &draft().with_outside(Outside::Stay)).unwrap();
    let shares = binding.interpolate(&[1.0_f32; 8]).unwrap();
    assert!(
        shares[..=100]
            .iter()
            .all(|share| (share - 1.0).abs() < 1e-6)
    );
    assert!(shares[160..].iter().all(|&share| share == 0.0));
    assert!(
        shares.windows(3).all(|three| three[1] <= three[0] + 1e-6
            && (three[0] + three[2] - 2.0 * three[1]).abs() < 3e-3)
    );
}

#[test]
fn outside_points_can_be_refused_and_a_model_wholly_outside_always_is() {
    let cage = tetrahedron();
    let points = [
        DVec3::splat(0.1),
        DVec3::ZERO,
        DVec3::ONE,
        DVec3::splat(-50.0),
    ];
    let refused = Binding::bake(&cage, &points, &draft().with_outside(Outside::Refuse));
    assert_eq!(
        refused,
        Err(BakeError::VerticesOutside { count: 2, first: 2 })
    );
    for outside in [Outside::Follow, Outside::Stay, Outside::Refuse] {
        assert_eq!(
            Binding::bake(&cage, &points[2..], &draft().with_outside(outside)),
            Err(BakeError::ModelOutside)
        );
    }
}

#[test]
fn points_far_outside_follow_too() {
    let points =
        [0.2, 10.0, -30.0, 100.0, -1e12, 1e30].map(|along| DVec3::new(1.0, 0.7, 0.4) * along);
    for cage in [tetrahedron(), two_legs(0.5), rectangle(1.0, 2.0)] {
        let binding = Binding::bake(&cage, &points, &draft()).unwrap();
        assert_eq!(binding.outside_vertices(), [1, 2, 3, 4, 5]);
        for (found, &point) in posed(&binding, |point| point).iter().zip(&points[..4]) {
            assert!(
                found.distance(cage.flatten(point)) < 3e-4 * point.length().max(1.0),
                "{found} {point}"
            );
        }
    }
}

#[test]
fn every_method_follows_a_turn_across_a_warped_surface() {
    let mut warped = quad_box(DVec3::ONE).mesh().clone();
    warped.positions_mut()[7] += 0.3;
    let flat = [
        (rectangle(1.0, 1.0), Method::Biharmonic),
        (rectangle(1.0, 1.0), Method::Green),
    ];
    let solid = [
        Method::Harmonic,
        Method::MeanValue,
        Method::MeanValueInteriorDistance,
        Method::Green,
    ]
    .map(|method| (checked(warped.clone()), method));
    for (cage, method) in flat.into_iter().chain(solid) {
        let points: Vec<_> = line(DVec3::splat(0.6), DVec3::new(1.6, 0.8, 0.7), 500)
            .into_iter()
            .map(|point| cage.flatten(point))
            .collect();
        let binding = Binding::bake(&cage, &points, &draft().with_method(method)).unwrap();
        let turn = |point: DVec3| glam::DQuat::from_rotation_z(2.0) * point;
        for (found, &point) in deformed(&binding, &points, turn).iter().zip(&points) {
            assert!(
                found.distance(turn(point)) < 2e-4,
                "{method:?} at {point}: {found}"
            );
        }
        let moved = deformed(&binding, &points, |point| point * (1.0 + 0.5 * point.y));
        let stretch = longest_step(&moved) / points[0].distance(points[1]);
        assert!(stretch < 3.0, "{method:?}: {stretch}");
    }
}

#[test]
fn damaged_cages_bake_and_follow_affine_poses() {
    for seed in 0..25 {
        let Ok(cage) = Cage::new(damaged(seed)) else {
            continue;
        };
        let (min, max) = cage.bounds();
        let mut points = line(min, max, 30);
        points.extend(
            cage.handles()
                .iter()
                .map(|&handle| cage.positions()[handle as usize]),
        );
        assert_follows_a_shear(
            &cage,
            &Binding::bake(&cage, &points, &draft()).unwrap(),
            &points,
        );
    }
}

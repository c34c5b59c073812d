//! Models that leave their cage.

use glam::DMat3;

use super::*;
use crate::binding::{BakeError, Outside};

#[test]
fn a_leg_that_bulges_past_the_gap_stays_with_its_own_side() {
    let (cage, foot) = Quads::trousers(0.1);
    // Short of the middle of the gap, past it, and into the other leg.
    for radius in [0.54, 0.57, 0.66] {
        let leg = |x, radius| Quads::tube(x, 16, (1..15).map(|i| (0.2 * f64::from(i), radius)));
        let left = leg(-0.55, radius);
        let bound = Bound::new(
            &left.clone().joined(leg(0.55, 0.4)),
            cage.cage_mesh(),
            Method::Harmonic,
        );
        let kicked = bound.positions(|i, at| at + DVec3::Z * 1.5 * f64::from(foot[i]));
        assert_within(1e-2, &kicked, &left.points);
    }
}

#[test]
fn a_bulge_is_found_across_the_seams_of_a_mesh() {
    let (cage, foot) = Quads::trousers(0.1);
    let leg = Quads::tube(-0.55, 16, (1..10).map(|i| (0.2 * f64::from(i), 0.66)));
    let apart = |face: &[u32; 4]| Quads {
        points: face.map(|at| leg.points[at as usize]).into(),
        faces: vec![[0, 1, 2, 3]],
    };
    let soup = leg
        .faces
        .iter()
        .map(apart)
        .fold(Quads::default(), Quads::joined);
    let bound = Bound::new(&soup, cage.cage_mesh(), Method::Harmonic);
    let kicked = bound.positions(|i, at| at + DVec3::Z * f64::from(foot[i]));
    assert_within(1e-2, &kicked, &soup.points);
}

#[test]
fn a_part_that_fills_the_next_shell_is_no_bulge() {
    let head = Quads::cube(1).mapped(|at| at * 0.4 + DVec3::Y * 1.4);
    let body = Quads::tube(0.0, 8, (-4..9).map(|i| (0.2 * f64::from(i) + 0.1, 0.3)));
    let bound = Bound::new(
        &body,
        Quads::cube(1).joined(head).cage_mesh(),
        Method::Harmonic,
    );
    let expected = body.mapped(|at| at + DVec3::X * f64::from(at.y > 1.0));
    let moved = bound.positions(|i, at| at + DVec3::X * f64::from(i >= 8));
    assert_within(1e-3, &moved, &expected.points);
}

#[test]
fn a_skirt_takes_one_smooth_ramp_between_the_legs() {
    for (flare, gap) in [(1.5, 0.3), (2.0, 0.05)] {
        let (cage, _) = Quads::trousers(gap);
        let skirt = Quads::tube(0.0, 96, (0..5).map(|i| (0.5 + 0.1 * f64::from(i), flare)));
        let bound = Bound::new(&skirt, cage.cage_mesh(), Method::Harmonic);
        let stride = |at: DVec3| 0.35 * at.x.signum() * f64::from(at.y < 2.5);
        let (points, normals) = bound.posed(|_, at| at + DVec3::Z * stride(at));
        let (rest, middle) = (&skirt.points, 2 * 96..3 * 96);
        let shift = |at: usize| points[at].z - rest[at].z;
        let slope = |at: usize| (shift(at + 1) - shift(at)) / (rest[at + 1].x - rest[at].x);
        let slopes = Vec::from_iter((middle.start + 12..middle.start + 36).map(slope));
        let (rising, falling) = slopes.split_at(12);
        assert!(rising.is_sorted_by(|a, b| *a < b + 0.01), "{slopes:?}");
        assert!(falling.is_sorted_by(|a, b| *b < a + 0.01), "{slopes:?}");
        assert!(shift(middle.start + 24).abs() < 0.01 && shift(middle.start) > 0.25);
        let surface = Quads { points, ..skirt }.normals();
        assert_within(0.05, &normals[middle.clone()], &surface[middle]);
    }
}

#[test]
fn a_bar_that_leaves_a_box_keeps_its_flat_end() {
    let cube = Quads::cube(1);
    let cage = CageMesh::new(cube.points.clone()).with_faces(cube.triangles());
    let bar = Quads::cube(8).mapped(|at| at * DVec3::new(0.95, 2.7, 0.95) - DVec3::Y * 1.8);
    let turn = DQuat::from_rotation_z(0.9);
    let bound = Bound::new(&bar, cage, Method::Harmonic);
    let posed = bound.positions(|_, at| if at.y > 0.0 { turn * at } else { at });
    let end = Vec::from_iter((0..posed.len()).filter(|&at| bar.points[at].y < -4.49));
    let corner = |x: f64, z: f64| {
        let reach = |at: &&usize| (bar.points[**at].dot(DVec3::new(x, 0.0, z)) * 1e3) as i32;
        posed[*end.iter().max_by_key(reach).unwrap()]
    };
    let origin = corner(1.0, 1.0);
    let diagonals = [
        origin - corner(-1.0, -1.0),
        corner(1.0, -1.0) - corner(-1.0, 1.0),
    ];
    let normal = diagonals[0].cross(diagonals[1]).normalize();
    for &at in &end {
        assert!(normal.dot(posed[at] - origin).abs() < 0.03, "{}", posed[at]);
    }
}

#[test]
fn a_low_poly_copy_is_a_cage() {
    let cage = Quads::ball(3).mapped(|at| DQuat::from_rotation_x(0.4) * at);
    let model = Quads::ball(7).mapped(|at| at * 1.001);
    let bound = Bound::new(&model, cage.cage_mesh(), Method::Harmonic);
    assert_eq!(bound.binding.outside_vertices().len(), model.points.len());
    let stretch = DMat3::from_diagonal(DVec3::new(1.0, 2.0, 1.0));
    let expected = model.clone().mapped(|at| stretch * at).points;
    assert_within(5e-4, &bound.positions(|_, at| stretch * at), &expected);

    // At the wrong scale or in the wrong place it is still a mistake.
    let cage = fixtures::checked(cage.cage_mesh());
    for (scale, shift) in [(3.0, 0.0), (1.0, 3.0), (0.01, 1.1)] {
        let points = model
            .clone()
            .mapped(|at| at * scale + DVec3::X * shift)
            .points;
        let baked = Binding::bake(&cage, &points, &BakeSettings::default());
        assert_eq!(baked, Err(BakeError::ModelOutside));
    }
}

/// The sides of a twisted box are curved, and the trilinear map gives the solid between them.
#[test]
fn every_method_agrees_on_what_is_inside_a_warped_quad() {
    let twist = |y: f64, at: DVec3| DQuat::from_rotation_y(0.3 * y) * at.with_y(y);
    let trilinear = |at: DVec3| twist(-1.0, at).lerp(twist(1.0, at), at.y / 2.0 + 0.5);
    let cage = fixtures::checked(Quads::cube(1).mapped(trilinear).cage_mesh());
    let [inner, outer] = [0.97, 1.07].map(|size| Quads::cube(6).mapped(|at| trilinear(at * size)));
    let count = inner.points.len();
    let points = inner.joined(outer).points;
    let outside = cage.outside_vertices(&points);
    assert_eq!(outside, Vec::from_iter(count as u32..2 * count as u32));
    for method in [Method::Harmonic, Method::MeanValue, Method::Green] {
        let settings = BakeSettings::default()
            .with_method(method)
            .with_quality(Quality::Draft);
        let binding = Binding::bake(&cage, &points, &settings.with_outside(Outside::Stay)).unwrap();
        assert_eq!(binding.outside_vertices(), outside);
        let holds = binding.interpolate(&[1.0_f32; 8]).unwrap();
        assert!(holds[..count].iter().all(|hold| (hold - 1.0).abs() < 1e-4));
    }
}

#[test]
fn a_triangle_past_the_last_vertex_is_named() {
    let (cage, points) = (fixtures::tetrahedron(), [DVec3::splat(0.1); 3]);
    let (settings, progress) = Default::default();
    let baked = Binding::bake_mesh(&cage, &points, &[[0, 1, 3]], &settings, &progress);
    assert_eq!(
        baked,
        Err(BakeError::NoSuchVertex {
            vertex: 3,
            count: 3
        })
    );
}

//! The guarantees, checked by brute force with none of the wrapper's own geometry.

use std::collections::BTreeSet;
use std::f64::consts::{PI, TAU};

use glam::DVec3;

use super::models::Soup;
use crate::cage::{Cage, CageMesh};
use crate::coordinates::Progress;
use crate::wrap::{WrapSettings, wrap_skinned};

/// Wraps the model and asserts everything that `wrap` promises.
pub(super) fn checked_wrap(model: &Soup, settings: &WrapSettings) -> CageMesh {
    checked_wrap_skinned(model, &[], settings)
}

pub(super) fn checked_wrap_skinned(
    model: &Soup,
    skin: &[Vec<(u32, f32)>],
    settings: &WrapSettings,
) -> CageMesh {
    let Soup {
        positions,
        triangles,
    } = model;
    let cage = wrap_skinned(positions, triangles, skin, settings, &Progress::default()).unwrap();
    assert!(cage.positions().len() <= settings.vertices());
    assert_eq!(Cage::new(cage.clone()).unwrap().repair_summary(), None);
    if cage.faces().is_empty() {
        assert_simple_polygon(&cage);
    } else {
        assert_closed_manifold(&cage);
        assert_no_crossing(&cage);
        for [a, b, c] in corners(&cage) {
            for (u, v) in [(b - a, c - a), (a - b, c - b), (a - c, b - c)] {
                assert!(u.angle_between(v).to_degrees() >= 10.0, "a sliver");
            }
        }
    }
    assert!(size(&cage) > 0.0, "wound inward");
    let depth = if cage.faces().is_empty() { 0.0 } else { 1.0 };
    let seen = model.clone().mapped(|point| point.with_z(point.z * depth));
    let clearance = settings.clearance() * seen.diagonal();
    for point in model.samples() {
        assert!(contains(&cage, point), "{point} is outside");
        let distance = distance(&cage, point);
        assert!(
            distance >= clearance,
            "{point} has a clearance of {distance}"
        );
    }
    cage
}

fn triangles(cage: &CageMesh) -> impl Iterator<Item = [u32; 3]> {
    let faces = cage.faces().iter();
    faces.flat_map(|face| face[1..].windows(2).map(|pair| [face[0], pair[0], pair[1]]))
}

fn corners(cage: &CageMesh) -> impl Iterator<Item = [DVec3; 3]> {
    triangles(cage).map(|triangle| triangle.map(|v| cage.positions()[v as usize]))
}

fn segments(cage: &CageMesh) -> impl Iterator<Item = [DVec3; 2]> {
    let pairs = cage.lines().iter().flat_map(|line| line.windows(2));
    pairs.map(|pair| [pair[0], pair[1]].map(|v| cage.positions()[v as usize]))
}

/// Volume, or area.
pub(super) fn size(cage: &CageMesh) -> f64 {
    let origin = cage.positions()[0];
    let volume = corners(cage).map(|[a, b, c]| height([origin, a, b], c) / 6.0);
    let area = segments(cage).map(|[a, b]| (a - origin).cross(b - origin).z / 2.0);
    volume.chain(area).sum()
}

/// 2 for each shell, less 2 for each tunnel.
pub(super) fn euler_characteristic(cage: &CageMesh) -> isize {
    cage.positions().len() as isize - triangles(cage).count() as isize / 2
}

pub(super) fn contains(cage: &CageMesh, point: DVec3) -> bool {
    let solid_angles = corners(cage).map(|triangle| {
        let [a, b, c] = triangle.map(|corner| (corner - point).normalize());
        let spread = 1.0 + a.dot(b) + b.dot(c) + c.dot(a);
        2.0 * a.dot(b.cross(c)).atan2(spread) / (4.0 * PI)
    });
    let angles = segments(cage).map(|ends| {
        let [a, b] = ends.map(|end| (end - point).truncate());
        a.perp_dot(b).atan2(a.dot(b)) / TAU
    });
    (solid_angles.chain(angles).sum::<f64>() - 1.0).abs() < 1e-6
}

fn distance(cage: &CageMesh, point: DVec3) -> f64 {
    let to_segment = |[a, b]: [DVec3; 2], point: DVec3| {
        let along = (point - a).dot(b - a) / a.distance_squared(b);
        point.distance(a.lerp(b, along.clamp(0.0, 1.0)))
    };
    let to_triangle = |[a, b, c]: [DVec3; 3]| {
        let normal = (b - a).cross(c - a).normalize();
        let sides = [[a, b], [b, c], [c, a]];
        if sides
            .iter()
            .all(|&[u, v]| (v - u).cross(point - u).dot(normal) > 0.0)
        {
            return normal.dot(point - a).abs();
        }
        let to_sides = sides.map(|side| to_segment(side, point));
        DVec3::from_array(to_sides).min_element()
    };
    let in_plane = segments(cage).map(|segment| to_segment(segment, point.with_z(0.0)));
    let distances = corners(cage).map(to_triangle).chain(in_plane);
    distances.fold(f64::INFINITY, f64::min)
}

fn height([a, b, c]: [DVec3; 3], point: DVec3) -> f64 {
    (b - a).cross(c - a).dot(point - a)
}

fn assert_closed_manifold(cage: &CageMesh) {
    let turns: Vec<[u32; 3]> = triangles(cage)
        .flat_map(|[a, b, c]| [[a, b, c], [b, c, a], [c, a, b]])
        .collect();
    let sides: BTreeSet<_> = turns.iter().map(|&[a, b, _]| (a, b)).collect();
    assert_eq!(sides.len(), turns.len(), "a side is used twice");
    assert!(sides.iter().all(|&(a, b)| sides.contains(&(b, a))), "open");
    for vertex in 0..cage.positions().len() as u32 {
        let fan: Vec<_> = turns.iter().filter(|turn| turn[0] == vertex).collect();
        let next = |from: &u32| fan.iter().find(|turn| turn[1] == *from).map(|turn| turn[2]);
        let round = std::iter::successors(Some(fan[0][2]), next).position(|v| v == fan[0][1]);
        assert_eq!(round, Some(fan.len() - 1), "pinched at {vertex}");
        assert!(fan.len() >= 3);
    }
}

fn assert_no_crossing(cage: &CageMesh) {
    let at = |vertex: u32| cage.positions()[vertex as usize];
    for (from, to) in triangles(cage).flat_map(|[a, b, c]| [(a, b), (b, c), (c, a)]) {
        for face in triangles(cage).filter(|face| !face.contains(&from) && !face.contains(&to)) {
            let ([a, b, c], p, q) = (face.map(at), at(from), at(to));
            let rounding = 1e-9 * p.distance(q).powi(3);
            let straddles = height([a, b, c], p) > rounding && height([a, b, c], q) < -rounding;
            let turns = [[a, b], [b, c], [c, a]].map(|[u, v]| height([p, u, v], q));
            let within = turns.iter().all(|&t| t >= 0.0) || turns.iter().all(|&t| t <= 0.0);
            assert!(!(straddles && within), "{from}-{to} crosses {face:?}");
        }
    }
}

fn assert_simple_polygon(cage: &CageMesh) {
    let count = cage.positions().len() as u32;
    assert_eq!(cage.lines(), [Vec::from_iter((0..count).chain([0]))]);
    assert!(cage.positions().iter().all(|position| position.z == 0.0));
    let splits = |[a, b]: [DVec3; 2], [c, d]: [DVec3; 2]| {
        (b - a).cross(c - a).z * (b - a).cross(d - a).z < 0.0
    };
    for first in segments(cage) {
        assert!(!segments(cage).any(|second| splits(first, second) && splits(second, first)));
    }
}

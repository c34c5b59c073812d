//! Opens a hair's gap between walls that lie on each other, so that every method can tell them apart.

use glam::{DMat3, DVec3};

use crate::cage::parts::Parts;
use crate::cage::triangle::{self, Triangle};
use crate::cage::{Boundary, Bvh, bounds_of, sides};

/// Walls this near, in diagonals, touch, and each steps back as far. It must cover an exporter's
/// rounding; raising it misplaces the weights on those walls by as much.
const HAIR: f64 = 1e-5;

/// How many pairs of triangles are compared. Only heaps of overlapping shells come near it.
const MOST_PAIRS: usize = 1 << 22;

/// Moves the corners of touching walls: inward at a slit, and outward at a spike of no width.
pub(super) fn part(parts: &mut Parts, diagonal: f64) {
    let hair = HAIR * diagonal;
    let boundary = Boundary::new(parts);
    let (corners, walls): (Vec<_>, Vec<_>) = walls(&boundary, diagonal).unzip();
    let bvh = Bvh::from_triangles(walls.iter().copied());
    // For each vertex, the normal equations for stepping back from all its touching walls.
    let mut steps = vec![(DMat3::ZERO, DVec3::ZERO); parts.positions.len()];
    let mut pairs = 0;
    for (wall, corners) in walls.iter().zip(corners) {
        let normal = triangle::normal(wall).normalize_or_zero();
        let (min, max) = bounds_of(*wall);
        let mut contact = None;
        bvh.visit_box(min - hair, max + hair, |_, other| {
            pairs += 1;
            contact = contact.or_else(|| overlap(wall, normal, other, hair));
        });
        if pairs > MOST_PAIRS {
            return;
        }
        let Some(contact) = contact else { continue };
        let is_slit = bvh.winding(contact - normal * (3.0 * hair), parts.is_flat(), |_| 1) != 0;
        let back = if is_slit { -normal } else { normal };
        let handles = corners.map(|corner| boundary.stencils.row(corner as usize));
        for &(handle, _) in handles.into_iter().flatten() {
            let (spread, pull) = &mut steps[handle as usize];
            *spread += DMat3::from_cols(back * back.x, back * back.y, back * back.z);
            *pull += back;
        }
    }
    for (position, (spread, pull)) in parts.positions.iter_mut().zip(steps) {
        let step = (spread + DMat3::IDENTITY * 0.05).inverse() * pull * hair;
        *position += step;
        parts.largest_shift = parts.largest_shift.max(step.length());
    }
}

/// Each triangle of the boundary, with its points' numbers. In 2D the edges stand upright.
fn walls(boundary: &Boundary, height: f64) -> impl Iterator<Item = ([u32; 3], Triangle)> {
    let at = |point: u32| boundary.points[point as usize];
    let faces = (boundary.triangles.iter()).map(move |&corners| (corners, corners.map(at)));
    let edges = (boundary.edges.iter())
        .flat_map(move |&[a, b]| triangle::upright(at(a), at(b), height).map(|up| ([a, b, b], up)));
    faces.chain(edges)
}

/// A point of the area that two triangles share, if they lie face to face or back to back.
fn overlap(wall: &Triangle, normal: DVec3, other: &Triangle, hair: f64) -> Option<DVec3> {
    let facing = triangle::normal(other);
    if normal.dot(facing) >= -0.99 * facing.length() {
        return None;
    }
    let mut shared = other.to_vec();
    for [a, b] in sides(wall) {
        let inward = normal.cross(b - a).normalize_or_zero();
        shared = clipped(&shared, |point| inward.dot(point - a) - hair);
    }
    let is_level = |point: &DVec3| normal.dot(point - wall[0]).abs() <= hair;
    (!shared.is_empty() && shared.iter().all(is_level))
        .then(|| shared.iter().sum::<DVec3>() / shared.len() as f64)
}

/// The part of a convex polygon where an affine `height` is positive.
fn clipped(polygon: &[DVec3], height: impl Fn(DVec3) -> f64) -> Vec<DVec3> {
    let mut kept = Vec::new();
    for [from, to] in sides(polygon) {
        let start = height(from);
        let end = height(to);
        kept.extend((start > 0.0).then_some(from));
        kept.extend(((start > 0.0) != (end > 0.0)).then(|| from.lerp(to, start / (start - end))));
    }
    kept
}

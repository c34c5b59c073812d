//! Whether something comes within a margin of a triangle.

use std::array::from_fn;

use glam::DVec3;

use crate::cage::triangle::{self, Crossing, Triangle, foot};

/// A triangle with the planes that bound it, which settle most queries without a distance.
pub(super) struct Prism {
    corners: Triangle,
    /// Of unit length, or zero for a triangle with no area.
    pub(super) normal: DVec3,
    /// The outward direction of the side that starts at each corner.
    sides: [DVec3; 3],
}

/// The room between a triangle and a point under it.
pub(super) struct Room {
    /// Negative if the point has come through.
    pub(super) depth: f64,
    /// The barycentric coordinates of the triangle's nearest point.
    pub(super) shares: [f64; 3],
    /// The gradient of the depth as that point moves.
    pub(super) widening: DVec3,
}

impl Prism {
    pub(super) fn new(corners: Triangle) -> Self {
        let normal = triangle::normal(&corners).normalize_or_zero();
        let outward = |i: usize| (corners[(i + 1) % 3] - corners[i]).cross(normal);
        Self {
            corners,
            normal,
            sides: from_fn(|i| outward(i).normalize_or_zero()),
        }
    }

    /// How far `point` is above the plane, and how far outside each side.
    pub(super) fn locate(&self, point: DVec3) -> (f64, [f64; 3]) {
        let outside = from_fn(|i| self.sides[i].dot(point - self.corners[i]));
        (self.normal.dot(point - self.corners[0]), outside)
    }

    /// How far under the triangle a point is, if that is less than `margin`.
    ///
    /// Beside the triangle this is the distance, less twice any height, which keeps it continuous.
    pub(super) fn room(&self, point: DVec3, margin: f64) -> Option<Room> {
        let (height, outside) = self.locate(point);
        let lift = 2.0 * height.max(0.0);
        if outside.iter().any(|&by| by - lift >= margin) {
            return None;
        }
        let shares = triangle::closest(&self.corners, point);
        let offset = triangle::point_at(&self.corners, shares) - point;
        let distance = offset.length();
        let toward = if distance > 0.0 {
            offset / distance
        } else {
            self.normal
        };
        let lift_rate = if lift > 0.0 { 2.0 } else { 0.0 };
        (distance - lift < margin).then(|| Room {
            depth: distance - lift,
            shares,
            widening: toward + lift_rate * self.normal,
        })
    }

    /// False only if the box is further off than `margin`.
    pub(super) fn may_reach_box(&self, min: DVec3, max: DVec3, margin: f64) -> bool {
        let half = (max - min) * 0.5;
        let centre = min + half;
        let reaches = |normal: DVec3, height: f64| height <= margin + normal.abs().dot(half);
        reaches(self.normal, self.normal.dot(centre - self.corners[0]).abs())
            && (0..3).all(|i| reaches(self.sides[i], self.sides[i].dot(centre - self.corners[i])))
    }

    /// The nearest point of `other`, if it is within `margin`. `other` may have no area.
    pub(super) fn contact(&self, other: &Triangle, margin: f64) -> Option<DVec3> {
        let [a, b, c] = from_fn(|i| self.locate(other[i]));
        let beyond = |a: f64, b: f64, c: f64| a > margin && b > margin && c > margin;
        if beyond(-a.0, -b.0, -c.0)
            || beyond(a.0, b.0, c.0)
            || (0..3).any(|i| beyond(a.1[i], b.1[i], c.1[i]))
            || beyond_a_side(other, &self.corners, self.normal, margin)
        {
            return None;
        }
        let (squared, point) = nearest(&self.corners, other);
        (squared <= margin * margin).then_some(point)
    }
}

pub(super) fn overlap(first: (DVec3, DVec3), second: (DVec3, DVec3)) -> bool {
    (first.0.cmple(second.1) & second.0.cmple(first.1)).all()
}

pub(super) fn grown((min, max): (DVec3, DVec3), margin: f64) -> (DVec3, DVec3) {
    (min - margin, max + margin)
}

/// Whether, seen along `view`, a side of `first` has all of `second` more than `margin` beyond it.
fn beyond_a_side(first: &Triangle, second: &Triangle, view: DVec3, margin: f64) -> bool {
    (0..3).any(|i| {
        let across = (first[(i + 1) % 3] - first[i]).cross(view);
        let along = |point: DVec3| across.dot(point - first[i]);
        let own = along(first[(i + 2) % 3]);
        let [a, b, c] = [along(second[0]), along(second[1]), along(second[2])];
        let gap = (a.min(b).min(c) - own.max(0.0)).max(own.min(0.0) - a.max(b).max(c));
        gap > 0.0 && gap * gap > margin * margin * across.length_squared()
    })
}

/// The squared distance between two triangles, and the point of `second` that gives it.
fn nearest(first: &Triangle, second: &Triangle) -> (f64, DVec3) {
    if let Some(point) = piercing(first, second).or_else(|| piercing(second, first)) {
        return (0.0, point);
    }
    let mut best = (f64::INFINITY, second[0]);
    let mut offer = |on_first: DVec3, on_second: DVec3| {
        let squared = on_first.distance_squared(on_second);
        if squared < best.0 {
            best = (squared, on_second);
        }
    };
    for i in 0..3 {
        offer(first[i], foot(second, first[i]));
        offer(foot(first, second[i]), second[i]);
        for j in 0..3 {
            // Ends are covered above, which leaves pairs of sides that pass each other.
            let u = first[(i + 1) % 3] - first[i];
            let v = second[(j + 1) % 3] - second[j];
            let normal = u.cross(v);
            let across = normal.cross(second[j] - first[i]) / normal.length_squared();
            let s = across.dot(v);
            let t = across.dot(u);
            if (0.0..=1.0).contains(&s) && (0.0..=1.0).contains(&t) {
                offer(first[i] + u * s, second[j] + v * t);
            }
        }
    }
    best
}

/// Where a side of `edges` passes through `face`.
fn piercing(face: &Triangle, edges: &Triangle) -> Option<DVec3> {
    (0..3).find_map(|i| {
        let step = edges[(i + 1) % 3] - edges[i];
        Crossing::new(face, edges[i], step)
            .filter(|crossing| (0.0..=1.0).contains(&crossing.t) && crossing.margin() >= 0.0)
            .map(|crossing| edges[i] + step * crossing.t)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn contact_agrees_with_dense_sampling() {
        const STEPS: u32 = 80;
        let mut random = fastrand::Rng::with_seed(1);
        let mut point = || DVec3::new(random.f64(), random.f64(), random.f64());
        for _ in 0..100 {
            let (first, second) = ([(); 3].map(|()| point()), [(); 3].map(|()| point()));
            let sampled = (0..=STEPS)
                .flat_map(|i| (0..=STEPS - i).map(move |j| [STEPS - i - j, i, j]))
                .map(|shares| shares.map(|share| f64::from(share) / f64::from(STEPS)))
                .map(|shares| triangle::point_at(&second, shares))
                .map(|p| triangle::point_at(&first, triangle::closest(&first, p)).distance(p))
                .fold(f64::INFINITY, f64::min);
            let prism = Prism::new(first);
            assert!(prism.contact(&second, sampled + 1e-9).is_some());
            assert!(sampled < 0.015 || prism.contact(&second, sampled - 0.015).is_none());
        }
    }
}

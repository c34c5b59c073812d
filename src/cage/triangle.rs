//! Queries on one triangle or segment.

use glam::DVec3;

pub(crate) type Triangle = [DVec3; 3];

/// The point with these barycentric coordinates.
pub(crate) fn point_at([a, b, c]: &Triangle, barycentric: [f64; 3]) -> DVec3 {
    a + (b - a) * barycentric[1] + (c - a) * barycentric[2]
}

pub(crate) fn centre(triangle: &Triangle) -> DVec3 {
    point_at(triangle, [1.0 / 3.0; 3])
}

/// A normal whose length is twice the area.
pub(crate) fn normal([a, b, c]: &Triangle) -> DVec3 {
    (b - a).cross(c - a)
}

/// Whether the triangle is more than a segment, beyond rounding.
pub(crate) fn has_area(triangle: &Triangle) -> bool {
    let [a, b, c] = *triangle;
    normal(triangle).length() > 1e-11 * a.distance_squared(b).max(a.distance_squared(c))
}

/// A segment of a 2D outline, from z = `-height` to `height`, facing to its right.
pub(crate) fn upright(from: DVec3, to: DVec3, height: f64) -> [Triangle; 2] {
    let [[a, b], [c, d]] = [from, to].map(|end| [end.with_z(-height), end.with_z(height)]);
    [[a, c, d], [a, d, b]]
}

/// How far along the segment, from 0 to 1, its nearest point to `point` lies.
pub(crate) fn along_segment(a: DVec3, b: DVec3, point: DVec3) -> f64 {
    let length_squared = a.distance_squared(b);
    if length_squared > 0.0 {
        ((point - a).dot(b - a) / length_squared).clamp(0.0, 1.0)
    } else {
        0.0
    }
}

/// The barycentric coordinates of the triangle's nearest point. The triangle may have no area.
pub(crate) fn closest(triangle: &Triangle, point: DVec3) -> [f64; 3] {
    let [a, b, c] = *triangle;
    let normal = normal(triangle);
    let scale = normal.length_squared().recip();
    let across = normal.cross(point - a) * scale;
    let v = across.dot(c - a);
    let w = across.dot(a - b);
    let projected = [1.0 - v - w, v, w];
    if projected.iter().all(|&share| share >= 0.0) {
        return projected;
    }
    let mut best = (f64::INFINITY, [1.0, 0.0, 0.0]);
    for (opposite, share) in projected.into_iter().enumerate() {
        if share >= 0.0 && scale.is_finite() {
            continue;
        }
        let from = (opposite + 1) % 3;
        let to = (opposite + 2) % 3;
        let along = along_segment(triangle[from], triangle[to], point);
        let distance =
            ((triangle[to] - triangle[from]) * along - (point - triangle[from])).length_squared();
        if distance < best.0 {
            best = (distance, [0.0; 3]);
            best.1[from] = 1.0 - along;
            best.1[to] = along;
        }
    }
    best.1
}

/// The triangle's nearest point.
pub(crate) fn foot(triangle: &Triangle, point: DVec3) -> DVec3 {
    point_at(triangle, closest(triangle, point))
}

/// Where the line `from + t * step` meets the triangle's plane.
pub(crate) struct Crossing {
    pub(crate) t: f64,
    pub(crate) barycentric: [f64; 3],
    /// Whether the line runs with the normal.
    pub(crate) leaving: bool,
}

impl Crossing {
    /// `None` when the line is parallel to the plane.
    pub(crate) fn new(triangle: &Triangle, from: DVec3, step: DVec3) -> Option<Self> {
        let [a, b, c] = *triangle;
        let normal = normal(triangle);
        let rate = normal.dot(step);
        if rate * rate <= 1e-26 * normal.length_squared() * step.length_squared() {
            return None;
        }
        let across = step.cross(from - a) / rate;
        let v = across.dot(c - a);
        let w = across.dot(a - b);
        Some(Self {
            t: normal.dot(a - from) / rate,
            barycentric: [1.0 - v - w, v, w],
            leaving: rate > 0.0,
        })
    }

    /// Positive inside the triangle, zero on its edge.
    pub(crate) fn margin(&self) -> f64 {
        let [u, v, w] = self.barycentric;
        u.min(v).min(w)
    }
}

//! Integrals over a 3D cage's triangles of the fundamental solutions G = 1 / 4πr and H = r / 8π.

use std::collections::HashMap;
use std::f64::consts::PI;

use glam::DVec3;

use super::unit_cage::{Graded, UnitCage};

/// A triangle with an area. Side `k` is opposite corner `k`.
pub(super) struct Facet {
    /// Its place among the boundary's triangles.
    pub(super) index: usize,
    pub(super) corners: [usize; 3],
    /// Into [`Facets::edges`].
    pub(super) sides: [usize; 3],
    pub(super) normal: DVec3,
    /// Unit vectors in its plane, out through each side.
    pub(super) outward: [DVec3; 3],
    /// The gradients of its barycentric coordinates.
    pub(super) slopes: [DVec3; 3],
    pub(super) area: f64,
}

pub(super) struct Edge {
    pub(super) ends: [usize; 2],
    pub(super) length: f64,
}

pub(super) struct Facets {
    pub(super) facets: Vec<Facet>,
    /// Each once, since neighbours share the costly integral along it.
    pub(super) edges: Vec<Edge>,
}

impl Facets {
    pub(super) fn new(unit: &UnitCage) -> Self {
        let mut facets = Vec::new();
        let mut edges = Vec::new();
        let mut known = HashMap::new();
        for (index, triangle) in unit.boundary.triangles.iter().enumerate() {
            let corners = triangle.map(|corner| corner as usize);
            let [a, b, c] = corners.map(|corner| unit.points[corner]);
            let steps = [c - b, a - c, b - a];
            let normal = steps[0].cross(steps[1]);
            let area = normal.length() / 2.0;
            // A needle adds nothing but its rounding errors.
            if area <= 1e-10 * steps.iter().map(|step| step.length_squared()).sum::<f64>() {
                continue;
            }
            let normal = normal.normalize();
            let sides = [0, 1, 2].map(|side| {
                let mut ends = [corners[(side + 1) % 3], corners[(side + 2) % 3]];
                ends.sort_unstable();
                *known.entry(ends).or_insert_with(|| {
                    let length = steps[side].length();
                    edges.push(Edge { ends, length });
                    edges.len() - 1
                })
            });
            facets.push(Facet {
                index,
                corners,
                sides,
                normal,
                outward: steps.map(|step| step.cross(normal).normalize()),
                slopes: steps.map(|step| normal.cross(step) / (2.0 * area)),
                area,
            });
        }
        Self { facets, edges }
    }

    /// Shows `visit` each facet, from a point at unit size. One on a facet counts as just inside it.
    #[inline]
    pub(super) fn look_from(&self, unit: &UnitCage, point: DVec3, mut visit: impl FnMut(&View)) {
        let spokes: Vec<(DVec3, f64)> = (unit.points.iter())
            .map(|corner| (corner - point, corner.distance(point)))
            .collect();
        let along_edges: Vec<f64> = (self.edges.iter())
            .map(|edge| {
                let way = spokes[edge.ends[0]].1 + spokes[edge.ends[1]].1;
                ((way + edge.length) / (way - edge.length).max(1e-16)).ln() / (4.0 * PI)
            })
            .collect();
        for facet in &self.facets {
            let spokes @ [(a, ra), (b, rb), (c, rc)] = facet.corners.map(|corner| spokes[corner]);
            let height = a.dot(facet.normal);
            let height = if height.abs() < 1e-14 { 1e-14 } else { height };
            let spread = ra * rb * rc + a.dot(b) * rc + b.dot(c) * ra + c.dot(a) * rb;
            let along_sides = facet.sides.map(|edge| along_edges[edge]);
            let moments = (0..3).map(|side| facet.outward[side] * along_sides[side]);
            visit(&View {
                facet,
                spokes,
                height,
                solid_angle: (2.0 * facet.area * height).atan2(spread) / (2.0 * PI),
                along_sides,
                moment: moments.sum(),
            });
        }
    }
}

/// A facet as one point sees it. Gradients are with respect to that point.
pub(super) struct View<'a> {
    pub(super) facet: &'a Facet,
    /// From the point to each corner, and how far that is.
    spokes: [(DVec3, f64); 3],
    height: f64,
    /// As a share of the sphere.
    solid_angle: f64,
    /// The integral of G along each side.
    along_sides: [f64; 3],
    /// The sum of those, each along its side's outward vector.
    moment: DVec3,
}

impl View<'_> {
    /// From the point to where a side starts.
    #[inline]
    fn to_side(&self, side: usize) -> DVec3 {
        self.spokes[(side + 1) % 3].0
    }

    /// From the point's foot to a side's line, outward.
    #[inline]
    fn reach(&self, side: usize) -> f64 {
        self.facet.outward[side].dot(self.to_side(side))
    }

    /// The integral of G.
    #[inline]
    pub(super) fn single_layer(&self) -> Graded {
        let rim = (0..3).map(|side| self.reach(side) * self.along_sides[side]);
        Graded {
            value: rim.sum::<f64>() - self.height * self.solid_angle,
            gradient: self.facet.normal * self.solid_angle - self.moment,
        }
    }

    /// The integral of -∂G/∂n times a corner's hat function.
    #[inline]
    pub(super) fn double_layer(&self, corner: usize) -> f64 {
        let sum = self.to_side(corner) * self.solid_angle + self.moment * self.height;
        -self.facet.slopes[corner].dot(sum)
    }

    /// The integral of H, and those of -∂H/∂n times each corner's hat function.
    pub(super) fn biharmonic_layers(&self) -> (Graded, [Graded; 3]) {
        let normal = self.facet.normal;
        let outward = &self.facet.outward;
        let h = self.height;
        let single = self.single_layer().value;
        // For each side: its direction, and the integrals along it of 2H and of G times the way gone.
        let sides = [0, 1, 2].map(|side| {
            let [(start, near), (end, far)] = [1, 2].map(|step| self.spokes[(side + step) % 3]);
            let tangent = normal.cross(outward[side]);
            let ends = (end.dot(tangent) * far - start.dot(tangent) * near) / (4.0 * PI);
            let distance =
                (ends + (self.reach(side).powi(2) + h * h) * self.along_sides[side]) / 2.0;
            (tangent, distance, (far - near) / (4.0 * PI))
        });
        let moment: DVec3 = (0..3).map(|side| outward[side] * sides[side].1).sum();
        let rim: f64 = (0..3).map(|side| self.reach(side) * sides[side].1).sum();
        let of_face = Graded {
            value: (h * h * single + rim) / 6.0,
            gradient: (normal * (h * single) + moment) / -2.0,
        };
        let of_corner = |corner: usize| {
            let slope = self.facet.slopes[corner];
            let hat = -slope.dot(self.to_side(corner));
            // The integral of G times the hat function, and its gradient.
            let potential = hat * single + slope.dot(moment);
            let mut gradient = normal * self.double_layer(corner) + slope * single;
            for (side, &(tangent, _, gone)) in sides.iter().enumerate() {
                let at_foot = hat + slope.dot(outward[side]) * self.reach(side);
                gradient -=
                    outward[side] * (at_foot * self.along_sides[side] + slope.dot(tangent) * gone);
            }
            Graded {
                value: -h * potential / 2.0,
                gradient: (normal * potential - gradient * h) / 2.0,
            }
        };
        (of_face, [0, 1, 2].map(of_corner))
    }
}

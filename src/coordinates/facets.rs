//! What integrals over a 3D cage's triangles need to know of them.

use std::collections::HashMap;

use glam::DVec3;

use super::unit_cage::UnitCage;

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
        let (mut facets, mut edges) = (Vec::new(), Vec::new());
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
}

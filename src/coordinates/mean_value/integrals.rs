//! Each boundary point's hat function over its distance, integrated over all directions.

use glam::DVec3;
use pulp::Simd;

use crate::coordinates::facets::Facets;
use crate::coordinates::unit_cage::UnitCage;
use crate::simd::doubles::{Doubles, Vectors};

/// Stands in for a zero divisor. The quotient then outweighs all else, as it does in the limit.
const TINY: f64 = 1e-60;

pub(super) struct Integrals<'a, S: Simd> {
    unit: &'a UnitCage<'a>,
    facets: &'a Facets,
    offsets: Vec<Vectors<S>>,
    distances: Vec<Doubles<S>>,
    /// Of 1 / r² along each edge.
    along_edges: Vec<Doubles<S>>,
    weights: Vec<Doubles<S>>,
}

impl<'a, S: Simd> Integrals<'a, S> {
    #[inline(always)]
    pub(super) fn new(simd: S, unit: &'a UnitCage<'a>, facets: &'a Facets) -> Self {
        let zero = Doubles::splat(simd, 0.0);
        let count = unit.points.len();
        Self {
            unit,
            facets,
            offsets: vec![Vectors::splat(simd, DVec3::ZERO); count],
            distances: vec![zero; count],
            along_edges: vec![zero; facets.edges.len()],
            weights: vec![zero; count],
        }
    }

    /// The weight of each boundary point, not yet normalised.
    #[inline(always)]
    pub(super) fn weigh(&mut self, at: Vectors<S>) -> &[Doubles<S>] {
        for (offset, &point) in self.offsets.iter_mut().zip(&self.unit.points) {
            *offset = at.to(point);
        }
        self.weights.fill(at.x.constant(0.0));
        if self.unit.boundary.edges.is_empty() {
            self.add_triangles();
        } else {
            self.add_segments();
        }
        &self.weights
    }

    #[inline(always)]
    fn add_segments(&mut self) {
        for (distance, &offset) in self.distances.iter_mut().zip(&self.offsets) {
            *distance = offset.dot(offset).sqrt().at_least(TINY);
        }
        for &[a, b] in &self.unit.boundary.edges {
            let a = a as usize;
            let b = b as usize;
            let from = self.offsets[a];
            let to = self.offsets[b];
            let sine = from.cross(to).z;
            let cosine = from.dot(to);
            // Of the two forms of the half angle's tangent, take the one that does not cancel.
            let sum = self.distances[a].mul_add(self.distances[b], cosine.abs());
            let zero = sine.constant(0.0);
            let tangent = cosine.if_below(zero, sum, sine)
                / cosine.if_below(zero, sine.away_from_zero(TINY), sum);
            self.weights[a] += tangent / self.distances[a];
            self.weights[b] += tangent / self.distances[b];
        }
    }

    /// At height h under a triangle, a corner's weight is the integral of its hat function times
    /// h / r⁴. The divergence theorem turns that into integrals of 1 / r² along the sides.
    #[inline(always)]
    fn add_triangles(&mut self) {
        for (integral, edge) in self.along_edges.iter_mut().zip(&self.facets.edges) {
            let from = self.offsets[edge.ends[0]];
            let to = self.offsets[edge.ends[1]];
            let across = from.cross(to);
            let sine = across.dot(across).sqrt().at_least(TINY);
            *integral = Doubles::angle(sine, from.dot(to)) * edge.length / sine;
        }
        for facet in &self.facets.facets {
            let height = self.offsets[facet.corners[0]].along(facet.normal);
            let zero = height.constant(0.0);
            let mut flux = zero;
            let mut rounding = zero;
            let mut moment = Vectors::splat(zero.0, DVec3::ZERO);
            for side in 0..3 {
                let integral = self.along_edges[facet.sides[side]];
                let outward = facet.outward[side];
                let reach = self.offsets[facet.corners[(side + 1) % 3]].along(outward);
                flux = reach.mul_add(integral, flux);
                rounding += integral;
                moment.x += integral * outward.x;
                moment.y += integral * outward.y;
                moment.z += integral * outward.z;
            }
            // In the triangle's plane but beside it, the flux vanishes faster than the height.
            let total = flux / height.away_from_zero(TINY);
            let total = flux.if_below(rounding * f64::EPSILON, zero, total);
            for corner in 0..3 {
                let slope = facet.slopes[corner];
                let under = zero - self.offsets[facet.corners[(corner + 1) % 3]].along(slope);
                self.weights[facet.corners[corner]] += under * total - height * moment.along(slope);
            }
        }
    }
}

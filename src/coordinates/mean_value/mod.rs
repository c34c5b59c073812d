//! Mean value coordinates (Floater 2003; Ju, Schaefer and Warren 2005), one point a SIMD lane.

mod integrals;
#[cfg(test)]
mod tests;

use glam::DVec3;
use pulp::{Simd, WithSimd};

use super::facets::Facets;
use super::interior_distance::{self, InteriorDistance};
use super::unit_cage::UnitCage;
use super::{BakeError, Emit, Field, Influence, Progress};
use crate::cage::{Cage, Dimension};
use crate::simd::doubles::{Doubles, Vectors};
use integrals::Integrals;

/// Takes points off the cage's vertices and edges, where the formulas are 0 / 0. The weights are
/// continuous through the surface, so it may point either way.
const NUDGE: DVec3 = DVec3::new(0.754_877_666e-10, 0.569_840_291e-10, 0.324_717_957e-10);

/// Of the forward differences that give gradients. A longer step blurs them; a shorter one
/// magnifies rounding.
const STEP: f64 = 1e-6;

pub(super) struct MeanValue<'a> {
    unit: UnitCage<'a>,
    facets: Facets,
    interior: Option<InteriorDistance>,
    simd: crate::simd::Simd,
}

impl<'a> MeanValue<'a> {
    pub(super) fn new(cage: &'a Cage) -> Self {
        let unit = UnitCage::new(cage);
        Self {
            facets: Facets::new(&unit),
            unit,
            interior: None,
            simd: crate::simd::Simd::chosen(),
        }
    }

    pub(super) async fn with_interior_distance(
        cage: &'a Cage,
        progress: &Progress,
    ) -> Result<Self, BakeError> {
        let mut field = Self::new(cage);
        field.interior = Some(InteriorDistance::new(&field.unit, progress).await?);
        Ok(field)
    }

    /// Turns weights of boundary points, at any scale, into weights of cage vertices that sum to one.
    #[inline(always)]
    fn share_out<S: Simd>(&self, of_points: &[Doubles<S>], weights: &mut [Doubles<S>]) {
        let mut total = of_points[0].constant(0.0);
        weights.fill(total);
        for &weight in of_points {
            total += weight;
        }
        let scale = total.recip();
        for (point, &weight) in of_points.iter().enumerate() {
            for &(handle, share) in self.unit.boundary.stencils.row(point) {
                weights[handle as usize] += weight * scale * share;
            }
        }
    }
}

impl Field for MeanValue<'_> {
    fn sample(&self, points: &[DVec3], emit: Emit) {
        self.simd.run_doubles(Sample(self, points, emit));
    }
}

/// A call of [`Field::sample`].
struct Sample<'a>(&'a MeanValue<'a>, &'a [DVec3], Emit<'a>);

impl WithSimd for Sample<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(field, points, emit) = self;
        let unit = &field.unit;
        let axes = 2 + usize::from(unit.cage.dimension() == Dimension::Three);
        let nudge = unit.cage.flatten(NUDGE);
        let vertex_count = unit.cage.positions().len();
        let mut probes = vec![vec![Doubles::splat(simd, 0.0); vertex_count]; axes + 1];
        let mut integrals = Integrals::new(simd, unit, &field.facets);
        let mut scratch = interior_distance::Scratch::new(simd);
        let mut row = Vec::new();
        for batch in points.chunks(S::F64_LANES) {
            scratch.tilt = Vectors::splat(simd, DVec3::ZERO);
            for (probe, weights) in probes.iter_mut().enumerate() {
                let step = probe.checked_sub(1).map(|axis| DVec3::AXES[axis] * STEP);
                let mut at = Vectors::splat(simd, DVec3::ZERO);
                for lane in 0..S::F64_LANES {
                    let point = unit.place(batch[lane.min(batch.len() - 1)]);
                    at.set_lane(lane, point + nudge + step.unwrap_or_default());
                }
                field.share_out(integrals.weigh(at), weights);
                if let Some(interior) = &field.interior {
                    interior.reweigh(at, weights, &mut scratch);
                }
            }
            for lane in 0..batch.len() {
                row.clear();
                for &control in unit.cage.handles() {
                    let weight = probes[0][control as usize].lanes()[lane];
                    let mut rise = DVec3::ZERO;
                    for (axis, probe) in probes[1..].iter().enumerate() {
                        rise[axis] = probe[control as usize].lanes()[lane] - weight;
                    }
                    let gradient = rise * unit.scale * STEP.recip();
                    row.push(Influence::new(control, weight, gradient));
                }
                emit(&row);
            }
        }
    }
}

//! A cage's outline moved to the origin and scaled to a unit diagonal, so that the closed-form
//! methods can use absolute tolerances.

use glam::DVec3;

use super::Influence;
use crate::cage::{Boundary, Cage};

pub(super) struct UnitCage<'a> {
    pub(super) cage: &'a Cage,
    pub(super) boundary: &'a Boundary,
    /// The boundary's points, at unit size.
    pub(super) points: Vec<DVec3>,
    centre: DVec3,
    /// From the cage's space to unit size. In 2D it also drops z.
    pub(super) scale: DVec3,
}

/// A weight and its gradient at unit size.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Graded {
    pub(super) value: f64,
    pub(super) gradient: DVec3,
}

impl Graded {
    #[inline]
    pub(super) fn add(&mut self, value: f64, gradient: DVec3) {
        self.value += value;
        self.gradient += gradient;
    }

    #[inline]
    pub(super) fn add_scaled(&mut self, other: Self, factor: f64) {
        self.add(other.value * factor, other.gradient * factor);
    }

    #[inline]
    pub(super) fn scaled(self, factor: f64) -> Self {
        Self {
            value: self.value * factor,
            gradient: self.gradient * factor,
        }
    }
}

impl<'a> UnitCage<'a> {
    pub(super) fn new(cage: &'a Cage) -> Self {
        let (min, max) = cage.bounds();
        let centre = min.midpoint(max);
        let scale = cage.flatten(DVec3::ONE) / cage.diagonal();
        let boundary = cage.boundary();
        let points = boundary.points.iter().map(|point| (point - centre) * scale);
        Self {
            cage,
            boundary,
            points: points.collect(),
            centre,
            scale,
        }
    }

    pub(super) fn place(&self, point: DVec3) -> DVec3 {
        (point - self.centre) * self.scale
    }

    /// Replaces `row` with the influences of `weights`: one a boundary point, then one a face term.
    pub(super) fn influences(&self, weights: &[Graded], row: &mut Vec<Influence>) {
        let (points, terms) = weights.split_at(self.points.len());
        let vertex_count = self.cage.positions().len();
        row.clear();
        let controls = 0..(vertex_count + terms.len()) as u32;
        row.extend(controls.map(|control| Influence::new(control, 0.0, DVec3::ZERO)));
        let mut add = |control: usize, weight: Graded| {
            row[control].weight += weight.value;
            row[control].gradient += weight.gradient * self.scale;
        };
        for (point, weight) in points.iter().enumerate() {
            for &(handle, share) in self.boundary.stencils.row(point) {
                add(handle as usize, weight.scaled(share));
            }
        }
        for (term, &weight) in terms.iter().enumerate() {
            add(vertex_count + term, weight);
        }
        row.retain(|influence| influence.weight != 0.0 || influence.gradient != DVec3::ZERO);
    }
}

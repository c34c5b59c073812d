//! From a method's raw rows to stored ones: pruned, made exact again, and rounded.
//!
//! A few neighbouring rows are worked on side by side, one in each lane of a register. A control that
//! a row lacks only adds zeros to its lane, so no row depends on which others it meets.

mod columns;
mod exact;
mod prune;
pub(super) mod rounding;
#[cfg(test)]
mod tests;

use glam::DVec3;
use pulp::WithSimd;

use self::columns::Column;
pub(super) use self::prune::Allowance;
use self::prune::Pruner;
use self::rounding::{MOST_LANES, Rounder};
use super::rig::Controls;
use super::rows::Rows;
use super::table::Table;
use crate::coordinates::Influence;
use crate::coordinates::outside::Fade;
use crate::simd::Simd;
use crate::simd::doubles::{Doubles, Vectors};

/// Takes raw rows one by one, and gives them back finished, in order.
pub(super) trait Finisher {
    /// Adds the row of `point`, of which it is to keep `fade`.
    fn push(&mut self, point: DVec3, row: &[Influence], fade: Fade);

    /// Fails with the number of the first row that was not finite.
    fn finish(self: Box<Self>) -> Result<Rows, usize>;
}

/// One for the widest instructions that the processor has.
pub(super) fn finisher(controls: &Controls, allowance: Allowance) -> Box<dyn Finisher + '_> {
    Simd::chosen().run_doubles(Start(controls, allowance))
}

struct Start<'a>(&'a Controls, Allowance);

impl<'a> WithSimd for Start<'a> {
    type Output = Box<dyn Finisher + 'a>;

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, simd: S) -> Self::Output {
        let Self(controls, allowance) = self;
        let zero = Vectors::splat(simd, DVec3::ZERO);
        let blank = Column {
            weight: zero.x,
            gradient: zero,
        };
        Box::new(SideBySide {
            simd,
            columns: Table::new(controls.units.len(), blank),
            points: zero,
            fades: [Fade::NONE; MOST_LANES],
            waiting: 0,
            pruner: Pruner::new(simd, controls, allowance),
            rounder: Rounder::new(controls, allowance.steps),
            rows: Rows::default(),
            unusable: None,
        })
    }
}

struct SideBySide<'a, S: pulp::Simd> {
    simd: S,
    /// The waiting rows, a lane for each.
    columns: Table<Column<S>>,
    points: Vectors<S>,
    fades: [Fade; MOST_LANES],
    waiting: usize,
    pruner: Pruner<'a, S>,
    rounder: Rounder<'a>,
    rows: Rows,
    /// The first row that was not finite.
    unusable: Option<usize>,
}

impl<S: pulp::Simd> Finisher for SideBySide<'_, S> {
    fn push(&mut self, point: DVec3, row: &[Influence], fade: Fade) {
        let lane = self.waiting % S::F64_LANES;
        for influence in row {
            let column = self.columns.column(influence.control as usize);
            column.weight.lanes_mut()[lane] = influence.weight;
            column.gradient.set_lane(lane, influence.gradient);
        }
        self.points.set_lane(lane, point);
        self.fades[lane] = fade;
        self.waiting += 1;
        if self.waiting == S::F64_LANES {
            self.simd.vectorize(self);
        }
    }

    fn finish(mut self: Box<Self>) -> Result<Rows, usize> {
        if self.waiting > 0 {
            self.simd.vectorize(&mut *self);
        }
        self.unusable.map_or(Ok(self.rows), Err)
    }
}

/// Finishes the waiting rows.
impl<S: pulp::Simd> WithSimd for &mut SideBySide<'_, S> {
    type Output = ();

    #[inline(always)]
    fn with_simd<Same: pulp::Simd>(self, _: Same) {
        let simd = self.simd;
        let raw = &mut self.pruner.raw;
        raw.clear();
        self.columns.drain(
            #[inline(always)]
            |control, column| raw.push((control, column)),
        );
        // It is finite only in the lanes where every number is.
        let mut sum = Doubles::splat(simd, 0.0);
        for (_, Column { weight, gradient }) in &*raw {
            sum += *weight + gradient.x + (gradient.y + gradient.z);
        }
        let count = std::mem::take(&mut self.waiting);
        if let Some(lane) = sum.lanes().iter().position(|sum| !sum.is_finite()) {
            self.unusable.get_or_insert(self.rows.len() + lane);
        }
        if self.unusable.is_some() {
            return;
        }

        let kept = self.pruner.prune(self.points);
        // Pruning would undo a fade, so it comes first.
        let fades = &self.fades[..count];
        if fades.iter().any(|fade| fade.value < 1.0) {
            let mut value = Doubles::splat(simd, 1.0);
            let mut slope = Vectors::splat(simd, DVec3::ZERO);
            for (lane, fade) in fades.iter().enumerate() {
                value.lanes_mut()[lane] = fade.value;
                slope.set_lane(lane, fade.gradient);
            }
            for kept in &mut *kept {
                kept.gradient = kept.gradient * value + slope * kept.weight;
                kept.weight = kept.weight * value;
            }
        }
        self.rounder.round(simd, kept, count, &mut self.rows);
    }
}

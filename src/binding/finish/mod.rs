//! From a method's raw rows to stored ones: pruned, made exact again, and rounded.
//!
//! Four neighbouring rows are worked on side by side, one in each lane of a [`Quad`]. A control that
//! a row lacks only adds zeros to its lane, so no row depends on which others it meets.

mod columns;
mod exact;
mod prune;
mod quad;
pub(super) mod rounding;
#[cfg(test)]
mod tests;

use glam::DVec3;
use pulp::WithSimd;

use self::columns::Column;
pub(super) use self::prune::Allowance;
use self::prune::Pruner;
use self::quad::{Quad, Quads, WIDTH};
use self::rounding::Rounder;
use super::rig::Controls;
use super::rows::Rows;
use super::table::Table;
use crate::coordinates::Influence;
use crate::coordinates::outside::Fade;
use crate::simd::Simd;

/// Takes raw rows one by one, and gives them back finished, in order.
pub(super) struct Finisher<'a> {
    /// The waiting rows, a lane for each.
    columns: Table<Column>,
    points: [DVec3; WIDTH],
    fades: [Fade; WIDTH],
    waiting: usize,
    pruner: Pruner<'a>,
    rounder: Rounder<'a>,
    rows: Rows,
    /// The first row that was not finite.
    unusable: Option<usize>,
}

impl<'a> Finisher<'a> {
    pub(super) fn new(controls: &'a Controls, allowance: Allowance) -> Self {
        Self {
            columns: Table::new(controls.units.len()),
            points: [DVec3::ZERO; WIDTH],
            fades: [Fade::NONE; WIDTH],
            waiting: 0,
            pruner: Pruner::new(controls, allowance),
            rounder: Rounder::new(controls, allowance.steps),
            rows: Rows::default(),
            unusable: None,
        }
    }

    /// Adds the row of `point`, of which it is to keep `fade`.
    pub(super) fn push(&mut self, point: DVec3, row: &[Influence], fade: Fade) {
        let lane = self.waiting % WIDTH;
        for influence in row {
            let column = self.columns.column(influence.control as usize);
            column.weight.0[lane] = influence.weight;
            column.gradient.set(lane, influence.gradient);
        }
        (self.points[lane], self.fades[lane]) = (point, fade);
        self.waiting += 1;
        if self.waiting == WIDTH {
            Simd::chosen().run_doubles(Group(self));
        }
    }

    /// Fails with the number of the first row that was not finite.
    pub(super) fn finish(mut self) -> Result<Rows, usize> {
        if self.waiting > 0 {
            Simd::chosen().run_doubles(Group(&mut self));
        }
        self.unusable.map_or(Ok(self.rows), Err)
    }
}

/// Finishes the waiting rows, compiled for the widest instructions that the processor has.
struct Group<'f, 'a>(&'f mut Finisher<'a>);

impl WithSimd for Group<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) {
        let finisher = self.0;
        let raw = &mut finisher.pruner.raw;
        raw.clear();
        (finisher.columns).drain(|control, column| raw.push((control, column)));
        // It is finite only in the lanes where every number is.
        let mut sum = Quad::ZERO;
        for (_, column) in &*raw {
            let Quads(x, y, z) = column.gradient;
            sum += column.weight + x + (y + z);
        }
        let count = std::mem::take(&mut finisher.waiting);
        if let Some(lane) = sum.0.iter().position(|sum| !sum.is_finite()) {
            finisher.unusable.get_or_insert(finisher.rows.len() + lane);
        }
        if finisher.unusable.is_some() {
            return;
        }
        let kept = finisher.pruner.prune(Quads::of(finisher.points));
        // Pruning would undo a fade, so it comes first.
        if finisher.fades.iter().any(|fade| fade.value < 1.0) {
            let value = Quad(finisher.fades.map(|fade| fade.value));
            let slope = Quads::of(finisher.fades.map(|fade| fade.gradient));
            for kept in &mut *kept {
                kept.gradient = kept.gradient * value + slope * kept.weight;
                kept.weight = kept.weight * value;
            }
        }
        finisher.rounder.round(kept, count, &mut finisher.rows);
    }
}

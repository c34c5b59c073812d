//! Rounds rows' weights and gradients to 16 bits, and keeps their sums exact.

use glam::DVec3;
use pulp::Simd;

use super::columns::Kept;
use crate::binding::entries::Entry;
use crate::binding::rig::Controls;
use crate::binding::rows::{Rows, Steps};
use crate::simd::doubles::{Doubles, Vectors};

/// The most doubles that any instruction set has in a register.
pub(super) const MOST_LANES: usize = 8;
/// One below the type's limit, since carrying can add one.
pub(in crate::binding) const LARGEST_CODE: f64 = 32766.0;

/// In steps, how far the sum of the weights that have been rounded so far may stray.
const LARGEST_EXCESS: f64 = 2.0;
/// It leaves room for a weight to take that on.
const LARGEST_WEIGHT_CODE: f64 = LARGEST_CODE - 2.0 * LARGEST_EXCESS;
/// The square of the distance, in diagonals, at which a step counts as much in that sum as in the position.
const SUM_LEVER_SQUARED: f64 = 0.005;
/// Gradients only turn normals, so they make do with 14 bits.
const LARGEST_GRADIENT_CODE: f64 = 8190.0;

/// How far rounding may move a vertex under a turn of the cage, in diagonals, before it is mended.
/// Lowering it mends more rows, which slows the bake.
const LARGEST_DRIFT: f64 = 1.5e-5;

/// Adding this leaves the nearest integer in the low bits; `round` is a slow call on x86-64.
const SHIFT: f64 = (3_u64 << 51) as f64;

/// The low bits of the nearest integer, which are enough to subtract one that is close by.
#[inline]
pub(in crate::binding) fn nearest(value: f64) -> i16 {
    (value + SHIFT).to_bits() as i16
}

/// Rounds a few series so that every running sum is right to the nearest integer.
///
/// Gradients then sum to exactly zero, so moving a whole cage, however far, does not turn normals.
/// Zero stays zero, and signs are kept.
#[derive(Clone, Copy)]
struct CarriedRounding<S: Simd> {
    sum: Doubles<S>,
    rounded: Doubles<S>,
}

impl<S: Simd> CarriedRounding<S> {
    #[inline(always)]
    fn next(&mut self, value: Doubles<S>) -> Doubles<S> {
        self.sum += value;
        let rounded = self.sum + SHIFT - SHIFT;
        rounded - std::mem::replace(&mut self.rounded, rounded)
    }
}

/// Rounds each weight up or down, whichever leaves its row nearer to its point. The errors of a long row
/// would otherwise add up to a roughness of the posed surface. Zero stays zero, and signs are kept.
struct BalancedRounding<S: Simd> {
    /// What the errors so far add to the position and to the sum.
    drift: Vectors<S>,
    excess: Doubles<S>,
    /// The largest weight of a cage vertex, and its place among those kept.
    heaviest: [Doubles<S>; 2],
}

impl<S: Simd> BalancedRounding<S> {
    #[inline(always)]
    fn next(&mut self, place: usize, kept: &Kept<S>, weight: Doubles<S>) -> Doubles<S> {
        let zero = weight.constant(0.0);
        let pull = self.drift.dot(kept.lever) + self.excess * (SUM_LEVER_SQUARED * kept.count);
        let wanted = zero - pull * (kept.lever.dot(kept.lever) + SUM_LEVER_SQUARED).recip();
        let most = zero.constant(LARGEST_EXCESS);
        let wanted = wanted
            .max(zero - most - self.excess)
            .min(most - self.excess);
        // Under a half, so that it changes no whole number.
        let half = zero.constant(0.499);
        let rounded = weight + wanted.max(zero - half).min(half) + SHIFT - SHIFT;
        self.drift = kept.lever.mul_add(rounded - weight, self.drift);
        self.excess += (rounded - weight) * kept.count;
        let [largest, its_place] = self.heaviest;
        let size = weight.abs() * kept.count;
        self.heaviest = [
            largest.max(size),
            largest.if_below(size, zero.constant(place as f64), its_place),
        ];
        rounded
    }
}

pub(super) struct Rounder<'a> {
    controls: &'a Controls,
    /// The finest steps that weights and gradients need, if any are too fine.
    steps: Option<[f64; 2]>,
    /// For each kept control, each row's four numbers as the bits of one.
    words: Vec<[u64; MOST_LANES]>,
    entries: Vec<Entry>,
}

impl<'a> Rounder<'a> {
    pub(super) fn new(controls: &'a Controls, steps: Option<[f64; 2]>) -> Self {
        Self {
            controls,
            steps,
            words: Vec::new(),
            entries: Vec::new(),
        }
    }

    /// Appends the first `count` of some finite rows.
    #[inline(always)]
    pub(super) fn round<S: Simd>(
        &mut self,
        simd: S,
        kept: &[Kept<S>],
        count: usize,
        rows: &mut Rows,
    ) {
        let diagonal = self.controls.diagonal;
        let [weight, gradient] = self.steps.unwrap_or_default();
        let mut weight = Doubles::splat(simd, f64::max(1e-2, weight * LARGEST_CODE));
        let mut gradient = Doubles::splat(
            simd,
            f64::max(1e-6, gradient * LARGEST_GRADIENT_CODE) / diagonal,
        );
        for kept in kept {
            let Vectors { x, y, z } = kept.gradient;
            weight = weight.max(kept.weight.abs());
            gradient = gradient.max(x.abs().max(y.abs()).max(z.abs()));
        }
        // A whole number of steps must make one.
        let mut weight_scale = Doubles::splat(simd, LARGEST_WEIGHT_CODE) / weight;
        for scale in weight_scale.lanes_mut() {
            *scale = if *scale >= 1.0 { scale.floor() } else { *scale };
        }
        let gradient_scale = Doubles::splat(simd, LARGEST_GRADIENT_CODE) / gradient;

        let zero = Doubles::splat(simd, 0.0);
        let mut weights = BalancedRounding {
            drift: Vectors::new(zero, zero, zero),
            excess: zero,
            heaviest: [zero; 2],
        };
        let [mut x, mut y, mut z] = [CarriedRounding {
            sum: zero,
            rounded: zero,
        }; 3];
        self.words.clear();
        for (place, kept) in kept.iter().enumerate() {
            let gradient = kept.gradient * gradient_scale;
            let rounded = weights.next(place, kept, kept.weight * weight_scale);
            let slope = Vectors::new(x.next(gradient.x), y.next(gradient.y), z.next(gradient.z));
            let mut words = [0; MOST_LANES];
            for (part, shift) in [(rounded, 0), (slope.x, 16), (slope.y, 32), (slope.z, 48)] {
                for (word, number) in words.iter_mut().zip((part + SHIFT).lanes()) {
                    *word |= (number.to_bits() & 0xffff) << shift;
                }
            }
            self.words.push(words);
        }
        for lane in 0..count {
            // The weights then sum to exactly one, so that moving a whole cage does not distort the model.
            let excess = nearest(weights.excess.lanes()[lane]);
            let heaviest = weights.heaviest[1].lanes()[lane] as usize;
            let mut drift = weights.drift.lane(lane);
            if let Some(words) = self.words.get_mut(heaviest) {
                let weight = (words[lane] as i16).wrapping_sub(excess);
                words[lane] = words[lane] & !0xffff | u64::from(weight as u16);
                drift -= kept[heaviest].lever.lane(lane) * f64::from(excess);
            }
            self.entries.resize(kept.len(), Entry::default());
            let mut length = 0;
            for (kept, words) in kept.iter().zip(&self.words) {
                let part = |index: usize| (words[lane] >> (16 * index)) as i16;
                self.entries[length] =
                    Entry::new(kept.control, [part(0), part(1), part(2), part(3)]);
                length += usize::from(words[lane] != 0);
            }
            let entries = &mut self.entries[..length];
            let scale = weight_scale.lanes()[lane];
            let allowed = LARGEST_DRIFT * scale;
            cancel_drift(entries, drift, allowed, self.controls);
            let steps = Steps {
                weight: scale.recip() as f32,
                gradient: (diagonal / gradient_scale.lanes()[lane]) as f32,
            };
            rows.push(entries, steps, self.steps.is_some());
        }
    }
}

/// Trades single steps between pairs of cage vertices until the row is back on its point.
/// Only rows with large weights need it, such as those far outside the cage.
fn cancel_drift(entries: &mut [Entry], mut drift: DVec3, allowed: f64, controls: &Controls) {
    const TRADES: u16 = 8;
    if drift.length() <= allowed {
        return;
    }
    let unit = |entry: &Entry| &controls.units[usize::from(entry.control)];
    // These can take every trade without changing sign or overflowing.
    let can_trade = |entry: &&mut Entry| {
        unit(entry).term.is_none()
            && (TRADES..i16::MAX as u16 - TRADES).contains(&entry.weight.unsigned_abs())
    };
    let mut traders: Vec<_> = entries.iter_mut().filter(can_trade).take(32).collect();
    let levers = Vec::from_iter(traders.iter().map(|entry| unit(entry).place));
    for _ in 0..TRADES {
        let mut best = (drift, 0, 0);
        for (taker, gained) in levers.iter().enumerate() {
            for (giver, lost) in levers.iter().enumerate() {
                let traded = drift + (gained - lost);
                if traded.length_squared() < best.0.length_squared() {
                    best = (traded, taker, giver);
                }
            }
        }
        let (traded, taker, giver) = best;
        if taker == giver {
            return;
        }
        traders[taker].weight += 1;
        traders[giver].weight -= 1;
        drift = traded;
        if drift.length() <= allowed {
            return;
        }
    }
}

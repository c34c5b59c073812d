//! Rounds rows' weights and gradients to 16 bits, and keeps their sums exact.

use glam::DVec3;

use super::columns::Kept;
use super::quad::{Quad, Quads, WIDTH};
use crate::binding::entries::Entry;
use crate::binding::rig::Controls;
use crate::binding::rows::{Rows, Steps};

/// One below the type's limit, since carrying can add one.
pub(in crate::binding) const LARGEST_CODE: f64 = 32766.0;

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

/// Rounds four series so that every running sum is right to the nearest integer.
///
/// Weights then sum to exactly one and gradients to exactly zero, so moving a whole cage, however
/// far, does not distort the model. Zero stays zero, and signs are kept.
#[derive(Clone, Copy, Default)]
struct CarriedRounding {
    sum: Quad,
    rounded: Quad,
}

impl CarriedRounding {
    #[inline(always)]
    fn next(&mut self, value: Quad) -> Quad {
        self.sum += value;
        let rounded = self.sum + SHIFT - SHIFT;
        rounded - std::mem::replace(&mut self.rounded, rounded)
    }
}

pub(super) struct Rounder<'a> {
    controls: &'a Controls,
    /// The finest steps that weights and gradients need, if any are too fine.
    steps: Option<[f64; 2]>,
    /// For each kept control, each row's four numbers as the bits of one.
    words: Vec<[u64; WIDTH]>,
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

    /// Appends the first `count` of four finite rows.
    #[inline(always)]
    pub(super) fn round(&mut self, kept: &[Kept], count: usize, rows: &mut Rows) {
        let diagonal = self.controls.diagonal;
        let [weight, gradient] = self.steps.unwrap_or_default();
        let mut weight = Quad::splat(f64::max(1e-2, weight * LARGEST_CODE));
        let mut gradient = Quad::splat(f64::max(1e-6, gradient * LARGEST_GRADIENT_CODE) / diagonal);
        for kept in kept {
            let Quads(x, y, z) = kept.gradient;
            weight = weight.max(kept.weight.abs());
            gradient = gradient.max(x.abs().max(y.abs()).max(z.abs()));
        }
        // A whole number of steps must make one.
        let whole = |scale: f64| if scale >= 1.0 { scale.floor() } else { scale };
        let weight_scale = Quad((Quad::splat(LARGEST_CODE) / weight).0.map(whole));
        let gradient_scale = Quad::splat(LARGEST_GRADIENT_CODE) / gradient;

        let [mut weights, mut x, mut y, mut z] = [CarriedRounding::default(); 4];
        let mut drift = Quads::default();
        self.words.clear();
        for kept in kept {
            let weight = kept.weight * weight_scale;
            let gradient = kept.gradient * gradient_scale;
            let rounded = weights.next(weight);
            drift = drift + kept.lever * (rounded - weight);
            let slope = Quads(x.next(gradient.0), y.next(gradient.1), z.next(gradient.2));
            let mut words = [0; WIDTH];
            for (part, shift) in [(rounded, 0), (slope.0, 16), (slope.1, 32), (slope.2, 48)] {
                for (word, number) in words.iter_mut().zip(part.0) {
                    *word |= ((number + SHIFT).to_bits() & 0xffff) << shift;
                }
            }
            self.words.push(words);
        }
        for lane in 0..count {
            self.entries.resize(kept.len(), Entry::default());
            let mut length = 0;
            for (kept, words) in kept.iter().zip(&self.words) {
                let part = |index: usize| (words[lane] >> (16 * index)) as i16;
                self.entries[length] =
                    Entry::new(kept.control, [part(0), part(1), part(2), part(3)]);
                length += usize::from(words[lane] != 0);
            }
            let entries = &mut self.entries[..length];
            let scale = weight_scale.0[lane];
            let allowed = LARGEST_DRIFT * scale;
            cancel_drift(entries, drift.get(lane), allowed, self.controls);
            let steps = Steps {
                weight: scale.recip() as f32,
                gradient: (diagonal / gradient_scale.0[lane]) as f32,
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

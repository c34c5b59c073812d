//! Rounds a vertex's weights and gradients to 16 bits, and keeps their sums exact.

use glam::DVec3;

use super::entries::Entry;
use super::prune::larger;
use super::rig::Controls;
use super::rows::Steps;
use crate::coordinates::Influence;

/// One below the type's limit, since carrying can add one.
pub(super) const LARGEST_CODE: f64 = 32766.0;

/// Gradients only turn normals, so they make do with 14 bits.
const LARGEST_GRADIENT_CODE: f64 = 8190.0;

/// How far rounding may move a vertex under a turn of the cage, in diagonals, before it is mended.
/// Lowering it mends more rows, which slows the bake.
const LARGEST_DRIFT: f64 = 1.5e-5;

/// The low bits of the nearest integer, which are enough to subtract one that is close by.
#[inline]
pub(super) fn nearest(value: f64) -> i16 {
    // Adding this leaves the integer in the low bits; `round` is a slow call on x86-64.
    const SHIFT: f64 = (3_u64 << 51) as f64;
    (value + SHIFT).to_bits() as i16
}

/// Rounds a series so that every running sum is right to the nearest integer.
///
/// Weights then sum to exactly one and gradients to exactly zero, so moving a whole cage, however
/// far, does not distort the model. Zero stays zero, and signs are kept.
#[derive(Clone, Copy, Default)]
struct CarriedRounding {
    sum: f64,
    rounded: i16,
}

impl CarriedRounding {
    #[inline]
    fn next(&mut self, value: f64) -> i16 {
        self.sum += value;
        let rounded = nearest(self.sum);
        rounded.wrapping_sub(std::mem::replace(&mut self.rounded, rounded))
    }
}

/// Replaces `entries` with a row of finite influences, rounded, and returns their steps.
pub(super) fn round(row: &mut [Influence], controls: &Controls, entries: &mut Vec<Entry>) -> Steps {
    entries.clear();
    let diagonal = controls.diagonal;
    let mut drift = DVec3::ZERO;
    row.sort_unstable_by_key(|influence| influence.control);
    let (mut weight, mut gradient) = (1e-2_f64, DVec3::splat(1e-6 / diagonal));
    for influence in &*row {
        weight = larger(weight, influence.weight.abs());
        gradient = gradient.max(influence.gradient.abs());
    }
    // A whole number of steps must make one.
    let weight_scale = match LARGEST_CODE / weight {
        scale if scale >= 1.0 => scale.floor(),
        scale => scale,
    };
    let gradient_scale = LARGEST_GRADIENT_CODE / gradient.max_element();
    let [mut weights, mut x, mut y, mut z] = [CarriedRounding::default(); 4];
    for influence in &*row {
        let gradient = influence.gradient * gradient_scale;
        let entry = Entry {
            control: influence.control as u16,
            weight: weights.next(influence.weight * weight_scale),
            gradient: [x.next(gradient.x), y.next(gradient.y), z.next(gradient.z)],
        };
        let rounding = f64::from(entry.weight) - influence.weight * weight_scale;
        drift += controls.lever(entry.control) * rounding;
        if entry.weight != 0 || entry.gradient != [0; 3] {
            entries.push(entry);
        }
    }
    let allowed = LARGEST_DRIFT * diagonal * weight_scale;
    cancel_drift(entries, drift, allowed, controls);
    Steps {
        weight: weight_scale.recip() as f32,
        gradient: (diagonal / gradient_scale) as f32,
    }
}

/// Trades single steps between pairs of cage vertices until the row is back on its point.
/// Only rows with large weights need it, such as those far outside the cage.
fn cancel_drift(entries: &mut [Entry], mut drift: DVec3, allowed: f64, controls: &Controls) {
    const TRADES: u16 = 8;
    if drift.length() <= allowed {
        return;
    }
    // These can take every trade without changing sign or overflowing.
    let can_trade = |entry: &&mut Entry| {
        controls.is_vertex(entry.control.into())
            && (TRADES..i16::MAX as u16 - TRADES).contains(&entry.weight.unsigned_abs())
    };
    let mut traders: Vec<_> = entries.iter_mut().filter(can_trade).take(32).collect();
    let levers: Vec<_> = traders
        .iter()
        .map(|entry| controls.lever(entry.control))
        .collect();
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

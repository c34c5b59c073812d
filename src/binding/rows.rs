//! Each vertex's weights and gradients, rounded to 16 bits.

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::rig::Controls;
use crate::coordinates::Influence;

/// One below the type's limit, since carrying can add one.
pub(super) const LARGEST_CODE: f64 = 32766.0;

/// Gradients only turn normals, and codes this small take two bytes at most in a file.
const LARGEST_GRADIENT_CODE: f64 = 8190.0;

/// How far rounding may move a vertex under a turn of the cage, in diagonals, before it is mended.
const LARGEST_DRIFT: f64 = 1.5e-5;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Entry {
    pub(super) control: u16,
    pub(super) weight: i16,
    pub(super) gradient: [i16; 3],
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Head {
    /// Where the row's entries end.
    end: u32,
    weight_step: f32,
    gradient_step: f32,
}

#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    /// By rising control.
    pub(super) entries: &'a [Entry],
    pub(super) weight_step: f32,
    /// Gradients are per diagonal of the cage, so that its size cannot overflow them.
    pub(super) gradient_step: f32,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Rows {
    heads: Vec<Head>,
    entries: Vec<Entry>,
}

/// Rounds a series so that every running sum is right to the nearest integer.
///
/// Weights then sum to exactly one and gradients to exactly zero, so moving a whole cage, however
/// far, does not distort the model. Zero stays zero, and signs are kept.
#[derive(Clone, Copy, Default)]
pub(super) struct CarriedRounding {
    sum: f64,
    rounded: i64,
}

impl CarriedRounding {
    #[inline]
    pub(super) fn next(&mut self, value: f64) -> i16 {
        // Adding this leaves the nearest integer in the low bits; `round` is a slow call on x86-64.
        const SHIFT: f64 = (3_u64 << 51) as f64;
        self.sum += value;
        let rounded = (self.sum + SHIFT).to_bits() as i64;
        let rounded = rounded.wrapping_sub(SHIFT.to_bits() as i64);
        rounded.wrapping_sub(std::mem::replace(&mut self.rounded, rounded)) as i16
    }
}

impl Rows {
    pub(super) fn with_capacity(rows: usize, entries: usize) -> Self {
        Self {
            heads: Vec::with_capacity(rows),
            entries: Vec::with_capacity(entries),
        }
    }

    pub(super) fn shrink_to_fit(&mut self) {
        self.entries.shrink_to_fit();
    }

    pub(super) fn len(&self) -> usize {
        self.heads.len()
    }

    pub(super) fn entry_count(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    pub(super) fn row(&self, index: usize) -> Row<'_> {
        let start = index
            .checked_sub(1)
            .map_or(0, |before| self.heads[before].end);
        let head = self.heads[index];
        Row {
            entries: &self.entries[start as usize..head.end as usize],
            weight_step: head.weight_step,
            gradient_step: head.gradient_step,
        }
    }

    pub(super) fn push_row(&mut self, row: Row) {
        self.entries.extend_from_slice(row.entries);
        self.end_row(row.weight_step, row.gradient_step);
    }

    /// Rounds and appends a row of finite influences.
    pub(super) fn push(&mut self, row: &mut [Influence], controls: &Controls) {
        let (diagonal, start) = (controls.diagonal, self.entries.len());
        let mut drift = DVec3::ZERO;
        row.sort_unstable_by_key(|influence| influence.control);
        let (mut weight, mut gradient) = (1e-2_f64, DVec3::splat(1e-6 / diagonal));
        for influence in &*row {
            weight = weight.max(influence.weight.abs());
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
                self.entries.push(entry);
            }
        }
        let allowed = LARGEST_DRIFT * diagonal * weight_scale;
        cancel_drift(&mut self.entries[start..], drift, allowed, controls);
        self.end_row(
            weight_scale.recip() as f32,
            (diagonal / gradient_scale) as f32,
        );
    }

    fn end_row(&mut self, weight_step: f32, gradient_step: f32) {
        self.heads.push(Head {
            end: self.entries.len() as u32,
            weight_step,
            gradient_step,
        });
    }

    /// Whether rows read from a file are safe to use.
    pub(super) fn is_valid(&self, control_count: usize) -> bool {
        let is_sound = |row: Row| {
            row.weight_step.is_finite()
                && row.gradient_step.is_finite()
                && row.entries.is_sorted_by(|a, b| a.control < b.control)
                && (row.entries.last()).is_none_or(|last| usize::from(last.control) < control_count)
        };
        self.heads.is_sorted_by_key(|head| head.end)
            && self.heads.last().map_or(0, |head| head.end as usize) == self.entries.len()
            && (0..self.len()).all(|index| is_sound(self.row(index)))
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

//! The colours of the weight heat map and its legend.

use bevy::color::{Mix, Srgba};

const ZERO: Srgba = Srgba::rgb(0.52, 0.53, 0.56);
const POSITIVE: [Srgba; 3] = [
    ZERO,
    Srgba::rgb(0.92, 0.30, 0.12),
    Srgba::rgb(1.0, 0.95, 0.45),
];
const NEGATIVE: [Srgba; 3] = [
    ZERO,
    Srgba::rgb(0.10, 0.40, 1.0),
    Srgba::rgb(0.55, 1.0, 1.0),
];

/// A weight's place on the scale, from -1 to 1. The square root makes small weights visible.
pub(super) fn level(weight: f32) -> f32 {
    weight.abs().min(1.0).sqrt().copysign(weight)
}

pub(super) fn color(level: f32) -> Srgba {
    let [low, middle, high] = if level < 0.0 { NEGATIVE } else { POSITIVE };
    match 2.0 * level.abs() {
        along if along < 1.0 => low.mix(&middle, along),
        along => middle.mix(&high, along - 1.0),
    }
}

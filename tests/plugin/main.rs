//! The plugin in an app with no renderer. Affine poses give the truth: every method reproduces them.
#![cfg(feature = "plugin")]

#[path = "../common/mod.rs"]
pub mod common;

mod baked_bindings;
mod bounds;
mod failures;
mod generated_cages;
mod lifecycle;
mod neighbours;
mod pins;
mod posing;
mod scenes;
mod schedule;
mod sharing;
mod soft;
mod space;
mod spread_values;
mod sprites;
mod surroundings;
mod together;
mod transforms;
mod warnings;

/// A margin for weights rounded to 16 bits, in a cage whose side is 2.
const CLOSE: f32 = 5e-4;

//! The editor, driven by window events as a user would drive it, with no display or GPU.
//!
//! Widgets are found by their text, and handles by where Bevy's own camera shows them.

#[path = "../common/mod.rs"]
pub mod common;
mod desk;
mod mage;

mod character;
mod drawing;
mod in_a_game;
mod opening;
mod posing;
mod rest_cage;
mod saving;
mod to_a_game;
mod touching_up;
mod trying_out;
mod viewing;

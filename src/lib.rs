//! Cage deformation for Bevy.

pub mod cage;
pub mod formats;

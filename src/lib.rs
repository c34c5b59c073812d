//! Cage deformation for Bevy.

pub mod cage;

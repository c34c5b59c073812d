//! Cage deformation for Bevy.

pub mod binding;
pub mod cage;
mod coordinates;
pub mod deform;
pub mod formats;
mod simd;
mod spatial_order;
pub mod wrap;

//! Cage deformation for Bevy.

#[cfg(feature = "plugin")]
mod app;
pub mod binding;
pub mod cage;
mod coordinates;
pub mod deform;
#[cfg(feature = "editor")]
pub mod editor;
pub mod formats;
#[cfg(feature = "plugin")]
pub mod plugin;
pub mod prelude;
#[cfg(feature = "plugin")]
mod render;
mod simd;
mod spatial_order;
pub mod wrap;

#[cfg(feature = "plugin")]
pub use app::HarmonicCagePlugin;

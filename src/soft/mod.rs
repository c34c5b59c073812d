//! Soft bodies, simulated in a cage's own coordinates.
//!
//! A [`Flesh`] is prepared once for a cage and its model. Any number of [`Body`]s share it, and
//! [`step`] advances them all. A physics engine serves contacts through [`Shape`], [`Collider`] and
//! [`Rigid`].
//!
//! ```
//! use bevy_harmonic_cage::binding::Progress;
//! use bevy_harmonic_cage::glam::{DVec3, Quat, Vec3};
//! use bevy_harmonic_cage::prelude::*;
//! use bevy_harmonic_cage::soft::{Body, Flesh, Material, Participant, step};
//!
//! let cage = Cage::new(CageMesh::lattice([2, 2, 1], DVec3::splat(2.0))?)?;
//! let (corners, settings) = ([DVec3::ZERO, DVec3::X / 2.0, DVec3::Y / 2.0], BakeSettings::default());
//! let flesh = Flesh::new(&cage, &corners, &[[0, 1, 2]], DVec3::ONE, &settings, &Progress::default())?;
//! let mut body = Body::new(&flesh, DVec3::ZERO, Quat::IDENTITY, 1.0);
//! let mut falling = Participant::new(&mut body, &flesh, Material::default());
//! falling.gravity = Vec3::NEG_Y;
//! step(&mut [falling], &mut [], 0.5);
//! assert!((body.velocity().y + 0.5).abs() < 1e-5);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod body;
mod contacts;
mod elastic;
mod flesh;
mod islands;
mod material;
mod memory;
mod modes;
mod mover;
mod pushes;
mod run;
#[cfg(test)]
mod tests;
mod world;

pub use body::Body;
pub use flesh::{Flesh, FleshError};
pub use islands::step;
pub use material::{Material, MaterialError};
pub use world::{Collider, Hold, Participant, Rigid, Shape};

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
//! // Prepare one triangle in a square cage.
//! let cage = Cage::new(CageMesh::lattice([2, 2, 1], DVec3::splat(2.0))?)?;
//! let points = [DVec3::ZERO, DVec3::X / 2.0, DVec3::Y / 2.0];
//! let settings = BakeSettings::default();
//! let progress = Progress::default();
//! let flesh = Flesh::new(&cage, &points, &[[0, 1, 2]], DVec3::ONE, &settings, &progress)?;
//!
//! // Let it fall for half a second.
//! let mut body = Body::new(&flesh, DVec3::ZERO, Quat::IDENTITY, 1.0);
//! let mut falling = Participant::new(&mut body, &flesh, Material::default());
//! falling.gravity = Vec3::NEG_Y;
//! step(&mut [falling], &mut [], 0.5);
//! assert!((body.velocity().y + 0.5).abs() < 1e-5);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Method
//!
//! This is a *reduced*, or *subspace*, simulation: the unknowns are the coefficients of up to 64
//! smooth modes of the cage, however many vertices the model has. The material is corotational,
//! with Rayleigh damping. Contacts are speculative, and are solved by sequential impulses with warm
//! starting. Each source file cites the papers behind its part.
//!
//! A step runs as follows.
//!
//! 1. Group the bodies that may touch into islands, and skip those that sleep (`islands.rs`).
//! 2. For each substep of each island (`solver.rs`):
//!     1. Apply gravity and damping (`solver_body.rs`, `restraints.rs` and `settling.rs`).
//!     2. Find contacts, and warm start them (`contact/`).
//!     3. Alternate between the elastic forces (`elasticity.rs`) and the constraints.
//!     4. Cache the contacts, and integrate the positions.
//! 3. Add the contacts' impulses to the rigid bodies.
//!
//! The *size* of a body is the diagonal of its model in the world. Tolerances are given in sizes,
//! so that a body behaves alike at any scale.
//!
//! # Sources
//!
//! Each file gives its sources in full, and says where it departs from them.
//!
//! - Mass and stiffness come from voxels, found by ray stabbing (Nooruddin and Turk 2003).
//! - The modes are the affine fields, and the lowest eigenmodes of the Laplacian of the cage's
//!   weights (Pentland and Williams 1989; Benchekroun and others 2023).
//! - About a hundred cells measure strain. Each is drawn towards a rotation and towards its own
//!   volume, with hourglass control (Bouaziz and others 2014; Flanagan and Belytschko 1981).
//! - Strain past the yield limit becomes plastic (Müller and Gross 2004).
//! - Each substep has five quasi-Newton iterations with a diagonal Hessian (Liu, Bouaziz and Kavan
//!   2017).
//! - Contacts are found on a shell of points (Barbič and James 2008). With holds and the limit on
//!   strain, they are solved by sequential impulses with Coulomb friction (Catto 2005).
//! - A slow body on still ground is damped while it slows.

// Much of it serves only the plugin's side of a physics engine.
#![cfg_attr(
    not(any(feature = "avian2d", feature = "avian3d")),
    allow(dead_code, unused_imports)
)]

mod body;
mod contact;
mod dents;
mod elasticity;
mod flesh;
mod islands;
mod material;
mod modes;
mod restraints;
mod settling;
mod solver;
mod solver_body;
#[cfg(test)]
mod tests;
mod world;

pub use body::Body;
pub use dents::Dents;
pub use flesh::{BodyFile, Flesh, FleshError};
pub use islands::step;
pub use material::{Material, MaterialError};
pub(crate) use restraints::{GROUND_COSINE, Motor, Restraints, upright_turn};
pub use world::{Collider, Hold, Participant, Rigid, Shape};
pub(crate) use world::{Mobility, Outcome, Touch};

//! Body shapes: new proportions for a rigged model, with its skeleton refitted.
//!
//! A model is studied once, into a `Physique`:
//!
//! 1. Its pieces are sorted into body, clothes and hard parts (`kinds`), by what covers what (`shells`).
//! 2. From its skin (`flesh`), each bone gets an axis, a region and a carrier (`limbs`).
//! 3. Clothes take the skin weights of the body beneath them (`clothes`).
//!
//! A shape then needs no bake. Any cage acts first. The sliders (`sliders`) give each bone a stretch
//! along and across its axis, which the skin weights blend (`fit`). A skin can take those stretches
//! in its inverse bind poses, so only clothes and hard parts need new vertices (`surface`). While a
//! clip plays, `retarget` moves each joint to its new place and keeps the feet on the ground.
//!
//! Pieces are sorted by casting a ray outward from each vertex. A bone's axis points toward the
//! bones that go on from it, and legs are the chains from the soles to the trunk. Each stretch is
//! about a joint that its parent's stretch has placed, and because skin weights blend them, one
//! thigh never drags the other. Clothes take the weights of the nearest flesh, averaged over about
//! as far as they hang from it. The joints get weights of their own in the cage or, with baking
//! off, are placed by the surface near them.

// Without the plugin, shapes are only written to files.
#![cfg_attr(not(feature = "plugin"), allow(dead_code, unused_imports))]

mod clothes;
mod fit;
mod flesh;
mod kinds;
mod limbs;
mod physique;
mod retarget;
mod shells;
mod sliders;
mod surface;

pub(crate) use fit::{Caged, Fit};
pub(crate) use physique::Physique;
pub(crate) use retarget::{BoneFrame, Retarget, RetargetScratch};
pub(crate) use shells::Part;
pub(crate) use sliders::Stretch;
pub use sliders::{ShapeError, Sliders};
pub(crate) use surface::{Vertices, carry_directions};

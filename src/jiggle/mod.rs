//! Flesh on a skeleton: vibration modes for what wobbles, and pendulums for what swings.
//!
//! As in James and Pai, "DyRT: Dynamic Response Textures for Real Time Deformation Simulation with
//! Graphics Hardware" (2002), the bones' accelerations excite a few modes, which are added to the
//! rest shape before the skin. A model is studied once, in these steps:
//!
//! 1. Read what each bone is from its name (`character::anatomy`), and find the parts that are hard
//!    (`hard_parts`).
//! 2. Fill the model with cells, each of which is tied to its bones (`cells`), and find where the
//!    skin crosses a joint (`hinges`).
//! 3. Spread rigid frames through the cells. Their blend is the subspace (`frames`).
//! 4. Write linear elasticity in that subspace (`elasticity`), and reduce it to the modes that a
//!    moving skeleton excites most (`modes`).
//! 5. Set the modes' gains, and the limits that keep the skin from tearing (`limits`).
//! 6. Measure each bone as a pendulum (`pendulums`).
//!
//! The result is a field in space, so it serves any mesh on the same skeleton (`targets`). A frame
//! then takes a few thousand multiplications, whatever the size of the mesh (`wobble`). Wind
//! and weight are steady loads on the same modes (`air`), and `squash` acts on the whole body.
//!
//! The 16 modes' frequencies are drawn into a narrow band, and their gains are set so that a
//! landing moves any model about equally. The bones' changes of velocity kick them, and they ring
//! down exactly. Soft limits hold the strain of the skin under about a fifth, and tighten where a
//! joint is bent.

// Without the plugin, flesh is only prepared and saved.
#![cfg_attr(not(feature = "plugin"), allow(dead_code, unused_imports))]

pub(crate) mod air;
mod cells;
mod elasticity;
mod file;
mod flesh;
mod frames;
mod hard_parts;
mod hinges;
mod limits;
mod modes;
mod pendulums;
mod squash;
mod targets;
#[cfg(test)]
mod tests;
mod wobble;

pub use crate::character::Character;
pub use file::JiggleFile;
pub(crate) use flesh::ModalFlesh;
pub(crate) use frames::{Coupling, MODES};
pub(crate) use hinges::bend;
pub(crate) use pendulums::Swing;
pub(crate) use squash::{Flight, Squash};
pub(crate) use targets::SurfaceModes;
pub(crate) use wobble::{Tuning, Wobble};

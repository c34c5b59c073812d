//! What a hit, a collider or a grab does to flesh.
//!
//! A model's surface is sampled once (`spots`). In a frame, each spot that is touched (`solids`) asks
//! to be moved along one direction. Springs meet those demands with the least motion that they can
//! (`springs`): first those that turn loose joints, and then those on the cage's vertices.
//!
//! The spots lie in patches, which a frame can pass over whole. A demand is linear both in the
//! turns of the loose joints and in offsets of the cage's vertices. The cage's edges spread a
//! ripple and limit the strain. The offsets belong to the meshes and not to the `CagePose`, so
//! characters that share a cage are dented apart.

mod solids;
mod spots;
mod springs;
#[cfg(test)]
mod tests;

pub(crate) use solids::{Solid, Sweep};
pub(crate) use spots::{Patch, Spot, Spots, Vertex};
pub(crate) use springs::{Demands, Springs};

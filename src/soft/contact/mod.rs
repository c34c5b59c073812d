//! All that acts on a body from outside, and the limit on its strain.
//!
//! [`narrow_phase`] and [`pairs`] find contacts, and [`parting`] stands in for them where two things
//! overlap too deeply. [`constraints`] decides which are solved, as [`impulses`] does it.

mod cache;
mod constraints;
mod found;
mod holds;
mod impulses;
mod narrow_phase;
mod outline;
mod pairs;
mod parting;
mod spheres;
mod touches;

pub(super) use cache::ContactCache;
pub(super) use constraints::Constraints;
pub(super) use found::Found;
pub(super) use narrow_phase::collide_with_shape;
pub(super) use outline::Outline;
pub(super) use pairs::collide_bodies;
pub(super) use touches::finish_touches;

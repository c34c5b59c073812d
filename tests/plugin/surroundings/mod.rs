//! What the rest of a game sees of a creature.

mod attachments;
mod crowds;
mod no_threads;
#[cfg(feature = "picking")]
mod rays;
mod visibility;

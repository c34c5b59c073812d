//! What the rest of a game sees of a creature.

mod attachments;
mod crowds;
#[cfg(feature = "picking")]
mod rays;
mod visibility;

//! What the user and the clock do to a [`Session`](super::Session).

mod advance;
mod editing;
mod files;
mod grab;
mod mirror;
mod placing;
mod poses;
mod reshaping;

pub(crate) use grab::{Grab, Motion};

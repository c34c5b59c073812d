//! What the user and the clock do to a [`Session`](super::Session). An action changes several of
//! its parts, each through that part's own methods.

mod advance;
mod editing;
mod files;
mod grab;
mod mirror;
mod placing;
mod poses;
mod reshaping;

pub(crate) use grab::{Grab, Motion};

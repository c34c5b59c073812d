//! What the user and the clock do to a [`Session`](super::Session).

mod advance;
mod character;
mod editing;
mod files;
mod grab;
mod inflating;
mod mirror;
mod placing;
mod poses;
mod reshaping;

pub(crate) use character::{BoneChoice, MeshUse};
pub(crate) use grab::{Grab, Motion};

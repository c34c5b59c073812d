//! Wavefront OBJ, as tools and people write it.

mod contents;
mod cursor;
mod error;
mod number;
mod parse;
mod rewrite;
mod split;
#[cfg(test)]
mod tests;
mod write;

pub use contents::Obj;
pub use error::ObjError;
pub use write::{cage_to_obj, surface_to_obj};

//! Choices that are no part of the work: they are neither saved nor undone.

use super::session::{Motion, Slice};
use crate::plugin::DeformPath;

pub(super) const AXES: [&str; 3] = ["X", "Y", "Z"];

pub(super) struct Options {
    pub motion: Motion,
    /// The axis that edits are mirrored along.
    pub mirror: Option<usize>,
    pub cage: bool,
    pub wireframe: bool,
    pub heat: bool,
    pub cells: bool,
    pub slice: Slice,
    pub path: DeformPath,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            motion: Motion::Move,
            mirror: None,
            cage: true,
            wireframe: false,
            heat: true,
            cells: false,
            slice: Slice { axis: 2, at: 0.0 },
            path: DeformPath::Cpu,
        }
    }
}

//! One control in four rows, before and after pruning.

use super::quad::{Quad, Quads};

#[derive(Clone, Copy, Default)]
pub(super) struct Column {
    pub(super) weight: Quad,
    pub(super) gradient: Quads,
}

/// A control that some of four rows keep.
pub(super) struct Kept {
    pub(super) control: u16,
    /// Its place among the raw columns.
    pub(super) raw: usize,
    pub(super) weight: Quad,
    pub(super) gradient: Quads,
    /// How much it matters, by its weight and its gradient.
    pub(super) worth: Quad,
    /// What a unit of its weight adds to the row's position, in diagonals from the point.
    pub(super) lever: Quads,
    /// What that adds to the row's sum: 1 for a vertex, and 0 for a face term.
    pub(super) count: f64,
}

//! One control in a few rows, before and after pruning.

use pulp::Simd;

use crate::simd::doubles::{Doubles, Vectors};

#[derive(Clone, Copy)]
pub(super) struct Column<S: Simd> {
    pub(super) weight: Doubles<S>,
    pub(super) gradient: Vectors<S>,
}

/// A control that some of the rows keep.
pub(super) struct Kept<S: Simd> {
    pub(super) control: u16,
    /// Its place among the raw columns.
    pub(super) raw: usize,
    pub(super) weight: Doubles<S>,
    pub(super) gradient: Vectors<S>,
    /// How much it matters, by its weight and its gradient.
    pub(super) worth: Doubles<S>,
    /// What a unit of its weight adds to the row's position, in diagonals from the point.
    pub(super) lever: Vectors<S>,
    /// What that adds to the row's sum: 1 for a vertex, and 0 for a face term.
    pub(super) count: f64,
}

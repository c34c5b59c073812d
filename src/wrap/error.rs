use std::ops::RangeInclusive;

use crate::coordinates::Progress;

/// The clearances that may be asked for, as fractions of the diagonal.
pub(super) const CLEARANCES: RangeInclusive<f64> = 1e-4..=0.25;

/// Why no cage could be generated. Indices start at 0.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum WrapError {
    /// There is nothing to wrap.
    #[error("the model has no triangles; export it with its faces")]
    NoTriangles,
    /// A triangle uses a vertex that does not exist.
    #[error(
        "triangle {triangle} uses vertex {vertex}, but the model has {vertex_count} vertices; export it again"
    )]
    IndexOutOfRange {
        /// The triangle at fault.
        triangle: usize,
        /// The index that it holds.
        vertex: u32,
        /// How many vertices there are.
        vertex_count: usize,
    },
    /// A position is infinite or not a number.
    #[error("model vertex {vertex} (counting from 0) is not a finite point; move or delete it")]
    NotFinite {
        /// The vertex at fault.
        vertex: u32,
    },
    /// The model is a single point, or is too small or large to measure.
    #[error("the model has no measurable size; check its scale")]
    NoSize,
    /// The clearance is out of range.
    #[error(
        "the clearance is {clearance}; give a fraction of the model's diagonal from {} to {}",
        CLEARANCES.start(),
        CLEARANCES.end()
    )]
    Clearance {
        /// The value that was given.
        clearance: f64,
    },
    /// The budget is too small for a cage.
    #[error("a budget of {asked} is too few vertices for a cage; ask for at least {enough}")]
    TooFewVertices {
        /// The budget that was given.
        asked: usize,
        /// A budget that is sure to work.
        enough: usize,
    },
    /// The work was cancelled through its `Progress`.
    #[error("generating the cage was cancelled")]
    Cancelled,
    /// The allocator will not grant what the model's triangles need.
    #[error("there is not enough memory to wrap the model; wrap a simpler copy of it")]
    OutOfMemory,
}

/// Stops the work if it has been cancelled.
pub(super) fn check(progress: &Progress) -> Result<(), WrapError> {
    progress.check().map_err(|_| WrapError::Cancelled)
}

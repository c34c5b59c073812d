use super::Method;
use crate::memory::{HEADROOM, can_spare};

/// Why weights could not be baked. Messages count vertices from 1, as OBJ files do.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum BakeError {
    /// [`Progress::cancel`](super::Progress::cancel) was called.
    #[error("the bake was cancelled")]
    Cancelled,
    /// There is nothing to bind.
    #[error("the model has no vertices")]
    EmptyModel,
    /// A model vertex is NaN or infinite.
    #[error("model vertex {} is not a finite number; fix or remove it", vertex + 1)]
    NonFiniteVertex {
        /// Its index, from 0.
        vertex: usize,
    },
    /// No vertex of the model is in the cage or near it.
    #[error(
        "the whole model is outside the cage; check that both have the same position, scale and up axis"
    )]
    ModelOutside,
    /// Vertices are outside the cage, and the settings refuse that.
    #[error("the cage leaves {count} of the model's vertices outside, starting with vertex {}; enlarge it, or let them follow or stay", first + 1)]
    VerticesOutside {
        /// How many.
        count: usize,
        /// The index of the first, from 0.
        first: usize,
    },
    /// The model is past the limit on vertices.
    #[error("the model has {count} vertices and the limit is {limit}; bake it in parts")]
    ModelTooLarge {
        /// How many it has.
        count: usize,
        /// How many it may have.
        limit: usize,
    },
    /// The weights would not fit the limit on one binding.
    #[error(
        "the binding would hold more than {limit} weights; \
         turn pruning on, use a coarser cage or bake the model in parts"
    )]
    TooManyWeights {
        /// How many it may hold.
        limit: usize,
    },
    /// The allocator will not grant what the next step needs.
    #[error(
        "the bake needs about {megabytes} MB more memory than it holds, which is not available; \
         use a coarser cage or a lower quality, or bake the model in parts"
    )]
    OutOfMemory {
        /// What that step needs.
        megabytes: usize,
    },
    /// The method gave no usable weights at a model vertex.
    #[error("model vertex {} has no finite weights; move it, or the cage near it", vertex + 1)]
    NonFiniteWeights {
        /// Its index, from 0.
        vertex: usize,
    },
    /// Hermite interpolation works only in 2D.
    #[error("interpolating by {method} coordinates needs a 2D cage")]
    NeedsFlatCage {
        /// The method that was asked for.
        method: Method,
    },
    /// The method sees only the cage's outline, and the cage has handles inside it.
    #[error(
        "{method} coordinates cannot use the points, edges or faces inside this cage; \
         remove them, or use harmonic"
    )]
    InteriorControls {
        /// The method that was asked for.
        method: Method,
    },
    /// The cage is past the method's limit.
    #[error(
        "the cage has {count} {what} and the limit for {method} coordinates is {limit}; \
         use a coarser cage, or harmonic"
    )]
    CageTooLargeForMethod {
        /// The method that was asked for.
        method: Method,
        /// What was counted.
        what: &'static str,
        /// How many it has.
        count: usize,
        /// How many it may have.
        limit: usize,
    },
    /// The method's equations have no solution on this cage.
    #[error(
        "{method} coordinates have no solution on this cage; \
         part any edges that lie on each other, or use harmonic"
    )]
    Singular {
        /// The method that was asked for.
        method: Method,
    },
    /// A triangle of the model names a vertex past the last.
    #[error("a triangle of the model uses vertex {}, but there are only {count}", u64::from(*vertex) + 1)]
    NoSuchVertex {
        /// Its index, from 0.
        vertex: u32,
        /// How many vertices the model has.
        count: usize,
    },
    /// A value or a derivative that was given for interpolation is infinite or not a number.
    #[error("a value given between handles {} and {} is not finite", edge[0], edge[1])]
    NonFiniteBoundaryValue {
        /// The handles at the ends of its edge.
        edge: [u32; 2],
    },
}

impl BakeError {
    /// Fails unless a step that needs this many bytes can have them.
    pub(crate) fn check_memory(bytes: usize) -> Result<(), Self> {
        if !can_spare(bytes) {
            let megabytes = bytes.saturating_add(HEADROOM).div_ceil(1_000_000);
            return Err(Self::OutOfMemory { megabytes });
        }
        Ok(())
    }
}

/// Why a mesh could not be deformed. Messages count vertices from 1, as OBJ files do.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum DeformError {
    /// The pose does not have one position for each cage vertex.
    #[error(
        "the pose has {found} vertices but the cage was baked with {expected}; \
         move the cage's vertices without adding or removing any"
    )]
    WrongPoseLength {
        /// The cage's vertex count.
        expected: usize,
        /// The pose's.
        found: usize,
    },
    /// A posed cage vertex is NaN, infinite or too large for `f32`.
    #[error("posed cage vertex {} is not a finite number", vertex + 1)]
    NonFinitePose {
        /// Its index, from 0.
        vertex: usize,
    },
    /// The pose's transform or strength is NaN or infinite.
    #[error("the pose's transform or strength is not finite; does the mesh have a scale of zero?")]
    NonFinitePlacement,
    /// An [`EdgeDerivative`](super::EdgeDerivative) is not finite, or not for an edge of the cage's outline.
    #[error(
        "the derivative given between cage vertices {} and {} is unusable; \
         it must be finite, and they must be the ends of one edge of the outline",
        u64::from(edge[0]) + 1,
        u64::from(edge[1]) + 1
    )]
    BadDerivative {
        /// The vertices that it names, from 0.
        edge: [u32; 2],
    },
    /// The displacements are empty, or from a deformer with another cage.
    #[error("the displacements are not for this cage; call `displace` on this deformer first")]
    ForeignDisplacements,
    /// The output asks for something that the [`Model`](super::Model) lacked.
    #[error("the output asks for {what}, which the model did not have")]
    NotCarried {
        /// Normals or tangents.
        what: &'static str,
    },
    /// Part of the output does not have one item for each vertex.
    #[error("the output has room for {found} {what}, but the mesh has {expected}")]
    WrongOutputLength {
        /// Positions, normals or tangents.
        what: &'static str,
        /// The mesh's vertex count.
        expected: usize,
        /// The output's length.
        found: usize,
    },
}

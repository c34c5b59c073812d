/// Why a posed cage cannot be matched to the baked one.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum MatchError {
    /// Its faces fit the baked cage's in no way.
    #[error(
        "this is not the cage that was baked: it has {found} vertices, not {baked}, and its faces \
         do not match; only move a cage's vertices, or bake it again"
    )]
    OtherCage {
        /// The baked cage's vertex count.
        baked: usize,
        /// This one's.
        found: usize,
    },
    /// They fit in several ways, and none is clearly the one.
    #[error(
        "the match to the baked cage is ambiguous: the cage is symmetric, and its vertices and \
         faces have both been reordered; export it with the order of either kept"
    )]
    Ambiguous,
}

/// Why a match that was made may be wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Doubt {
    /// The faces fit in several ways.
    #[error(
        "the match to the baked cage is ambiguous, since the cage is symmetric and has been \
         reordered; the match that changes it least was used"
    )]
    Symmetric,
    /// The faces do not fit, but the number of vertices does.
    #[error("its faces do not match the baked cage's, so its vertices were taken in file order")]
    OtherFaces,
}

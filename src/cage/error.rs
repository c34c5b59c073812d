/// Why a mesh cannot be a cage.
///
/// Fields count from 0. Messages count from 1, as OBJ files do.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum CageError {
    /// A coordinate is NaN or infinite.
    #[error("cage vertex {} is not finite; give it a position", *.vertex as u64 + 1)]
    NotFinite {
        /// The vertex.
        vertex: u32,
    },
    /// A face, line or point uses a vertex that does not exist.
    #[error("the cage uses vertex {}, which is out of range: it has {vertex_count} vertices; export it again", *.vertex as u64 + 1)]
    IndexOutOfRange {
        /// The missing vertex.
        vertex: u32,
        /// How many there are.
        vertex_count: usize,
    },
    /// Nothing encloses any space.
    #[error(
        "the cage has no faces; give it a closed surface or, for 2D, a closed line in the plane z = 0"
    )]
    NoFaces,
}

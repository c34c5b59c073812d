use super::repair::Vertices;

/// Why a mesh cannot be a cage.
///
/// Fields count vertices from 0. Messages count from 1, as OBJ files do.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum CageError {
    /// A coordinate is NaN or infinite.
    #[error("cage {} is not finite; give it a position", Vertices(&[*.vertex]))]
    NotFinite {
        /// The vertex.
        vertex: u32,
    },
    /// A coordinate is too large to compute with.
    #[error("cage {} is more than 1e15 from the origin; move it back", Vertices(&[*.vertex]))]
    TooFar {
        /// The vertex.
        vertex: u32,
    },
    /// A face, line or point uses a vertex that does not exist.
    #[error("the cage uses {}, which is out of range: it has {vertex_count} vertices; export it again", Vertices(&[*.vertex]))]
    IndexOutOfRange {
        /// The missing vertex.
        vertex: u32,
        /// How many there are.
        vertex_count: usize,
    },
    /// The cage is past one of the size limits.
    #[error(
        "the cage has {count} {what}, and the limit is {limit}; simplify it, and check that cage and model are not swapped"
    )]
    TooLarge {
        /// What was counted.
        what: &'static str,
        /// How many there are.
        count: usize,
        /// How many there may be.
        limit: usize,
    },
    /// The radius given to [`CageMesh::with_control_radius`](super::CageMesh::with_control_radius) is out of range.
    #[error("the control radius is {0}; give a fraction of the cage's diagonal from 0.0001 to 1")]
    ControlRadius(f64),
    /// [`CageMesh::lattice`](super::CageMesh::lattice) was given too few vertices along an axis.
    #[error(
        "a lattice cannot have {0:?} vertices; give at least 2 along each axis, or 1 along z for 2D"
    )]
    Lattice([u32; 3]),
    /// There is no surface and no outline.
    #[error(
        "the cage has no faces; give it a closed surface or, for 2D, a closed line in the plane z = 0"
    )]
    NoFaces,
    /// The cage has no volume, or in 2D no area.
    #[error("the cage is flat or collapsed at {}, so it encloses nothing; give it volume or, for 2D, an outline in the plane z = 0", Vertices(&[*.vertex]))]
    Flat {
        /// A vertex of the flat part.
        vertex: u32,
    },
    /// The cage has a hole that is too large or too ragged to cap.
    #[error("the cage is open at the edge between {}, and the hole is too large or ragged to cap; close it", Vertices(.edge))]
    Open {
        /// An edge on the rim of the hole.
        edge: [u32; 2],
    },
    /// So many parts overlap that sorting inside from outside would take too long.
    #[error(
        "the cage is a heap of overlapping parts; use a few closed shells, and check that cage and model are not swapped"
    )]
    Crowded,
    /// The surface has no inside, like a Klein bottle.
    #[error("the cage has no distinct inside at the edge between {}; remove the faces that twist or overlap there", Vertices(.edge))]
    Tangled {
        /// An edge of that surface.
        edge: [u32; 2],
    },
    /// The glTF file that holds the cage is damaged, or is from a later release.
    #[error("the cage cannot be read: {0}")]
    Unreadable(String),
}

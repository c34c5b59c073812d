/// Why an OBJ file cannot be read or written. Lines and vertices count from 1, as in the file.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ObjError {
    /// There is no `v` line.
    #[error(
        "the file is empty, or has no vertices (`v` lines); export the mesh as Wavefront OBJ or glTF"
    )]
    NoVertices,
    /// The file is of another kind, which the message names.
    #[error("{0}")]
    OtherFormat(&'static str),
    /// A `v` line is too short.
    #[error("line {line}: a vertex needs three coordinates with spaces between, as in `v 1 2.5 0`")]
    MissingCoordinate {
        /// The line at fault.
        line: usize,
    },
    /// A coordinate is not a number.
    #[error("line {line}: `{text}` is not a number; write coordinates as in `v 1200.5 -2 3e-4`")]
    BadNumber {
        /// The line at fault.
        line: usize,
        /// What stands there.
        text: String,
    },
    /// A coordinate is NaN or infinite.
    #[error("line {line}: the coordinate `{text}` is not finite; fix or delete that vertex")]
    NotFinite {
        /// The line at fault.
        line: usize,
        /// What stands there.
        text: String,
    },
    /// A comma might mark either decimals or thousands.
    #[error(
        "line {line}: the file mixes decimal commas and decimal points, so `{text}` is ambiguous; \
         use decimal points and no thousands separators"
    )]
    MixedDecimalMarks {
        /// The line at fault.
        line: usize,
        /// What stands there.
        text: String,
    },
    /// A corner of a face, line or point is not an index.
    #[error("line {line}: `{text}` is not a vertex index; write `7`, `7/2`, `7//3` or `7/2/3`")]
    BadIndex {
        /// The line at fault.
        line: usize,
        /// What stands there.
        text: String,
    },
    /// A face, line or point uses a vertex that does not exist.
    #[error(
        "line {line}: vertex {index} is out of range; indices start at 1, \
         and there are {vertices} vertices"
    )]
    IndexOutOfRange {
        /// The line at fault.
        line: usize,
        /// The index as written.
        index: i64,
        /// How many vertices it could have named.
        vertices: usize,
    },
    /// The file has more vertices than this reader takes.
    #[error("the file has more than {limit} vertices; export it in parts")]
    TooLarge {
        /// The most that it takes.
        limit: usize,
    },
    /// The allocator will not grant what the geometry needs.
    #[error("there is not enough memory to read the file; export it in parts")]
    OutOfMemory,
    /// The pose to write is not of this mesh.
    #[error("the pose has {given} vertices, but the mesh has {expected}")]
    VertexCount {
        /// How many the mesh has.
        expected: usize,
        /// How many were given.
        given: usize,
    },
}

/// Why a glTF file cannot be read. Elements count from 0, as in the file.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum GltfError {
    /// The file is not glTF 2.0, or is cut off.
    #[error("not a readable glTF 2.0 file ({0}); export it again")]
    Syntax(String),
    /// An element contradicts the format or the rest of the file.
    #[error("{element} {index} {fault}; export the file again")]
    Malformed {
        /// Its kind, such as `accessor`.
        element: &'static str,
        /// Its place among those of its kind.
        index: usize,
        /// What is wrong with it.
        fault: &'static str,
    },
    /// The meshes need Draco or meshopt decompression.
    #[error("the meshes are compressed ({0}); export them without compression")]
    Compressed(String),
    /// A separate buffer file could not be loaded.
    #[error(
        "cannot read the buffer `{path}` ({cause}); keep it beside the .gltf, or export a .glb"
    )]
    Buffer {
        /// Its path from the .gltf file.
        path: String,
        /// Why not.
        cause: std::io::Error,
    },
    /// The scene is larger than this reader takes.
    #[error("the scene has more than {limit} vertices or triangles; export fewer meshes")]
    TooLarge {
        /// The most that it takes.
        limit: usize,
    },
    /// The allocator will not grant what the scene needs.
    #[error("there is not enough memory to read the scene; export fewer meshes")]
    OutOfMemory,
    /// The scene has no vertices.
    #[error("the scene has no meshes; export it again with the mesh included")]
    NoMeshes,
    /// The file is of another kind, which the message names.
    #[error("{0}")]
    OtherFormat(&'static str),
    /// The scene has several creatures, and none is the one that was asked for.
    #[error("no creature is called `{name}`; choose one of {}", known.join(", "))]
    NoSuchCreature {
        /// What was asked for.
        name: String,
        /// What there is.
        known: Vec<String>,
    },
    /// What the editor noted in the file cannot be read.
    #[error("the cage's property `harmonic_cage_design` {0}")]
    Design(String),
    /// There is nothing to deform.
    #[error("every mesh is marked as a cage; add the model, or rename it")]
    OnlyCages,
}

/// An element of the file, to blame for a fault.
#[derive(Clone, Copy)]
pub(super) struct Element(pub &'static str, pub usize);

impl Element {
    pub(super) fn fault(self, fault: &'static str) -> GltfError {
        GltfError::Malformed {
            element: self.0,
            index: self.1,
            fault,
        }
    }

    pub(super) fn among<T>(self, elements: &[T]) -> Result<&T, GltfError> {
        let found = elements.get(self.1);
        found.ok_or_else(|| self.fault("is used but does not exist"))
    }
}

//! OBJ and glTF files.

pub(crate) mod encoding;
pub(crate) mod gltf;
mod obj;
mod surface;
mod triangulate;
#[cfg(any(test, feature = "editor"))]
pub(crate) mod whole_file;

pub use self::gltf::{GltfError, GltfMeshes};
pub use obj::{Obj, ObjError, cage_to_obj, surface_to_obj};
pub use surface::Surface;

/// The most vertices that a reader takes. Instancing lets a tiny glTF file ask for any number.
const MOST_ELEMENTS: usize = 10_000_000;

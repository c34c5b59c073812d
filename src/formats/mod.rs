//! OBJ and glTF files.

pub(crate) mod encoding;
pub(crate) mod gltf;
mod limits;
pub(crate) mod mesh_file;
mod obj;
mod posing;
mod surface;
mod triangulate;
#[cfg(any(test, feature = "editor"))]
pub(crate) mod whole_file;

pub use self::gltf::{GltfError, GltfMeshes};
pub use obj::{Obj, ObjError, cage_to_obj, surface_to_obj};
pub use surface::Surface;
// For the `harmonic-cage` command, which is a crate of its own. No part of the interface.
#[doc(hidden)]
pub use {
    mesh_file::{MeshFile, ReadError},
    posing::{Centred, Poser},
};

//! OBJ and glTF files.

pub(crate) mod gltf;
mod obj;
mod surface;
mod triangulate;
mod whole_file;

pub use self::gltf::{GltfError, GltfMeshes};
pub use obj::{Obj, ObjError, cage_to_obj, surface_to_obj};
pub use surface::Surface;
pub use whole_file::write_whole;

//! OBJ and glTF files.

mod obj;
mod surface;
mod triangulate;
mod whole_file;

pub use obj::{Obj, ObjError, cage_to_obj, surface_to_obj};
pub use surface::Surface;
pub use whole_file::write_whole;

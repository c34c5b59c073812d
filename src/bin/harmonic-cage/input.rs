//! Models, cages and bindings on disk.

use std::fs;
use std::path::{Path, PathBuf};

use bevy_harmonic_cage::binding::Binding;
use bevy_harmonic_cage::cage::{Cage, CageError, CageMesh};
use bevy_harmonic_cage::formats::{MeshFile, Obj, ObjError, Surface, surface_to_obj};
use glam::DVec3;

use crate::destination::is_same_file;
use crate::failure::{Blame, Result};

pub struct ModelFile {
    contents: Contents,
    /// The file and its buffers.
    pub sources: Vec<PathBuf>,
}

pub struct CageFile {
    pub mesh: CageMesh,
    /// The file and its buffers.
    pub sources: Vec<PathBuf>,
}

enum Contents {
    Obj(Box<Obj>),
    Gltf(Surface),
}

impl ModelFile {
    pub fn read(path: &Path) -> Result<Self> {
        let (file, sources) = read_meshes(path)?;
        let contents = match file {
            MeshFile::Obj(obj) => Contents::Obj(obj),
            MeshFile::Gltf(meshes) => Contents::Gltf(meshes.model().blame(path)?.clone()),
        };
        Ok(Self { contents, sources })
    }

    /// In file order.
    pub fn positions(&self) -> &[DVec3] {
        match &self.contents {
            Contents::Obj(obj) => obj.positions(),
            Contents::Gltf(surface) => surface.positions(),
        }
    }

    /// Its vertices start with [`Self::positions`].
    pub fn surface(&self) -> Surface {
        match &self.contents {
            Contents::Obj(obj) => obj.surface(),
            Contents::Gltf(surface) => surface.clone(),
        }
    }

    /// The model as an OBJ file, given a pose of [`Self::surface`].
    pub fn posed(
        &self,
        positions: &[DVec3],
        normals: &[[f32; 3]],
    ) -> std::result::Result<Vec<u8>, ObjError> {
        match &self.contents {
            Contents::Obj(obj) => obj.rewrite_surface(positions, normals),
            Contents::Gltf(surface) => surface_to_obj(surface, positions, normals).map(Into::into),
        }
    }
}

impl CageFile {
    /// A glTF file that is also the `model` must say which of its meshes is the cage.
    pub fn read(path: &Path, model: Option<&Path>) -> Result<Self> {
        let (file, sources) = read_meshes(path)?;
        let is_model = || model.is_some_and(|model| is_same_file(model, path));
        match &file {
            MeshFile::Obj(obj) => refuse_a_model(obj.positions()).blame(path)?,
            MeshFile::Gltf(_) if !file.has_marked_cage() && is_model() => {
                let cause = "no mesh is marked as the cage; end its name in `.cage` or `_cage`";
                return Err(cause).blame(path);
            }
            MeshFile::Gltf(_) => {}
        }
        let mesh = file.cage_mesh();
        Ok(Self { mesh, sources })
    }
}

/// Tries the vertices alone, since listing the faces of a large model takes much memory.
fn refuse_a_model(positions: &[DVec3]) -> std::result::Result<(), CageError> {
    match Cage::new(CageMesh::new(positions.to_vec())) {
        Err(error @ CageError::TooLarge { .. }) => Err(error),
        _ => Ok(()),
    }
}

pub fn read_binding(path: &Path) -> Result<Binding> {
    Binding::try_from(fs::read(path).blame(path)?).blame(path)
}

fn read_meshes(path: &Path) -> Result<(MeshFile, Vec<PathBuf>)> {
    MeshFile::on_disk(path, fs::read(path).blame(path)?).blame(path)
}

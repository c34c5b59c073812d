//! Chooses the reader for a file.

use std::path::{Path, PathBuf};
use std::{fs, io};

use glam::DVec3;

use super::gltf::{GltfError, GltfMeshes, Reading};
use super::obj::{Obj, ObjError};
use crate::cage::CageMesh;
use crate::character::Character;

/// A file that holds a model, a cage or both.
pub enum MeshFile {
    /// Wavefront OBJ.
    Obj(Box<Obj>),
    /// A .glb or .gltf file.
    Gltf(Box<GltfMeshes>),
}

/// Why a [`MeshFile`] cannot be read.
#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    /// It was read as OBJ.
    #[error(transparent)]
    Obj(#[from] ObjError),
    /// It was read as glTF.
    #[error(transparent)]
    Gltf(#[from] GltfError),
}

impl MeshFile {
    /// Reads the `bytes` of the file at `path`, and its separate buffers from the disk.
    /// Also returns the paths of the file and those buffers.
    pub fn on_disk(path: &Path, bytes: Vec<u8>) -> Result<(Self, Vec<PathBuf>), ReadError> {
        Self::on_disk_as(path, bytes, &Reading::default())
    }

    /// As [`Self::on_disk`], with a choice of how glTF is read.
    pub fn on_disk_as(
        path: &Path,
        bytes: Vec<u8>,
        reading: &Reading,
    ) -> Result<(Self, Vec<PathBuf>), ReadError> {
        let mut sources = vec![path.to_owned()];
        let file = Self::parse(path, bytes, reading, |relative| {
            let buffer = path.with_file_name(relative);
            read_regular_file(&buffer).inspect(|_| sources.push(buffer))
        })?;
        Ok((file, sources))
    }

    /// Reads the `bytes` of a file called `name`. `read_buffer` is asked for each of
    /// [`Self::buffer_paths`].
    pub(crate) fn parse(
        name: impl AsRef<Path>,
        bytes: Vec<u8>,
        reading: &Reading,
        read_buffer: impl FnMut(&str) -> io::Result<Vec<u8>>,
    ) -> Result<Self, ReadError> {
        Ok(if is_gltf(name.as_ref(), &bytes) {
            Self::Gltf(GltfMeshes::parse_as(&bytes, read_buffer, reading)?.into())
        } else {
            Self::Obj(Obj::try_from(bytes)?.into())
        })
    }

    /// The separate files that a file needs, from its folder, for loading them ahead.
    /// A fault in the file is left for [`Self::parse`] to report.
    #[cfg(feature = "plugin")]
    pub(crate) fn buffer_paths(name: impl AsRef<Path>, bytes: &[u8]) -> Vec<String> {
        if !is_gltf(name.as_ref(), bytes) {
            return Vec::new();
        }
        GltfMeshes::buffer_paths(bytes).unwrap_or_default()
    }

    /// The model's vertices in file order, which are what a bake takes.
    pub fn model_positions(&self) -> Result<&[DVec3], GltfError> {
        match self {
            Self::Obj(obj) => Ok(obj.positions()),
            Self::Gltf(meshes) => Ok(meshes.model()?.positions()),
        }
    }

    /// Those vertices, and the triangles between them.
    pub fn model_geometry(&self) -> Result<(&[DVec3], Vec<[u32; 3]>), GltfError> {
        let triangles = match self {
            Self::Obj(obj) => obj.triangles(),
            Self::Gltf(meshes) => meshes.model()?.triangles().to_vec(),
        };
        Ok((self.model_positions()?, triangles))
    }

    /// The bones and weights of each of those vertices. Empty if the model has no skin.
    pub fn model_influences(&self) -> Vec<Vec<(u32, f32)>> {
        self.gltf().map_or(Vec::new(), GltfMeshes::model_influences)
    }

    /// The model with its bones, from which its flesh is worked out.
    pub fn character(&self) -> Result<Character, GltfError> {
        match self {
            Self::Obj(obj) => Ok(Character::boneless(
                obj.positions().to_vec(),
                obj.triangles(),
            )),
            Self::Gltf(meshes) => meshes.character(),
        }
    }

    /// The names of the file's creatures. With fewer than two, there is none to choose.
    pub fn creatures(&self) -> &[String] {
        self.gltf().map_or(&[], |meshes| &meshes.creatures)
    }

    /// The meshes that are named like cages, but enclose nothing and so are part of the model.
    pub fn misnamed_props(&self) -> &[String] {
        self.gltf().map_or(&[], |meshes| &meshes.misnamed_props)
    }

    /// The nodes that a cage which the editor saved leaves out of its model.
    pub fn left_out(&self) -> &[String] {
        self.gltf().map_or(&[], |meshes| &meshes.left_out)
    }

    fn gltf(&self) -> Option<&GltfMeshes> {
        match self {
            Self::Obj(_) => None,
            Self::Gltf(meshes) => Some(meshes),
        }
    }

    /// Whether the file holds a cage beside its model, which only glTF can.
    pub fn has_marked_cage(&self) -> bool {
        self.gltf().is_some_and(GltfMeshes::has_marked_cage)
    }

    /// The meshes marked as a cage or, if there are none, the whole file.
    pub fn cage_mesh(&self) -> CageMesh {
        match self {
            Self::Obj(obj) => obj.cage_mesh(),
            Self::Gltf(meshes) => meshes.cage_mesh(),
        }
    }
}

/// OBJ has no signature, so it is whatever is not glTF by its name or its first bytes.
pub(super) fn is_gltf(name: &Path, bytes: &[u8]) -> bool {
    let extension = name.extension().unwrap_or_default().to_ascii_lowercase();
    extension == "glb"
        || extension == "gltf"
        || bytes.starts_with(b"glTF")
        || bytes.trim_ascii_start().starts_with(b"{")
}

/// Refuses a device or a pipe, which might never end.
pub(crate) fn read_regular_file(path: &Path) -> io::Result<Vec<u8>> {
    if !fs::metadata(path)?.is_file() {
        return Err(io::Error::other("it is not a file"));
    }
    fs::read(path)
}

//! Reads models and cages from disk.

use std::error::Error;
use std::path::{Path, PathBuf};

use bevy::asset::RenderAssetUsages;
use bevy::image::{CompressedImageFormats, Image, ImageSampler, ImageType};

use super::caged_model::{CagedModel, SceneFiles};
use super::export::{Export, has_extension};
use super::task::Shared;
use crate::cage::CageMesh;
use crate::editor::error::{EditorError, Result};
use crate::formats::gltf::naming;
use crate::formats::mesh_file::read_regular_file;
use crate::formats::{Design, GltfMeshes, MeshFile};
use crate::plugin::cut_out;
use crate::wrap::OutlineSettings;

/// The widest texture that every adapter takes. A higher limit would crash some of them.
const LARGEST_PICTURE: u32 = 8192;

type Read<T> = Result<T, Box<dyn Error>>;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Files {
    pub model: Option<PathBuf>,
    pub cage: Option<PathBuf>,
}

impl Files {
    /// Takes `path` as the cage if it is named like one, and otherwise as the model.
    pub(crate) fn add(&mut self, path: PathBuf) {
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        if naming::is_cage_name(&stem) {
            self.cage = Some(path);
        } else {
            self.model = Some(path);
        }
    }
}

/// Files that have been read, and have yet to replace the work.
#[derive(Clone, Default)]
pub(crate) struct Opened {
    pub files: Files,
    pub model: Option<Shared<CagedModel>>,
    pub cage: CageMesh,
    /// All that the cage's file holds, if that is glTF with nothing but the cage.
    pub design: Option<Design>,
}

pub(super) fn read(mut files: Files) -> Result<Opened> {
    let mut opened = Opened::default();
    if let Some(path) = &files.model {
        let (model, own_cage) = read_model(path).map_err(cannot_open(path))?;
        opened.model = Some(Shared::new(model));
        opened.cage = own_cage;
        let beside = [Export::Design, Export::Cage].map(|export| export.beside(path));
        let beside = beside.into_iter().find(|file| file.is_file());
        files.cage = files.cage.or(beside);
    }
    if let Some(path) = &files.cage {
        (opened.cage, opened.design) = read_cage(path).map_err(cannot_open(path))?;
    }
    Ok(Opened { files, ..opened })
}

fn cannot_open(path: &Path) -> impl FnOnce(Box<dyn Error>) -> EditorError {
    |cause| EditorError::Open {
        path: path.to_owned(),
        cause: cause.to_string(),
    }
}

/// The model, and the cage that its file holds, which may be empty.
fn read_model(path: &Path) -> Read<(CagedModel, CageMesh)> {
    let bytes = read_regular_file(path)?;
    if has_extension(path, "png") {
        return Ok((sprite(&bytes)?, CageMesh::default()));
    }
    let (file, _) = MeshFile::on_disk(path, bytes.clone())?;
    let cage = file.has_marked_cage().then(|| file.cage_mesh());
    let model = match file {
        MeshFile::Obj(obj) => {
            let model = CagedModel::new(obj.surface());
            let obj = Some(*obj);
            CagedModel { obj, ..model }
        }
        MeshFile::Gltf(meshes) => {
            let scene = scene_files(path, bytes, cage.is_some());
            CagedModel::of_gltf(&meshes, scene.map(Shared::new))?
        }
    };
    if model.surface.triangles().is_empty() {
        return Err("it has no faces; a model is an OBJ, glTF or PNG file".into());
    }
    Ok((model, cage.unwrap_or_default()))
}

/// `None` if a part is missing. The model is then shown plain.
fn scene_files(path: &Path, bytes: Vec<u8>, has_cage: bool) -> Option<SceneFiles> {
    let read = |name: String| {
        let contents = read_regular_file(&path.with_file_name(&name)).ok()?;
        Some((name, contents))
    };
    let parts = GltfMeshes::part_paths(&bytes).ok()?.into_iter().map(read);
    Some(SceneFiles {
        parts: parts.collect::<Option<_>>()?,
        main: bytes,
        has_cage,
    })
}

fn read_cage(path: &Path) -> Read<(CageMesh, Option<Design>)> {
    let bytes = read_regular_file(path)?;
    let mut design = None;
    let mut cage = CageMesh::default();
    if !has_extension(path, "png") {
        let (file, _) = MeshFile::on_disk(path, bytes.clone())?;
        if file.has_marked_cage() && file.model_positions().is_err() {
            design = Design::parse(&bytes, |name| read_regular_file(&path.with_file_name(name)))?;
        }
        cage = file.cage_mesh();
    }
    match cage.positions() {
        [] => Err("it has no vertices; a cage is an OBJ or glTF file".into()),
        _ => Ok((cage, design)),
    }
}

/// The mesh that a game gets from `sprite_mesh`, so that the saved binding fits that.
fn sprite(png: &[u8]) -> Read<CagedModel> {
    let picture = Image::from_buffer(
        png,
        ImageType::Extension("png"),
        CompressedImageFormats::NONE,
        true,
        ImageSampler::linear(),
        RenderAssetUsages::default(),
    )?;
    if picture.size().max_element() > LARGEST_PICTURE {
        return Err(format!("it is over {LARGEST_PICTURE} pixels across; scale it down").into());
    }
    let surface = cut_out(&picture, &OutlineSettings::default())?;
    Ok(CagedModel {
        picture: Some(picture),
        ..CagedModel::new(surface)
    })
}

//! Models, cages and bindings on disk.

use std::fs;
use std::path::{Path, PathBuf};

use bevy_harmonic_cage::binding::{Binding, BindingError};
use bevy_harmonic_cage::cage::{Cage, CageError, CageMesh};
use bevy_harmonic_cage::field::CageField;
use bevy_harmonic_cage::formats::{
    MeshFile, ObjError, PosedCage, Reading, Surface, holds_model, identify_stand_in, surface_to_obj,
};
use bevy_harmonic_cage::jiggle::JiggleFile;
use glam::DVec3;

use crate::console;
use crate::destination::is_same_file;
use crate::failure::{Blame, Result};

/// Which part of a glTF file to read.
#[derive(clap::Args)]
pub struct Selection {
    /// In a glTF file with several caged creatures, the one whose top node has this name
    #[arg(long, value_name = "NAME")]
    creature: Option<String>,
}

impl Selection {
    pub fn reading(&self) -> Reading {
        Reading {
            creature: self.creature.clone(),
            ..Reading::default()
        }
    }

    /// Says so if a file has creatures to choose from and none was chosen, or the reverse.
    pub fn warn_if_unsuited(&self, creatures: &[String]) {
        match (&self.creature, creatures) {
            (None, [_, _, ..]) => console::warn(format_args!(
                "the file's {} creatures are taken as one; to choose, give --creature one of {}",
                creatures.len(),
                creatures.join(", "),
            )),
            (Some(_), [] | [_]) => console::warn("--creature does nothing: there is only one"),
            _ => {}
        }
    }
}

pub struct ModelFile {
    /// It has a model.
    pub file: MeshFile,
    /// The file and its buffers.
    pub sources: Vec<PathBuf>,
}

pub struct CageFile {
    pub mesh: CageMesh,
    pub creatures: Vec<String>,
    /// The nodes that the editor has left out of its model.
    pub left_out: Vec<String>,
    /// The file and its buffers.
    pub sources: Vec<PathBuf>,
}

impl ModelFile {
    pub fn read(path: &Path, reading: &Reading) -> Result<Self> {
        let (file, sources) = read_meshes(path, reading)?;
        file.model_positions().blame(path)?;
        Ok(Self { file, sources })
    }

    /// Reads the model as it was baked, and gives it to `bind`, which fails if it was not.
    pub fn read_baked<T>(
        path: &Path,
        selection: &Selection,
        binding: &Path,
        bind: impl Fn(&Self) -> Result<T, BindingError>,
    ) -> Result<(Self, T)> {
        let model = Self::read(path, &selection.reading())?;
        let stale = match bind(&model) {
            Ok(bound) => return Ok((model, bound)),
            Err(error) => error,
        };
        // A game's recipe reads no instancing, and earlier releases had other rules.
        let earlier: [fn(&mut Reading); 6] = [
            |it| it.without_copies = true,
            |it| it.by_weighted_joints = true,
            |it| {
                it.without_copies = true;
                it.by_weighted_joints = true;
            },
            |it| it.by_first_joints = true,
            |it| {
                it.without_copies = true;
                it.by_first_joints = true;
            },
            |it| it.original_rules = true,
        ];
        let is_gltf = matches!(model.file, MeshFile::Gltf(_));
        for change in earlier.into_iter().filter(|_| is_gltf) {
            let mut reading = selection.reading();
            change(&mut reading);
            if let Ok(model) = Self::read(path, &reading)
                && let Ok(bound) = bind(&model)
            {
                console::warn(
                    "the binding leaves out or misplaces the model's skins, props or instances, \
                     and so does this result; bake it again to correct that",
                );
                return Ok((model, bound));
            }
        }
        selection.warn_if_unsuited(model.file.creatures());
        Err(stale).blame(binding)
    }

    /// In file order.
    pub fn positions(&self) -> &[DVec3] {
        self.file.model_positions().unwrap_or_default()
    }

    /// Its vertices start with [`Self::positions`].
    pub fn surface(&self) -> Surface {
        match &self.file {
            MeshFile::Obj(obj) => obj.surface(),
            MeshFile::Gltf(meshes) => meshes.model().cloned().unwrap_or_default(),
        }
    }

    /// The model as an OBJ file, given a pose of [`Self::surface`].
    pub fn posed(&self, positions: &[DVec3], normals: &[[f32; 3]]) -> Result<Vec<u8>, ObjError> {
        match &self.file {
            MeshFile::Obj(obj) => obj.rewrite_surface(positions, normals),
            MeshFile::Gltf(_) => Ok(surface_to_obj(&self.surface(), positions, normals)?.into()),
        }
    }

    /// Points out what is likely a mistake in binding this model to `cage`.
    pub fn warn_of_mistakes(&self, cage: &CageMesh, selection: &Selection) {
        selection.warn_if_unsuited(self.file.creatures());
        for name in self.file.misnamed_props() {
            console::warn(format_args!(
                "`{name}` is named like a cage but encloses nothing, so it is taken as a prop"
            ));
        }
        if holds_model(cage.positions(), self.positions()) {
            console::warn(
                "the cage's file also holds the model, which would stay still when the cage \
                 moves; export the cage alone",
            );
        }
    }
}

impl CageFile {
    /// A glTF file that is also the `model` must say which of its meshes is the cage.
    pub fn read(path: &Path, model: Option<&Path>, reading: &Reading) -> Result<Self> {
        let (file, sources) = read_meshes(path, reading)?;
        let is_model = || model.is_some_and(|model| is_same_file(model, path));
        match &file {
            MeshFile::Obj(obj) => refuse_a_model(obj.positions()).blame(path)?,
            MeshFile::Gltf(_) if !file.has_marked_cage() && is_model() => {
                let cause = match file.misnamed_props() {
                    [] => {
                        "no mesh is marked as the cage; end its name in `.cage` or `_cage`".into()
                    }
                    [name, ..] => format!(
                        "the model is outside `{name}`, so that is a prop and there is no cage"
                    ),
                };
                return Err(cause).blame(path);
            }
            MeshFile::Gltf(_) => {}
        }
        Ok(Self {
            mesh: file.cage_mesh(),
            creatures: file.creatures().to_vec(),
            left_out: file.left_out().to_vec(),
            sources,
        })
    }

    /// Reads a model as a game with this cage has it.
    pub fn read_model(&self, path: &Path, reading: &Reading) -> Result<ModelFile> {
        let reading = Reading {
            left_out: self.left_out.clone(),
            ..reading.clone()
        };
        ModelFile::read(path, &reading)
    }
}

/// Where a moved copy of a binding's cage has that cage's vertices, and the files that were read.
pub fn read_posed_cage(
    path: &Path,
    model: &Path,
    reading: &Reading,
    binding: &Binding,
) -> Result<(Vec<DVec3>, Vec<PathBuf>)> {
    let read = |original_rules| {
        let reading = Reading {
            original_rules,
            posed: true,
            ..reading.clone()
        };
        let file = CageFile::read(path, Some(model), &reading)?;
        let cage = PosedCage::new(binding, &file.mesh).blame(path)?;
        Result::Ok((cage, file.sources))
    };
    // A pose may carry the cage off its model, so that it passes for a prop.
    let (cage, sources) = read(false).or_else(|failure| read(true).map_err(|_| failure))?;
    if let Some(doubt) = cage.doubt {
        console::warn(format_args!("{}: {doubt}", path.display()));
    }
    Ok((cage.positions, sources))
}

/// Tries the vertices alone, since listing the faces of a large model takes much memory.
fn refuse_a_model(positions: &[DVec3]) -> Result<(), CageError> {
    match Cage::new(CageMesh::new(positions.to_vec())) {
        Err(error @ CageError::TooLarge { .. }) => Err(error),
        _ => Ok(()),
    }
}

pub fn read_binding(path: &Path) -> Result<Binding> {
    let bytes = read_weights(path)?;
    if CageField::is_meant(path, &bytes) {
        return Err(BindingError::IsAField).blame(path);
    }
    if JiggleFile::is_meant(path, &bytes) {
        return Ok(JiggleFile::from_bytes(&bytes)
            .blame(path)?
            .binding()
            .clone());
    }
    Binding::try_from(bytes).blame(path)
}

/// The bytes of a binding or a field.
pub fn read_weights(path: &Path) -> Result<Vec<u8>> {
    let bytes = fs::read(path).blame(path)?;
    identify_stand_in(&bytes).map_or(Ok(bytes), |what| Err(what).blame(path))
}

fn read_meshes(path: &Path, reading: &Reading) -> Result<(MeshFile, Vec<PathBuf>)> {
    MeshFile::on_disk_as(path, fs::read(path).blame(path)?, reading).blame(path)
}

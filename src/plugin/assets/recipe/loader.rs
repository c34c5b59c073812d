//! Reads what a recipe names, and bakes it.

use std::error::Error;
use std::io;
use std::num::NonZeroUsize;

use bevy::asset::io::Reader;
use bevy::asset::{
    AssetLoader, AssetPath, AssetServerMode, LoadContext, ParseAssetPathError, ReadAssetBytesError,
};
use bevy::math::DVec3;
use bevy::platform::collections::HashMap;
use bevy::prelude::*;
use serde::{Deserialize, Serialize};

use super::file::{ParseError, Recipe};
use crate::binding::{BakeSettings, Binding, Progress};
use crate::cage::{Cage, CageMesh};
use crate::formats::{GltfError, GltfMeshes, Obj};
use crate::plugin::tasks::BakePool;
use crate::plugin::{BindError, BindingAsset};

pub(super) const EXTENSION: &str = "cagerecipe";

/// Bakes for the processor, or as the recipe loads in an app that processes nothing.
///
/// The processor has only a loader's word for what a bake depends on, and it keeps a failed bake's
/// output unless the loader was what failed. So all of the work is here.
#[derive(TypePath)]
#[type_path = "bevy_harmonic_cage"]
pub(super) struct RecipeLoader {
    pool: BakePool,
    baking: bool,
    mode: AssetServerMode,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Caller {
    #[serde(skip)]
    pub(super) is_processor: bool,
}

#[derive(Debug, thiserror::Error)]
pub(super) enum RecipeError {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Parse(#[from] ParseError),
    #[error("`{0}` is not an asset path: {1}")]
    Path(String, ParseAssetPathError),
    #[error("`{0}` is not a .obj, .glb or .gltf file; name a whole file, with no `#label`")]
    Format(String),
    #[error("cannot read `{0}` ({1}); paths start from the folder of the file that holds them")]
    Read(String, Box<ReadAssetBytesError>),
    #[error("`{0}`: {1}")]
    Content(String, Box<dyn Error + Send + Sync>),
    #[error("`{0}` holds no cage; name one with `cage: \"…\"`, or end its mesh's name in `.cage`")]
    NoCage(String),
    #[error("baking is turned off; ship what the asset processor makes, not the recipe")]
    BakingIsOff,
    #[error(transparent)]
    Bake(#[from] BindError),
}

impl RecipeLoader {
    pub(super) fn new(threads: Option<NonZeroUsize>, baking: bool, mode: AssetServerMode) -> Self {
        let pool = BakePool::new(threads);
        Self { pool, baking, mode }
    }
}

impl AssetLoader for RecipeLoader {
    type Asset = BindingAsset;
    type Settings = Caller;
    type Error = RecipeError;

    async fn load(
        &self,
        reader: &mut dyn Reader,
        caller: &Caller,
        context: &mut LoadContext<'_>,
    ) -> Result<BindingAsset, RecipeError> {
        let name = context.path().to_string();
        if !caller.is_processor && self.mode == AssetServerMode::Processed {
            warn!(
                "{name} was not processed; Bevy needs its name to have no dot but `.{EXTENSION}`"
            );
        }
        if !caller.is_processor && !self.baking {
            return Err(RecipeError::BakingIsOff);
        }
        let mut bytes = Vec::new();
        reader.read_to_end(&mut bytes).await?;
        let recipe = Recipe::parse(&bytes)?;
        let model = Input::read(recipe.model, context).await?;
        let cage = match recipe.cage {
            Some(cage) => Some(Input::read(cage, context).await?),
            None => None,
        };

        // Loaders share a few threads, which a bake would hold for too long.
        let (sender, baked) = async_channel::bounded(1);
        let _job = self.pool.spawn(move |progress| {
            let _ = sender.try_send(bake(&name, model, cage, &recipe.settings, progress));
            Ok(())
        });
        // A panic drops the sender.
        let baked = baked.recv().await.map_err(|_| BindError::Panicked)?;
        baked.map(Into::into)
    }

    fn extensions(&self) -> &[&str] {
        &[EXTENSION]
    }
}

/// A file that a recipe names.
struct Input {
    name: String,
    bytes: Vec<u8>,
    /// The separate buffers of a glTF file, by their paths from it. `None` for OBJ.
    buffers: Option<HashMap<String, Vec<u8>>>,
}

enum Parsed {
    Obj(Box<Obj>),
    Gltf(Box<GltfMeshes>),
}

impl Input {
    async fn read(name: String, context: &mut LoadContext<'_>) -> Result<Self, RecipeError> {
        let extension = name.rsplit('.').next().unwrap_or_default();
        let is_gltf = match extension.to_ascii_lowercase().as_str() {
            "obj" => false,
            "glb" | "gltf" => true,
            _ => return Err(RecipeError::Format(name)),
        };
        let (path, bytes) = read_beside(&context.path().clone(), &name, context).await?;
        let mut buffers = HashMap::new();
        if is_gltf {
            // A fault in the file is reported when it is parsed.
            for buffer in GltfMeshes::buffer_paths(&bytes).unwrap_or_default() {
                let (_, contents) = read_beside(&path, &buffer, context).await?;
                buffers.insert(buffer, contents);
            }
        }
        Ok(Self {
            name,
            bytes,
            buffers: is_gltf.then_some(buffers),
        })
    }

    fn parse(&self) -> Result<Parsed, RecipeError> {
        let Some(buffers) = &self.buffers else {
            let obj = Obj::parse(&self.bytes).map_err(|error| self.blame(error))?;
            return Ok(Parsed::Obj(obj.into()));
        };
        let buffer =
            |path: &str| (buffers.get(path).cloned()).ok_or(io::ErrorKind::NotFound.into());
        let meshes = GltfMeshes::parse(&self.bytes, buffer).map_err(|error| self.blame(error))?;
        Ok(Parsed::Gltf(meshes.into()))
    }

    fn blame(&self, error: impl Error + Send + Sync + 'static) -> RecipeError {
        RecipeError::Content(self.name.clone(), error.into())
    }
}

impl Parsed {
    fn model(&self) -> Result<&[DVec3], GltfError> {
        match self {
            Self::Obj(obj) => Ok(obj.positions()),
            Self::Gltf(meshes) => Ok(meshes.model()?.positions()),
        }
    }

    fn cage(&self) -> CageMesh {
        match self {
            Self::Obj(obj) => obj.cage_mesh(),
            Self::Gltf(meshes) => meshes.cage_mesh(),
        }
    }
}

/// Reads a file that `holder` names, and makes it a dependency of the bake.
async fn read_beside(
    holder: &AssetPath<'static>,
    name: &str,
    context: &mut LoadContext<'_>,
) -> Result<(AssetPath<'static>, Vec<u8>), RecipeError> {
    let path = holder.resolve_embed_str(name);
    let path = path.map_err(|error| RecipeError::Path(name.into(), error))?;
    // The processor would wait for ever for the recipe that it is processing.
    if path.label().is_some() || path == *context.path() {
        return Err(RecipeError::Format(name.into()));
    }
    match context.read_asset_bytes(&path).await {
        Ok(bytes) => Ok((path, bytes)),
        Err(error) => Err(RecipeError::Read(path.to_string(), error.into())),
    }
}

fn bake(
    recipe: &str,
    model: Input,
    cage: Option<Input>,
    settings: &BakeSettings,
    progress: &Progress,
) -> Result<Binding, RecipeError> {
    let parsed = model.parse()?;
    let points = parsed.model().map_err(|error| model.blame(error))?;
    let (mesh, holder) = match (&cage, &parsed) {
        (Some(cage), _) => (cage.parse()?.cage(), cage),
        (None, Parsed::Gltf(meshes)) if meshes.has_marked_cage() => (parsed.cage(), &model),
        (None, _) => return Err(RecipeError::NoCage(model.name)),
    };
    let cage = Cage::new(mesh).map_err(|error| holder.blame(error))?;
    let binding =
        Binding::bake_with_progress(&cage, points, settings, progress).map_err(BindError::from)?;
    if let outside @ [_, ..] = binding.outside_vertices() {
        let (count, total) = (outside.len(), points.len());
        warn!("{recipe}: {count} of {total} vertices are outside the cage");
    }
    Ok(binding)
}

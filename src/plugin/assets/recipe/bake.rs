//! Reads the files that a recipe names, and makes the binding or the field that it asks for.

use std::error::Error;
use std::io;
use std::sync::Arc;

use bevy::asset::{AssetPath, LoadContext, ParseAssetPathError, ReadAssetBytesError};
use bevy::math::DVec3;
use bevy::platform::collections::HashMap;
use bevy::prelude::*;

use super::file::{ParseError, Recipe};
use crate::binding::{Binding, Progress};
use crate::cage::{Cage, Dimension};
use crate::field::CageField;
use crate::formats::{MeshFile, Reading};
use crate::jiggle::ModalFlesh;
use crate::plugin::{BindError, BindingAsset};
use crate::soft::Flesh;
use crate::wrap::wrap_in_slices;

/// Why a recipe gave no binding.
#[derive(Debug, thiserror::Error)]
pub(super) enum RecipeError {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Parse(#[from] ParseError),
    #[error("`{0}` is not an asset path: {1}")]
    Path(String, ParseAssetPathError),
    #[error("`{0}` is not a mesh file; name a whole .obj, .glb or .gltf file, with no `#label`")]
    Format(String),
    #[error("cannot read `{0}` ({1}); paths start from the folder of the file that holds them")]
    Read(String, Box<ReadAssetBytesError>),
    #[error("`{0}`: {1}")]
    Content(String, Box<dyn Error + Send + Sync>),
    #[error(
        "`{0}` holds no cage; name one with `cage: \"…\"`, ask for one with `generate: ()`, or \
         end its mesh's name in `.cage`"
    )]
    NoCage(String),
    #[error("baking is turned off; ship what the asset processor makes, not the recipe")]
    BakingIsOff,
    #[error(transparent)]
    Bake(#[from] BindError),
}

/// `name` is the recipe's, for warnings.
pub(super) async fn bake(
    name: &str,
    recipe: &Recipe,
    mut model: Input,
    mut cage: Option<Input>,
    progress: &Progress,
) -> Result<BindingAsset, RecipeError> {
    let cage_file = (cage.as_mut()).map(|cage| cage.parse(recipe.creature.clone(), &[]));
    let cage_file = cage_file.transpose()?;
    let left_out = cage_file.as_ref().map_or(&[][..], MeshFile::left_out);
    let file = model.parse(recipe.creature.clone(), left_out)?;
    let geometry = || file.model_geometry().map_err(|error| model.blame(error));
    let has_flesh = recipe.jiggle.is_some() || recipe.soft_body;
    let lacks_cage = has_flesh && recipe.cage.is_none() && !file.has_marked_cage();
    let generate = recipe.generate.or(lacks_cage.then(Default::default));
    let (mesh, holder) = match (cage_file.zip(cage.as_ref()), generate) {
        (Some((file, cage)), _) => (file.cage_mesh(), cage),
        (None, Some(mut settings)) => {
            // Bevy shows a glTF mesh in 3D, however flat it is.
            if settings.dimension().is_none() && matches!(file, MeshFile::Gltf(_)) {
                settings = settings.with_dimension(Dimension::Three);
            }
            let ((points, triangles), skin) = (geometry()?, file.model_influences());
            let mesh = wrap_in_slices(points, &triangles, &skin, &settings, progress).await;
            (mesh.map_err(|error| model.blame(error))?, &model)
        }
        (None, None) if file.has_marked_cage() || recipe.cage.is_some() => {
            (file.cage_mesh(), &model)
        }
        (None, None) => return Err(RecipeError::NoCage(model.name)),
    };
    let cage = Cage::new(mesh).map_err(|error| holder.blame(error))?;
    if let Some(warning) = recipe.settings.method().warning_for(&cage) {
        warn!("{name}: {warning}");
    }
    let with_cage = |mut asset: BindingAsset, cage: Cage| {
        asset.generated_cage = generate.map(|_| Arc::new(cage));
        asset
    };
    if recipe.field {
        let field = CageField::in_slices(&cage, &recipe.settings, progress)
            .await
            .map_err(BindError::from)?;
        return Ok(with_cage(field.into(), cage));
    }
    let (points, triangles) = geometry()?;
    let binding =
        Binding::bake_in_slices(&cage, points, &triangles, &recipe.settings, progress).await;
    let binding = binding.map_err(BindError::from)?;
    if let outside @ [_, ..] = binding.outside_vertices() {
        let count = outside.len();
        let total = points.len();
        warn!("{name}: {count} of {total} vertices are outside the cage");
    }
    let mut asset = BindingAsset::from(binding);
    if recipe.soft_body {
        let model = (points, &triangles[..]);
        let flesh = Flesh::in_slices(&cage, model, DVec3::ONE, &recipe.settings, progress).await;
        asset.soft_flesh = Some(Arc::new(flesh.map_err(BindError::from)?));
    }
    if let Some(options) = &recipe.jiggle {
        let character = file.character().map_err(|error| model.blame(error))?;
        let flesh = ModalFlesh::new(character, !options.without_soles, progress).await;
        asset.flesh = Some(Arc::new(flesh.map_err(BindError::from)?));
    }
    Ok(with_cage(asset, cage))
}

/// A file that a recipe names.
pub(super) struct Input {
    name: String,
    bytes: Vec<u8>,
    /// The separate buffers of a glTF file, by their paths from it.
    buffers: HashMap<String, Vec<u8>>,
}

impl Input {
    pub(super) async fn read(
        name: String,
        context: &mut LoadContext<'_>,
    ) -> Result<Self, RecipeError> {
        let (path, bytes) = read_beside(&context.path().clone(), &name, context).await?;
        let mut buffers = HashMap::new();
        for buffer in MeshFile::buffer_paths(&name, &bytes) {
            let (_, contents) = read_beside(&path, &buffer, context).await?;
            buffers.insert(buffer, contents);
        }
        Ok(Self {
            name,
            bytes,
            buffers,
        })
    }

    fn parse(
        &mut self,
        creature: Option<String>,
        left_out: &[String],
    ) -> Result<MeshFile, RecipeError> {
        let bytes = std::mem::take(&mut self.bytes);
        let buffer =
            |path: &str| (self.buffers.get(path).cloned()).ok_or(io::ErrorKind::NotFound.into());
        let reading = Reading {
            creature,
            without_copies: true,
            left_out: left_out.to_vec(),
            ..Reading::default()
        };
        MeshFile::parse(&self.name, bytes, &reading, buffer).map_err(|error| self.blame(error))
    }

    fn blame(&self, error: impl Error + Send + Sync + 'static) -> RecipeError {
        RecipeError::Content(self.name.clone(), error.into())
    }
}

/// Reads a file that `holder` names, and makes it a dependency of the bake.
async fn read_beside(
    holder: &AssetPath<'static>,
    name: &str,
    context: &mut LoadContext<'_>,
) -> Result<(AssetPath<'static>, Vec<u8>), RecipeError> {
    // A recipe that was written on Windows must work everywhere.
    let path = holder.resolve_embed_str(&name.replace('\\', "/"));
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

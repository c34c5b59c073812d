//! Turns a recipe into the bytes of a `.cagebind`, and loads those.

use bevy::asset::io::{Reader, Writer};
use bevy::asset::processor::{Process, ProcessContext, ProcessError};
use bevy::asset::{AssetLoader, AsyncWriteExt, LoadContext};
use bevy::prelude::*;
use serde::{Deserialize, Serialize};

use super::loader::{Caller, RecipeLoader};
use crate::binding::{FORMAT_VERSION, SOLVER_VERSION};
use crate::plugin::assets::EmbeddedCage;
use crate::plugin::{BindingAsset, BindingLoader, LoadError};

/// Bakes each `.cagerecipe` when Bevy's asset processor runs, and again whenever the recipe, its
/// model or its cage changes. The plugin registers it.
///
/// ```ron
/// (version: 1, model: "pet.glb", cage: "pet.cage.obj", settings: (quality: High))
/// ```
///
/// Load the recipe's path as a [`BindingAsset`]. With no processor, it is baked as it loads.
#[derive(TypePath, Clone, Debug, Default)]
// `.meta` files hold this path, so it must not follow the modules.
#[type_path = "bevy_harmonic_cage"]
pub(super) struct RecipeProcessor;

/// The settings of [`RecipeProcessor`]. Bevy hashes them, so a new solver bakes everything again.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct RecipeProcessorSettings {
    solver_version: u32,
    format_version: u32,
}

impl Default for RecipeProcessorSettings {
    fn default() -> Self {
        Self {
            solver_version: SOLVER_VERSION,
            format_version: FORMAT_VERSION,
        }
    }
}

impl Process for RecipeProcessor {
    type Settings = RecipeProcessorSettings;
    type OutputLoader = ProcessedRecipeLoader;

    async fn process(
        &self,
        context: &mut ProcessContext<'_>,
        settings: &Self::Settings,
        writer: &mut Writer,
    ) -> Result<ProcessedRecipe, ProcessError> {
        if *settings != default() {
            let recipe = context.path();
            warn!("{recipe}.meta names another solver, so updates will not rebake it; delete it");
        }
        let caller = Caller { is_processor: true };
        let baked = context.load_source_asset::<RecipeLoader>(&caller).await?;
        let binding = (baked.get::<BindingAsset>()).ok_or(ProcessError::WrongMetaType)?;
        let written = writer.write_all(&binding.file()).await;
        written.map_err(|error| ProcessError::AssetSaveError(error.into()))?;
        let generated_cage = binding.generated_cage.clone().map(Into::into);
        Ok(ProcessedRecipe { generated_cage })
    }
}

/// The processed file is a plain `.cagebind`. A generated cage is in the `.meta` file beside it.
#[derive(TypePath)]
#[type_path = "bevy_harmonic_cage"]
pub(super) struct ProcessedRecipeLoader;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct ProcessedRecipe {
    pub(super) generated_cage: Option<EmbeddedCage>,
}

impl AssetLoader for ProcessedRecipeLoader {
    type Asset = BindingAsset;
    type Settings = ProcessedRecipe;
    type Error = LoadError;

    async fn load(
        &self,
        reader: &mut dyn Reader,
        recipe: &ProcessedRecipe,
        context: &mut LoadContext<'_>,
    ) -> Result<BindingAsset, LoadError> {
        let mut asset = BindingLoader.load(reader, &(), context).await?;
        let cage = recipe.generated_cage.as_ref();
        asset.generated_cage = cage.map(EmbeddedCage::get).transpose()?;
        Ok(asset)
    }
}

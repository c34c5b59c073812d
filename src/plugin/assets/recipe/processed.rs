//! Loads what the asset processor made of a recipe.

use bevy::asset::io::Reader;
use bevy::asset::{AssetLoader, LoadContext};
use bevy::prelude::*;
use serde::{Deserialize, Serialize};

use crate::plugin::assets::embedded_cage::EmbeddedCage;
use crate::plugin::{BindingAsset, BindingLoader, LoadError};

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
        Ok(BindingAsset {
            generated_cage: (recipe.generated_cage.as_ref().map(EmbeddedCage::get)).transpose()?,
            ..BindingLoader.load(reader, &(), context).await?
        })
    }
}

//! Recipes: small files that say what to bake, for Bevy's asset processor.

mod bake;
mod error;
mod file;
mod input;
mod loader;
mod processed;
mod processor;

use bevy::prelude::*;

use self::loader::EXTENSION;
use self::processor::RecipeProcessor;
use crate::plugin::{CageSettings, Workers};

pub(super) fn register(app: &mut App, workers: Workers) {
    let baking = app.world().resource::<CageSettings>().baking;
    let mode = app.world().resource::<AssetServer>().mode();
    app.register_asset_loader(loader::RecipeLoader::new(workers, baking, mode))
        .register_asset_loader(processed::ProcessedRecipeLoader)
        .register_asset_processor(RecipeProcessor)
        .set_default_asset_processor::<RecipeProcessor>(EXTENSION);
}

//! Recipes: small files that say what to bake, for Bevy's asset processor.

mod bake;
mod file;
mod loader;
mod processor;

use bevy::prelude::*;

use self::loader::{EXTENSIONS, RecipeLoader};
use self::processor::{ProcessedRecipeLoader, RecipeProcessor};
use crate::plugin::tasks::BakePool;
use crate::plugin::{CageSettings, Workers};

pub(super) fn register(app: &mut App, workers: Workers) {
    let baking = app.world().resource::<CageSettings>().baking;
    let mode = app.world().resource::<AssetServer>().mode();
    let pool = BakePool::new(workers);
    app.register_asset_loader(RecipeLoader { pool, baking, mode })
        .register_asset_loader(ProcessedRecipeLoader)
        .register_asset_processor(RecipeProcessor);
    for extension in EXTENSIONS {
        app.set_default_asset_processor::<RecipeProcessor>(extension);
    }
}

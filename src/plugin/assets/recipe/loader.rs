//! Loads a recipe by baking it.

use bevy::asset::io::Reader;
use bevy::asset::{AssetLoader, AssetServerMode, LoadContext};
use bevy::prelude::*;
use serde::{Deserialize, Serialize};

use super::bake::{Input, RecipeError, bake};
use super::file::Recipe;
use crate::plugin::assets::loading::read_all;
use crate::plugin::tasks::BakePool;
use crate::plugin::{BindError, BindingAsset};

/// Bevy minds the case of an extension, and some tools write it in capitals.
pub(super) const EXTENSIONS: [&str; 2] = ["cagerecipe", "CAGERECIPE"];

/// Bakes for the processor, or as the recipe loads in an app that processes nothing.
///
/// The processor has only a loader's word for what a bake depends on, and it keeps a failed bake's
/// output unless the loader was what failed. So all of the work is here.
#[derive(TypePath)]
#[type_path = "bevy_harmonic_cage"]
pub(super) struct RecipeLoader {
    pub(super) pool: BakePool,
    pub(super) baking: bool,
    pub(super) mode: AssetServerMode,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Caller {
    #[serde(skip)]
    pub(super) is_processor: bool,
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
            warn!("{name} was not processed; Bevy needs its name to have no dot but `.cagerecipe`");
        }
        if !caller.is_processor && !self.baking {
            return Err(RecipeError::BakingIsOff);
        }
        let recipe = Recipe::parse(&read_all(reader).await?)?;
        let model = Input::read(recipe.first_file()?.to_owned(), context).await?;
        let cage = match recipe.cage.clone().filter(|_| !recipe.field) {
            Some(cage) => Some(Input::read(cage, context).await?),
            None => None,
        };

        // Loaders share a few threads, which a bake would hold for too long.
        let (sender, baked) = async_channel::bounded(1);
        let _job = self.pool.spawn(async move |progress| {
            let _ = sender.try_send(bake(&name, &recipe, model, cage, progress).await);
            Ok(())
        });
        // A panic drops the sender.
        baked.recv().await.map_err(|_| BindError::Panicked)?
    }

    fn extensions(&self) -> &[&str] {
        &EXTENSIONS
    }
}

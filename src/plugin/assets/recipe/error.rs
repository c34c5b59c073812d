//! Why a recipe gave no binding.

use std::error::Error;
use std::io;

use bevy::asset::{ParseAssetPathError, ReadAssetBytesError};

use super::file::ParseError;
use crate::plugin::BindError;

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

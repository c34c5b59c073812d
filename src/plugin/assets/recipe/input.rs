//! Reads the files that a recipe names.

use std::error::Error;
use std::io;

use bevy::asset::{AssetPath, LoadContext};
use bevy::platform::collections::HashMap;

use super::error::RecipeError;
use crate::formats::{MeshFile, Reading};

/// A file that a recipe names.
pub(super) struct Input {
    pub(super) name: String,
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

    pub(super) fn parse(&mut self, creature: Option<String>) -> Result<MeshFile, RecipeError> {
        let bytes = std::mem::take(&mut self.bytes);
        let buffer =
            |path: &str| (self.buffers.get(path).cloned()).ok_or(io::ErrorKind::NotFound.into());
        let reading = Reading {
            creature,
            without_copies: true,
            ..Reading::default()
        };
        MeshFile::parse(&self.name, bytes, &reading, buffer).map_err(|error| self.blame(error))
    }

    pub(super) fn blame(&self, error: impl Error + Send + Sync + 'static) -> RecipeError {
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

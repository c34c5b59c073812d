//! Bindings as assets.

use std::io;
use std::ops::Deref;
use std::sync::Arc;

use bevy::asset::io::{Reader, Writer};
use bevy::asset::saver::{AssetSaver, SavedAsset};
use bevy::asset::{AssetLoader, AssetPath, AsyncWriteExt, LoadContext};
use bevy::prelude::*;

use super::loading::{LoadError, read_all};
use crate::binding::Binding;
use crate::cage::Cage;
use crate::field::CageField;

/// A [`Binding`] as an asset: loaded from a `.cagebind` file, or added with
/// `bindings.add(binding)`. Use it through [`BakedBinding`](crate::plugin::BakedBinding).
///
/// It can also hold a [`CageField`], from a `.cagefield` file, for a
/// [`DynamicBinding`](crate::plugin::DynamicBinding).
#[derive(Asset, TypePath, Clone, Debug)]
#[type_path = "bevy_harmonic_cage::plugin::assets"]
pub struct BindingAsset {
    pub(crate) binding: Arc<Binding>,
    /// The cage that it is for, if a recipe generated that.
    pub(crate) generated_cage: Option<Arc<Cage>>,
    pub(crate) field: Option<Arc<CageField>>,
}

impl BindingAsset {
    /// The contents of its file.
    pub(super) fn file(&self) -> Vec<u8> {
        (self.field.as_ref()).map_or_else(|| self.binding.to_bytes(), |field| field.to_bytes())
    }
}

impl From<Binding> for BindingAsset {
    fn from(binding: Binding) -> Self {
        Self {
            binding: Arc::new(binding),
            generated_cage: None,
            field: None,
        }
    }
}

impl From<CageField> for BindingAsset {
    fn from(field: CageField) -> Self {
        Self {
            binding: Arc::clone(field.binding()),
            generated_cage: None,
            field: Some(Arc::new(field)),
        }
    }
}

impl Deref for BindingAsset {
    type Target = Binding;

    fn deref(&self) -> &Binding {
        &self.binding
    }
}

/// Loads a [`BindingAsset`] from a `.cagebind` or `.cagefield` file.
#[derive(TypePath, Clone, Debug, Default)]
#[type_path = "bevy_harmonic_cage"]
#[non_exhaustive]
pub struct BindingLoader;

impl AssetLoader for BindingLoader {
    type Asset = BindingAsset;
    type Settings = ();
    type Error = LoadError;

    async fn load(
        &self,
        reader: &mut dyn Reader,
        _: &(),
        _: &mut LoadContext<'_>,
    ) -> Result<BindingAsset, LoadError> {
        let bytes = read_all(reader).await?;
        Ok(match CageField::is_file(&bytes) {
            true => CageField::from_bytes(&bytes)?.into(),
            false => Binding::try_from(bytes)?.into(),
        })
    }

    fn extensions(&self) -> &[&str] {
        &["cagebind", "cagefield"]
    }
}

/// Saves a [`BindingAsset`] as a `.cagebind` file, or a `.cagefield` if it holds a field.
#[derive(TypePath, Clone, Debug, Default)]
#[type_path = "bevy_harmonic_cage"]
#[non_exhaustive]
pub struct BindingSaver;

impl AssetSaver for BindingSaver {
    type Asset = BindingAsset;
    type Settings = ();
    type OutputLoader = BindingLoader;
    type Error = io::Error;

    async fn save(
        &self,
        writer: &mut Writer,
        asset: SavedAsset<'_, '_, BindingAsset>,
        _: &(),
        _: AssetPath<'_>,
    ) -> io::Result<()> {
        writer.write_all(&asset.file()).await
    }
}

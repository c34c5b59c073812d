//! Bindings as assets.

use std::io;
use std::ops::Deref;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use bevy::asset::io::{Reader, Writer};
use bevy::asset::saver::{AssetSaver, SavedAsset};
use bevy::asset::{AssetLoader, AssetPath, AsyncWriteExt, LoadContext};
use bevy::prelude::*;

use super::cage_asset::turned_cage;
use super::loading::{LoadError, read_all, refusal};
use crate::binding::{Binding, BindingError};
use crate::cage::Cage;
use crate::field::CageField;
use crate::jiggle::{JiggleFile, ModalFlesh};
use crate::plugin::BindError;
use crate::soft::{BodyFile, Flesh};

/// A [`Binding`] as an asset: loaded from a `.cagebind` file, or added with
/// `bindings.add(binding)`. Use it through [`BakedBinding`](crate::plugin::BakedBinding).
///
/// It can also hold a [`CageField`], from a `.cagefield` file, for a
/// [`DynamicBinding`](crate::plugin::DynamicBinding). One from a `.cagejiggle` file also holds the
/// flesh of a [`Jiggle`](crate::plugin::Jiggle), and any cage that was generated for it. One from a
/// `.cagebody` file holds that of a [`SoftBody`](crate::plugin::SoftBody) as well.
#[derive(Asset, TypePath, Clone, Debug)]
#[type_path = "bevy_harmonic_cage::plugin::assets"]
pub struct BindingAsset {
    pub(crate) binding: Arc<Binding>,
    /// The cage that it is for, if a recipe generated that.
    pub(crate) generated_cage: Option<Arc<Cage>>,
    pub(crate) field: Option<Arc<CageField>>,
    pub(crate) flesh: Option<Arc<ModalFlesh>>,
    pub(crate) soft_flesh: Option<Arc<Flesh>>,
    turned: Arc<OnceLock<Self>>,
}

impl BindingAsset {
    pub(crate) fn new(binding: Arc<Binding>) -> Self {
        Self {
            binding,
            generated_cage: None,
            field: None,
            flesh: None,
            soft_flesh: None,
            turned: default(),
        }
    }

    /// The weights for an ordinary mesh in `cage`, which may be a [turned](super::TurnedCage) one.
    pub(crate) fn for_mesh(&self, cage: &Cage) -> Result<Arc<Binding>, BindError> {
        if self.field.is_some() {
            return Err(BindingError::IsAField.into());
        }
        let is_turned = self.binding.fits_when_turned(cage);
        Ok(Arc::clone(&self.turned_if(is_turned).binding))
    }

    /// A field's grid is not turned, so such an asset serves as it is.
    pub(crate) fn turned_if(&self, is_turned: bool) -> &Self {
        if !is_turned || self.field.is_some() {
            return self;
        }
        self.turned.get_or_init(|| Self {
            generated_cage: self.generated_cage.as_ref().map(turned_cage),
            ..self.binding.turned().into()
        })
    }

    /// The contents of its file.
    pub(super) fn file(&self) -> Vec<u8> {
        let inner = self.file_of_weights();
        let body = self.soft_flesh.clone().map(|flesh| BodyFile {
            flesh,
            generated_cage: self.generated_cage.clone(),
            inner: &inner,
        });
        body.map(|body| body.to_bytes()).unwrap_or(inner)
    }

    fn file_of_weights(&self) -> Vec<u8> {
        match (&self.field, self.flesh.clone()) {
            (Some(field), _) => field.to_bytes(),
            (None, Some(flesh)) => JiggleFile {
                flesh,
                binding: Arc::clone(&self.binding),
                generated_cage: self.generated_cage.clone(),
            }
            .to_bytes(),
            (None, None) => self.binding.to_bytes(),
        }
    }
}

impl From<Binding> for BindingAsset {
    fn from(binding: Binding) -> Self {
        Self::new(Arc::new(binding))
    }
}

impl From<CageField> for BindingAsset {
    fn from(field: CageField) -> Self {
        let mut asset = Self::new(Arc::clone(field.binding()));
        asset.field = Some(Arc::new(field));
        asset
    }
}

impl Deref for BindingAsset {
    type Target = Binding;

    fn deref(&self) -> &Binding {
        &self.binding
    }
}

/// Loads a [`BindingAsset`] from a `.cagebind`, `.cagefield`, `.cagejiggle` or `.cagebody` file.
#[derive(TypePath, Clone, Debug, Default)]
#[type_path = "bevy_harmonic_cage"]
#[non_exhaustive]
pub struct BindingLoader;

impl BindingLoader {
    fn read_weights(path: &Path, bytes: Vec<u8>) -> Result<BindingAsset, LoadError> {
        if CageField::is_meant(path, &bytes) {
            return Ok(CageField::from_bytes(&bytes)?.into());
        }
        if JiggleFile::is_meant(path, &bytes) {
            let JiggleFile {
                flesh,
                binding,
                generated_cage,
            } = JiggleFile::from_bytes(&bytes)?;
            return Ok(BindingAsset {
                flesh: Some(flesh),
                generated_cage,
                ..BindingAsset::new(binding)
            });
        }
        // Bevy comes here for any extension that it does not know, and it minds their case.
        let extension = path.extension().unwrap_or_default();
        if extension.eq_ignore_ascii_case("cagerecipe") && !bytes.starts_with(b"CAGEBIND") {
            return Err(refusal("end a recipe's name in `.cagerecipe`, in lower case").into());
        }
        Ok(Binding::try_from(bytes)?.into())
    }
}

impl AssetLoader for BindingLoader {
    type Asset = BindingAsset;
    type Settings = ();
    type Error = LoadError;

    async fn load(
        &self,
        reader: &mut dyn Reader,
        _: &(),
        context: &mut LoadContext<'_>,
    ) -> Result<BindingAsset, LoadError> {
        let bytes = read_all(reader).await?;
        let path = context.path().path();
        if !BodyFile::is_meant(&bytes) {
            return Self::read_weights(path, bytes);
        }
        let file = BodyFile::from_bytes(&bytes)?;
        Ok(BindingAsset {
            soft_flesh: Some(file.flesh),
            generated_cage: file.generated_cage,
            ..Self::read_weights(Path::new(""), file.inner.to_vec())?
        })
    }

    fn extensions(&self) -> &[&str] {
        &[
            "cagebind",
            "cagebody",
            "cagefield",
            "cagejiggle",
            "CAGEBIND",
            "CAGEBODY",
            "CAGEFIELD",
            "CAGEJIGGLE",
        ]
    }
}

/// Saves a [`BindingAsset`] as a `.cagebind` file or, if it holds a field or flesh, as a
/// `.cagefield`, a `.cagejiggle` or a `.cagebody`.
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

//! Cages and bindings as Bevy assets.
//!
//! `.meta` files name loaders and savers by type path, so those paths do not follow the modules.

use std::io::{self, SeekFrom};
use std::ops::Deref;
use std::sync::Arc;

use bevy::asset::io::{Reader, Writer};
use bevy::asset::saver::{AssetSaver, SavedAsset};
use bevy::asset::{AssetLoader, AssetPath, AsyncSeekExt, AsyncWriteExt, LoadContext, LoadState};
use bevy::prelude::*;

use super::BindError;
use crate::binding::{Binding, BindingError};
use crate::cage::{Cage, CageError};
use crate::formats::{Obj, ObjError};

/// A [`Cage`] as an asset: loaded from a `.cage.obj` file, or added with `cages.add(cage)`.
///
/// Replacing it rebinds every mesh that uses it.
#[derive(Asset, TypePath, Clone, Debug)]
pub struct CageAsset(pub(crate) Arc<Cage>);

impl From<Cage> for CageAsset {
    fn from(cage: Cage) -> Self {
        Self(Arc::new(cage))
    }
}

impl Deref for CageAsset {
    type Target = Cage;

    fn deref(&self) -> &Cage {
        &self.0
    }
}

/// A [`Binding`] as an asset: loaded from a `.cagebind` file, or added with
/// `bindings.add(binding)`. Use it through [`BakedBinding`](super::BakedBinding).
#[derive(Asset, TypePath, Clone, Debug)]
pub struct BindingAsset(pub(crate) Arc<Binding>);

impl From<Binding> for BindingAsset {
    fn from(binding: Binding) -> Self {
        Self(Arc::new(binding))
    }
}

impl Deref for BindingAsset {
    type Target = Binding;

    fn deref(&self) -> &Binding {
        &self.0
    }
}

/// Why a cage or binding file did not load.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum LoadError {
    /// The file could not be read.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The file is not valid OBJ.
    #[error(transparent)]
    Obj(#[from] ObjError),
    /// The file holds a shape that cannot be a cage.
    #[error(transparent)]
    Cage(#[from] CageError),
    /// The file is not a whole `.cagebind` of a known version.
    #[error(transparent)]
    Binding(#[from] BindingError),
}

/// Loads a [`CageAsset`] from OBJ. It claims `.cage.obj` only, so it can live beside a loader of
/// OBJ models; a load that asks for a `CageAsset` works with any file name.
#[derive(TypePath, Clone, Debug, Default)]
#[type_path = "bevy_harmonic_cage"]
#[non_exhaustive]
pub struct CageLoader;

impl AssetLoader for CageLoader {
    type Asset = CageAsset;
    type Settings = ();
    type Error = LoadError;

    async fn load(
        &self,
        reader: &mut dyn Reader,
        _: &(),
        _: &mut LoadContext<'_>,
    ) -> Result<CageAsset, LoadError> {
        let obj = Obj::parse(&read_all(reader).await?)?;
        Ok(Cage::new(obj.cage_mesh())?.into())
    }

    fn extensions(&self) -> &[&str] {
        &["cage.obj"]
    }
}

/// Loads a [`BindingAsset`] from a `.cagebind` file.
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
        Ok(Binding::try_from(read_all(reader).await?)?.into())
    }

    fn extensions(&self) -> &[&str] {
        &["cagebind"]
    }
}

/// Saves a [`BindingAsset`] as a `.cagebind` file.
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
        writer.write_all(&asset.to_bytes()).await
    }
}

async fn read_all(reader: &mut dyn Reader) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    // Growing a buffer takes longer than checking a binding does.
    if let Ok(file) = reader.seekable() {
        let start = file.seek(SeekFrom::Current(0)).await?;
        let length = file.seek(SeekFrom::End(0)).await?.saturating_sub(start);
        file.seek(SeekFrom::Start(start)).await?;
        // A byte more, or the buffer would grow just to find the end.
        bytes.try_reserve_exact(usize::try_from(length + 1).unwrap_or(usize::MAX))?;
    }
    reader.read_to_end(&mut bytes).await?;
    Ok(bytes)
}

/// The asset, or `None` while it may yet arrive. An asset outlives a failed reload.
pub(super) fn loaded<'a, A: Asset>(
    handle: &Handle<A>,
    assets: &'a Assets<A>,
    server: &AssetServer,
) -> Result<Option<&'a A>, BindError> {
    if let Some(asset) = assets.get(handle) {
        return Ok(Some(asset));
    }
    match server.load_state(handle) {
        LoadState::Failed(error) => Err(BindError::Load(error)),
        _ => Ok(None),
    }
}

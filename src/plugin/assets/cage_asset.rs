//! Cages as assets.

use std::ops::Deref;
use std::panic::RefUnwindSafe;
use std::sync::Arc;

use bevy::asset::io::Reader;
use bevy::asset::{AssetLoader, AssetPath, LoadContext};
use bevy::prelude::*;

use super::loading::{LoadError, read_all};
use crate::cage::Cage;
use crate::formats::{Design, Obj};

/// A [`Cage`] as an asset: loaded from a `.cage.obj` file, or added with `cages.add(cage)`.
///
/// Replacing it rebinds every mesh that uses it.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn spawn(mut commands: Commands, assets: Res<AssetServer>) {
///     let shape: Handle<CageAsset> = assets.load("lizard.cage.obj");
///     commands.spawn(HarmonicCage::new(shape));
/// }
/// ```
#[derive(Asset, TypePath, Clone, Debug)]
#[type_path = "bevy_harmonic_cage::plugin::assets"]
pub struct CageAsset(
    pub(crate) Arc<Cage>,
    #[cfg_attr(not(feature = "gltf"), expect(dead_code))] pub(crate) Option<Arc<LoadedDesign>>,
);

/// What a cage's own glTF file holds besides its shape.
#[derive(Debug)]
#[cfg_attr(not(feature = "gltf"), expect(dead_code))]
pub(crate) struct LoadedDesign {
    pub(crate) design: Design,
    pub(crate) binding: Option<AssetPath<'static>>,
    /// Has the names of the poses, where `MorphWeights` leads a game to look for them.
    pub(crate) names: Handle<Mesh>,
}

// It never changes, so a panic cannot leave it half changed. `CageAsset` promises this.
impl RefUnwindSafe for LoadedDesign {}

impl From<Cage> for CageAsset {
    fn from(cage: Cage) -> Self {
        Self(Arc::new(cage), None)
    }
}

impl Deref for CageAsset {
    type Target = Cage;

    fn deref(&self) -> &Cage {
        &self.0
    }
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

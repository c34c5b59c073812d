//! Cages as assets.

use std::ops::Deref;
use std::panic::RefUnwindSafe;
use std::sync::{Arc, OnceLock};

use bevy::asset::io::Reader;
use bevy::asset::{AssetLoader, AssetPath, LoadContext};
use bevy::prelude::*;

use super::loading::{LoadError, read_all, refusal};
use crate::binding::HALF_TURN;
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
    pub(crate) Option<Arc<LoadedDesign>>,
    Arc<OnceLock<Self>>,
);

/// On a cage whose shape was made for a glTF scene that Bevy's `rotate_scene_entity` has turned.
/// Its shape, poses and weights are turned likewise, so that the cage is where the model is drawn.
#[derive(Component, Clone, Default)]
pub(crate) struct TurnedCage;

impl CageAsset {
    pub(crate) fn new(cage: Arc<Cage>, design: Option<LoadedDesign>) -> Self {
        Self(cage, design.map(Arc::new), default())
    }

    pub(crate) fn turned_if(&self, is_turned: bool) -> &Self {
        if !is_turned {
            return self;
        }
        self.2.get_or_init(|| {
            let mut loaded = self.1.as_deref().cloned();
            for pose in loaded.iter_mut().flat_map(|of| &mut of.design.poses) {
                pose.offsets.iter_mut().for_each(|by| *by *= HALF_TURN);
            }
            Self::new(turned_cage(&self.0), loaded)
        })
    }
}

pub(super) fn turned_cage(cage: &Arc<Cage>) -> Arc<Cage> {
    let mut mesh = cage.mesh().clone();
    (mesh.positions_mut().iter_mut()).for_each(|at| *at *= HALF_TURN);
    // The turn only changes signs, so what was a cage is one still.
    Cage::new(mesh).map_or_else(|_| Arc::clone(cage), Arc::new)
}

/// What a cage's own glTF file holds besides its shape.
#[derive(Clone, Debug)]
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
        Self::new(Arc::new(cage), None)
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
        let bytes = read_all(reader).await?;
        if bytes.starts_with(b"glTF") {
            return Err(refusal("this is a glTF file; add `#Cage` to its path").into());
        }
        let obj = Obj::parse(&bytes)?;
        Ok(Cage::new(obj.cage_mesh())?.into())
    }

    fn extensions(&self) -> &[&str] {
        &["cage.obj", "CAGE.OBJ"]
    }
}

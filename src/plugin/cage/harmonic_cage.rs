//! The component that makes an entity a cage.

use bevy::prelude::*;
use serde::{Deserialize, Serialize};

use super::load::LoadedShape;
use crate::cage::CageMesh;
use crate::plugin::CageAsset;
use crate::plugin::assets::EmbeddedCage;
use crate::wrap::WrapSettings;

/// A cage that meshes can be [`CageBound`](crate::plugin::CageBound) to.
///
/// Once its shape has loaded, the entity gains [`CageHandles`](crate::plugin::CageHandles), a
/// [`CagePose`](super::CagePose) and, last, a [`RestCage`](super::RestCage). If the shape changes,
/// meshes are bound again. The pose and the handles are kept if the number of vertices is the same,
/// unless either shape was generated.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn spawn(mut commands: Commands, assets: Res<AssetServer>) {
///     let cage = commands.spawn(HarmonicCage::new(assets.load("lizard.cage.obj"))).id();
///     commands.spawn((Mesh3d(assets.load("lizard.glb#Mesh0/Primitive0")), CageBound(cage)));
/// }
/// ```
#[derive(Component, Reflect, Clone, Debug, PartialEq)]
#[reflect(Component, Debug, Clone, PartialEq)]
#[require(Transform, Visibility, LoadedShape)]
#[type_path = "bevy_harmonic_cage::plugin::cage"]
pub struct HarmonicCage {
    pub(super) shape: Shape,
    pub(super) handles: bool,
}

#[derive(Reflect, Clone, Debug, PartialEq)]
#[type_path = "bevy_harmonic_cage::plugin::cage"]
pub(super) enum Shape {
    Cage(Handle<CageAsset>),
    Mesh(Handle<Mesh>),
    Generated(Generated),
    /// The cage of a glTF scene that is unusable. The rest of the scene still loads.
    Faulty(EmbeddedCage),
    /// A lattice with these counts of vertices, and its shape if there is one.
    Lattice([u32; 3], Option<EmbeddedCage>),
}

#[derive(Reflect, Serialize, Deserialize, Clone, Debug, PartialEq)]
#[reflect(opaque, Clone, PartialEq, Serialize, Deserialize)]
#[type_path = "bevy_harmonic_cage::plugin::cage"]
pub(super) struct Generated(WrapSettings);

impl HarmonicCage {
    /// A cage from an asset, such as `assets.load("lizard.cage.obj")`. It need not be there yet.
    pub fn new(cage: Handle<CageAsset>) -> Self {
        Self {
            shape: Shape::Cage(cage),
            handles: true,
        }
    }

    /// A cage from a mesh's triangles, or from its lines in 2D. Split vertices are welded.
    ///
    /// The cage follows a `SkinnedMesh` or `MorphWeights` on its own entity.
    pub fn from_mesh(mesh: Handle<Mesh>) -> Self {
        Self {
            shape: Shape::Mesh(mesh),
            handles: true,
        }
    }

    /// A cage that is generated, in the background, round whatever is bound to it.
    ///
    /// Instances of one model share the result. A mesh that is bound later makes the cage grow, but
    /// only while it is at rest, so that the model never changes its shape.
    ///
    /// No pose can be carried from one generated cage to another, so until then the new mesh
    /// follows the cage as it is.
    ///
    /// The cage waits for every scene below its root, and is fitted to the bind pose with no morph
    /// target applied. A `Mesh2d` gets a polygon. If generating fails, the error is
    /// [`BindError::Wrap`](crate::plugin::BindError::Wrap). A cage that was generated only for a
    /// component such as `Jiggle` goes again when that does.
    pub fn generated(settings: WrapSettings) -> Self {
        Self {
            shape: Shape::Generated(Generated(settings)),
            handles: true,
        }
    }

    /// A box of this size round the origin, with so many handles along x, y and z. One handle along z
    /// makes a 2D cage. [`CageMesh::lattice`] tells how they are numbered.
    ///
    /// ```
    /// # use bevy::prelude::*;
    /// # use bevy_harmonic_cage::prelude::*;
    /// fn spawn(mut commands: Commands) {
    ///     commands.spawn(HarmonicCage::lattice([2, 5, 2], Vec3::new(1.0, 3.0, 1.0)));
    /// }
    /// ```
    pub fn lattice(counts: [u32; 3], size: Vec3) -> Self {
        let mesh = CageMesh::lattice(counts, size.into());
        Self {
            shape: Shape::Lattice(counts, mesh.ok().map(EmbeddedCage::check)),
            handles: true,
        }
    }

    /// A cage that fails all that is bound to it.
    #[cfg(feature = "gltf")]
    pub(crate) fn faulty(shape: EmbeddedCage) -> Self {
        Self {
            shape: Shape::Faulty(shape),
            handles: false,
        }
    }

    /// Spawns no handle entities, for a cage whose pose is written by something else.
    #[must_use]
    pub fn without_handles(mut self) -> Self {
        self.handles = false;
        self
    }

    /// The asset given to [`new`](Self::new).
    pub fn asset(&self) -> Option<&Handle<CageAsset>> {
        match &self.shape {
            Shape::Cage(cage) => Some(cage),
            _ => None,
        }
    }

    /// The settings given to [`generated`](Self::generated).
    pub(crate) fn wrap_settings(&self) -> Option<WrapSettings> {
        match &self.shape {
            Shape::Generated(generated) => Some(generated.0),
            _ => None,
        }
    }

    /// The mesh given to [`from_mesh`](Self::from_mesh).
    pub fn mesh(&self) -> Option<&Handle<Mesh>> {
        match &self.shape {
            Shape::Mesh(mesh) => Some(mesh),
            _ => None,
        }
    }
}

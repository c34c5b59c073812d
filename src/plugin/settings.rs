//! Choices for the whole app, and the components that override them.

use std::sync::Arc;

use bevy::ecs::system::SystemParam;
use bevy::mesh::{MeshVertexAttribute, VertexFormat};
use bevy::prelude::*;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::BindingAsset;
use crate::binding::BakeSettings;
use crate::deform::BoundaryDerivatives;

/// The app's defaults. They can be changed at any time.
#[derive(Resource, Reflect, Clone, Debug, PartialEq)]
#[reflect(Resource, Default, Debug, Clone)]
#[non_exhaustive]
pub struct CageSettings {
    /// Where vertices are computed, unless a [`DeformPath`] component says otherwise.
    pub path: DeformPath,
    /// How weights are baked, unless a [`CageBakeSettings`] component says otherwise.
    #[reflect(ignore)]
    pub bake: BakeSettings,
    /// Whether a missing or stale binding is baked in the background. If not, it is an error.
    pub baking: bool,
}

impl Default for CageSettings {
    fn default() -> Self {
        Self {
            path: DeformPath::default(),
            bake: BakeSettings::default(),
            baking: true,
        }
    }
}

/// Where vertices are computed.
///
/// Put it on a mesh, its [`CageBound`](super::CageBound) root or the cage; the first found counts.
#[derive(Component, Reflect, Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[reflect(Component, Default, Debug, Clone, PartialEq, Hash)]
#[non_exhaustive]
pub enum DeformPath {
    /// On the CPU. The `Mesh` asset holds the deformed vertices, so picking hits them.
    #[default]
    Cpu,
    /// In a compute pass, where the platform has one. The `Mesh` asset stays at rest.
    Gpu,
}

/// How weights are baked. Changing it bakes again, and the mesh keeps moving meanwhile.
///
/// Put it on a mesh, its [`CageBound`](super::CageBound) root or the cage; the first found counts.
#[derive(Component, Reflect, Serialize, Deserialize, Clone, Copy, Debug, Default, PartialEq)]
#[reflect(opaque)]
#[reflect(Component, Default, Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct CageBakeSettings(pub BakeSettings);

/// Weights baked ahead of time, used in place of a bake. One binding serves every mesh whose
/// vertices it was baked for.
///
/// If it is stale or does not load, weights are baked with a warning; see [`CageSettings::baking`].
///
/// Put it on a mesh, its [`CageBound`](super::CageBound) root or the cage; the first found counts.
#[derive(Component, Reflect, Clone, Debug, PartialEq, Eq)]
#[reflect(Component, Debug, Clone, PartialEq)]
pub struct BakedBinding(pub Handle<BindingAsset>);

/// How much of the cage's motion a mesh takes: none at 0, all at 1. It is cheap to animate.
///
/// Put it on a mesh, its [`CageBound`](super::CageBound) root or the cage; the first found counts.
#[derive(Component, Reflect, Clone, Copy, Debug, PartialEq)]
#[reflect(Component, Default, Debug, Clone, PartialEq)]
pub struct CageStrength(pub f32);

impl Default for CageStrength {
    fn default() -> Self {
        Self(1.0)
    }
}

/// How a mesh with biharmonic weights stretches across the cage's edges. It needs no new bake.
/// Pins are met only with the default.
///
/// Put it on a mesh, its [`CageBound`](super::CageBound) root or the cage; the first found counts.
#[derive(Component, Reflect, Serialize, Deserialize, Clone, Debug, Default, PartialEq)]
#[reflect(opaque)]
#[reflect(Component, Default, Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct CageDerivatives(pub BoundaryDerivatives);

/// Deforms a mesh even when nothing can see it, for a game that reads its vertices on the CPU path.
///
/// Put it on a mesh, its [`CageBound`](super::CageBound) root or the cage.
#[derive(Component, Reflect, Clone, Copy, Debug, Default)]
#[reflect(Component, Default, Debug, Clone)]
pub struct AlwaysDeform;

/// How much of the cage's motion each vertex of this entity's mesh takes, from 0 to 1.
///
/// Replacing it takes a few frames, and no bake.
#[derive(Component, Reflect, Serialize, Deserialize, Clone, Debug)]
#[reflect(opaque)]
#[reflect(Component, Debug, Clone, Serialize, Deserialize)]
#[serde(from = "Vec<f32>", into = "Vec<f32>")]
pub struct CageMask {
    values: Arc<[f32]>,
    pub(super) fingerprint: u64,
}

impl CageMask {
    /// A mask stored in the `Mesh` itself. The component, if there is one, replaces it.
    pub const ATTRIBUTE: MeshVertexAttribute =
        MeshVertexAttribute::new("Cage_Mask", 0x6361_6765_6d61_736b, VertexFormat::Float32);

    /// Takes one value for each vertex of the mesh.
    pub fn new(values: impl IntoIterator<Item = f32>) -> Self {
        let values: Arc<[f32]> = values.into_iter().collect();
        let fingerprint = xxh3_64(bytemuck::cast_slice(&values));
        Self {
            values,
            fingerprint,
        }
    }

    /// The value of each vertex.
    pub fn values(&self) -> &[f32] {
        &self.values
    }
}

impl From<Vec<f32>> for CageMask {
    fn from(values: Vec<f32>) -> Self {
        Self::new(values)
    }
}

impl From<CageMask> for Vec<f32> {
    fn from(mask: CageMask) -> Self {
        mask.values.to_vec()
    }
}

/// The entities that may hold a mesh's options, nearest first: the mesh, its root and the cage.
pub(super) type Scope = [Entity; 3];

/// Looks an option up in a [`Scope`].
#[derive(SystemParam)]
pub(super) struct Scoped<'w, 's, C: Component>(Query<'w, 's, &'static C>);

impl<C: Component> Scoped<'_, '_, C> {
    pub(super) fn get(&self, scope: Scope) -> Option<&C> {
        scope.into_iter().find_map(|entity| self.0.get(entity).ok())
    }
}

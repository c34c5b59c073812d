//! The components that say how a mesh is bound, and how any option is looked up.

use std::sync::Arc;

use bevy::ecs::system::SystemParam;
use bevy::mesh::MeshVertexAttribute;
use bevy::prelude::*;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::binding::BakeSettings;
use crate::plugin::assets::{BindingAsset, MASK_ATTRIBUTE};
use crate::plugin::space::AnyQuery;

/// How weights are baked. Changing it bakes again, and the mesh keeps moving meanwhile.
///
/// Put it on a mesh, its [`CageBound`](super::CageBound) root or the cage; the first found counts.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn bake_finely(mut commands: Commands, cage: Entity) {
///     let settings = BakeSettings::default().with_quality(Quality::High);
///     commands.entity(cage).insert(CageBakeSettings(settings));
/// }
/// ```
#[derive(Component, Reflect, Serialize, Deserialize, Clone, Copy, Debug, Default, PartialEq)]
#[reflect(opaque)]
#[reflect(Component, Default, Debug, Clone, PartialEq, Serialize, Deserialize)]
#[type_path = "bevy_harmonic_cage::plugin::settings"]
pub struct CageBakeSettings(pub BakeSettings);

/// Weights baked ahead of time, used in place of a bake. One binding serves every mesh whose
/// vertices it was baked for.
///
/// If it is stale or does not load, weights are baked with a warning; see
/// [`CageSettings::baking`](crate::plugin::CageSettings::baking).
///
/// Put it on a mesh, its [`CageBound`](super::CageBound) root or the cage; the first found counts.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn skip_the_bake(mut commands: Commands, assets: &AssetServer, cage: Entity) {
///     commands.entity(cage).insert(BakedBinding(assets.load("lizard.cagebind")));
/// }
/// ```
#[derive(Component, Reflect, Clone, Debug, PartialEq, Eq)]
#[reflect(Component, Debug, Clone, PartialEq)]
#[type_path = "bevy_harmonic_cage::plugin::settings"]
pub struct BakedBinding(pub Handle<BindingAsset>);

/// How much of the cage's motion each vertex of this entity's mesh takes, from 0 to 1.
///
/// Replacing it takes a few frames, and no bake.
///
/// Its own slope is ignored, so shading lags where a mask changes quickly, as it does with skin
/// weights.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn plant_the_feet(mut commands: Commands, mesh: Entity, vertices: &[Vec3]) {
///     let mask = CageMask::new(vertices.iter().map(|at| at.y.clamp(0.0, 1.0)));
///     commands.entity(mesh).insert(mask);
/// }
/// ```
#[derive(Component, Reflect, Serialize, Deserialize, Clone, Debug)]
#[reflect(opaque)]
#[reflect(Component, Debug, Clone, Serialize, Deserialize)]
#[serde(from = "Vec<f32>", into = "Vec<f32>")]
#[type_path = "bevy_harmonic_cage::plugin::settings"]
pub struct CageMask {
    values: Arc<[f32]>,
    pub(super) fingerprint: u64,
}

impl CageMask {
    /// A mask stored in the `Mesh` itself. The component, if there is one, replaces it.
    pub const ATTRIBUTE: MeshVertexAttribute = MASK_ATTRIBUTE;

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

/// The entities that may hold a mesh's options.
#[derive(Clone, Copy, Debug)]
pub(crate) struct OptionHolders {
    pub(crate) mesh: Entity,
    pub(crate) root: Entity,
    pub(crate) cage: Entity,
}

impl OptionHolders {
    /// For what takes its options from the cage alone.
    pub(crate) fn of_cage(cage: Entity) -> Self {
        Self {
            mesh: cage,
            root: cage,
            cage,
        }
    }

    pub(super) fn nearest_first(self) -> [Entity; 3] {
        [self.mesh, self.root, self.cage]
    }
}

/// Looks an option up on a mesh, then its root, then its cage.
#[derive(SystemParam)]
pub(crate) struct Inherited<'w, 's, C: Component>(AnyQuery<'w, 's, &'static C>);

impl<C: Component> Inherited<'_, '_, C> {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn get(&self, holders: OptionHolders) -> Option<&C> {
        // Most games use few options, and three lookups for each mesh add up.
        if self.is_empty() {
            return None;
        }
        (holders.nearest_first().into_iter()).find_map(|entity| self.0.get(entity).ok())
    }
}

//! The meshes that are bound to a cage.

use bevy::ecs::entity::EntityHashMap;
use bevy::ecs::system::SystemParam;
use bevy::prelude::*;

use crate::plugin::BindError;
use crate::plugin::assets::MeshSnapshots;
use crate::plugin::bind::{BoundMesh, OptionHolders, PlacedMesh, RestPlacement};
use crate::plugin::space::AnyQuery;
use crate::plugin::space::tolerance::is_invertible;

/// One mesh entity of the model that is bound to a cage.
#[derive(Clone)]
pub(super) struct ModelMesh {
    pub(super) entity: Entity,
    pub(super) holders: OptionHolders,
    pub(super) placed: PlacedMesh,
    pub(super) is_2d: bool,
}

impl ModelMesh {
    /// Of all in the mesh that a cage or its skin depends on.
    pub(super) fn fingerprint(&self) -> u64 {
        let snapshot = &self.placed.snapshot;
        snapshot.shape_fingerprint ^ snapshot.skin_fingerprint
    }

    pub(super) fn key(&self) -> (u64, [u64; 12]) {
        let place = self.placed.model_to_cage.to_cols_array();
        (self.fingerprint(), place.map(f64::to_bits))
    }
}

type Bound = (
    Entity,
    &'static BoundMesh,
    &'static RestPlacement,
    Has<Mesh2d>,
);
type Rebound = Or<(Changed<BoundMesh>, Changed<RestPlacement>)>;

#[derive(SystemParam)]
pub(super) struct BoundModels<'w, 's> {
    bound: AnyQuery<'w, 's, Bound>,
    rebound: AnyQuery<'w, 's, (), Rebound>,
    unbound: RemovedComponents<'w, 's, BoundMesh>,
    meshes: MeshSnapshots<'w>,
    /// Whether some mesh could not be read when they were last gathered.
    incomplete: Local<'s, bool>,
}

impl BoundModels<'_, '_> {
    /// Whether [`of`](Self::of) may give other meshes than in the last frame.
    pub(super) fn have_changed(&mut self) -> bool {
        self.unbound.read().count() > 0
            || *self.incomplete
            || !self.rebound.is_empty()
            || !self.meshes.outdated().is_empty()
    }

    /// The meshes of each wanted cage for which all have loaded, in an order that does not depend
    /// on how they were spawned. A faulty mesh is left out: its own binding reports it.
    pub(super) fn of(
        &mut self,
        is_wanted: impl Fn(Entity) -> bool,
    ) -> EntityHashMap<Vec<ModelMesh>> {
        let mut models: EntityHashMap<Vec<ModelMesh>> = default();
        let mut loading = Vec::new();
        *self.incomplete = false;
        for (entity, bound, &RestPlacement { model_to_cage, .. }, is_2d) in &self.bound {
            if !is_wanted(bound.cage) || !is_invertible(&model_to_cage) {
                continue;
            }
            let snapshot = self.meshes.get(&bound.source, BindError::Mesh);
            *self.incomplete |= !matches!(snapshot, Ok(Some(_)));
            match snapshot {
                Ok(Some(snapshot)) => models.entry(bound.cage).or_default().push(ModelMesh {
                    entity,
                    holders: bound.option_holders(entity),
                    placed: PlacedMesh {
                        snapshot,
                        model_to_cage,
                    },
                    is_2d,
                }),
                Ok(None) => loading.push(bound.cage),
                Err(_) => {}
            }
        }
        for cage in loading {
            models.remove(&cage);
        }
        for meshes in models.values_mut() {
            meshes.sort_by_key(ModelMesh::key);
        }
        models
    }
}

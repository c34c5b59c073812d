//! What a mesh's deformer is made from, and which meshes' inputs have changed.

use std::sync::Arc;

use bevy::ecs::entity::EntityHashSet;
use bevy::ecs::system::SystemParam;
use bevy::math::DAffine3;
use bevy::prelude::*;

use super::bound::SpaceBinding;
use super::coverage::BoundMesh;
use super::deformer::{Holding, PlacedMesh};
use super::options::{BakedBinding, CageBakeSettings, CageMask, Inherited};
use super::placement::RestPlacement;
use crate::binding::{BakeSettings, Binding};
use crate::cage::Cage;
use crate::plugin::assets::{MeshSnapshots, loaded};
use crate::plugin::cage::LoadedShape;
use crate::plugin::space::tolerance::is_invertible;
use crate::plugin::space::{AnyQuery, EarlierPlacements};
use crate::plugin::{BindError, BindingAsset, CageSettings, MeshError};

/// All that a mesh's deformer depends on.
#[derive(Clone)]
pub(super) struct Inputs {
    pub(super) cage: Arc<Cage>,
    pub(super) mesh: PlacedMesh,
    /// Where a binding from an earlier release may have the mesh.
    pub(super) earlier: Vec<DAffine3>,
    pub(super) holding: Holding,
    pub(super) given: Option<Result<Arc<Binding>, BindError>>,
    /// `None` when baking is off.
    pub(super) bake: Option<BakeSettings>,
}

impl PartialEq for Inputs {
    fn eq(&self, other: &Self) -> bool {
        let identity = |inputs: &Self| {
            (
                Arc::as_ptr(&inputs.cage),
                Arc::as_ptr(&inputs.mesh.snapshot),
                inputs.mesh.model_to_cage,
                inputs.holding.identity(),
                (inputs.given.as_ref()).map(|given| given.as_ref().ok().map(Arc::as_ptr)),
                inputs.bake,
            )
        };
        identity(self) == identity(other)
    }
}

type ChangedInput = Or<(
    Changed<LoadedShape>,
    Changed<BakedBinding>,
    Changed<CageBakeSettings>,
    Changed<CageMask>,
    Changed<BoundMesh>,
    Changed<RestPlacement>,
    Changed<SpaceBinding>,
)>;

#[derive(SystemParam)]
pub(super) struct InputSources<'w, 's> {
    bound: AnyQuery<'w, 's, (Entity, &'static BoundMesh, &'static RestPlacement)>,
    cages: AnyQuery<'w, 's, &'static LoadedShape>,
    earlier: AnyQuery<'w, 's, EarlierPlacements>,
    masks: AnyQuery<'w, 's, &'static CageMask>,
    spaces: AnyQuery<'w, 's, &'static SpaceBinding>,
    given: Inherited<'w, 's, BakedBinding>,
    bake_settings: Inherited<'w, 's, CageBakeSettings>,
    settings: Res<'w, CageSettings>,
    bindings: Res<'w, Assets<BindingAsset>>,
    server: Res<'w, AssetServer>,
    meshes: MeshSnapshots<'w>,
    changes: InputChanges<'w, 's>,
}

#[derive(SystemParam)]
struct InputChanges<'w, 's> {
    changed: AnyQuery<'w, 's, Entity, ChangedInput>,
    former_cages: RemovedComponents<'w, 's, LoadedShape>,
    removed_bindings: RemovedComponents<'w, 's, BakedBinding>,
    removed_settings: RemovedComponents<'w, 's, CageBakeSettings>,
    removed_masks: RemovedComponents<'w, 's, CageMask>,
    former_spaces: RemovedComponents<'w, 's, SpaceBinding>,
    binding_events: MessageReader<'w, 's, AssetEvent<BindingAsset>>,
}

impl InputSources<'_, '_> {
    /// The meshes whose inputs may differ from the last frame's.
    pub(super) fn changed(&mut self) -> Vec<Entity> {
        let changes = &mut self.changes;
        let all = changes.binding_events.read().count() > 0 || self.settings.is_changed();
        let holders: EntityHashSet = (changes.changed.iter())
            .chain(changes.former_cages.read())
            .chain(changes.removed_bindings.read())
            .chain(changes.removed_settings.read())
            .chain(changes.removed_masks.read())
            .chain(changes.former_spaces.read())
            .collect();
        let outdated = self.meshes.outdated();
        if !all && holders.is_empty() && outdated.is_empty() {
            return Vec::new();
        }
        let changed = self.bound.iter().filter(|&(entity, bound, _)| {
            let own = bound.option_holders(entity).nearest_first();
            all || own.iter().any(|holder| holders.contains(holder))
                || outdated.contains(&bound.source.id())
        });
        changed.map(|(entity, ..)| entity).collect()
    }

    /// A bound mesh's inputs, or `None` while some are loading.
    pub(super) fn of(&mut self, entity: Entity) -> Result<Option<Inputs>, BindError> {
        let Ok((_, bound, placement)) = self.bound.get(entity) else {
            return Ok(None);
        };
        // First, since this frame may be the only chance to copy a mesh bound for the GPU.
        let snapshot = self.meshes.get(&bound.source, BindError::Mesh)?;
        let cage = (self.cages.get(bound.cage)).map_err(|_| BindError::NotACage(bound.cage))?;
        let (Some(snapshot), Some(cage)) = (snapshot, cage.shape.clone()?) else {
            return Ok(None);
        };
        let mask = self.masks.get(entity).ok().cloned();
        let expected = snapshot.positions().len();
        if let Some(mask) = mask.as_ref().filter(|mask| mask.values().len() != expected) {
            return Err(BindError::Mesh(MeshError::Length {
                attribute: "CageMask",
                found: mask.values().len(),
                expected,
            }));
        }
        if let Ok(space) = self.spaces.get(bound.root) {
            space.status.error().cloned().map_or(Ok(()), Err)?;
            return Ok(space.binding.clone().map(|binding| Inputs {
                cage,
                // Instances share one deformer, wherever they are.
                mesh: PlacedMesh {
                    snapshot,
                    model_to_cage: DAffine3::IDENTITY,
                },
                earlier: Vec::new(),
                holding: Holding {
                    mask,
                    is_dynamic: true,
                },
                given: Some(Ok(binding)),
                bake: None,
            }));
        }
        let model_to_cage = placement.model_to_cage;
        if !is_invertible(&model_to_cage) {
            return Err(BindError::SingularTransform);
        }
        let holders = bound.option_holders(entity);
        let given = match self.given.get(holders) {
            Some(given) => match loaded(&given.0, &self.bindings, &self.server).transpose() {
                Some(asset) => Some(asset.and_then(|asset| asset.for_mesh(&cage))),
                None => return Ok(None),
            },
            None => None,
        };
        let bake = (self.bake_settings.get(holders)).map_or(self.settings.bake, |own| own.0);
        Ok(Some(Inputs {
            cage,
            mesh: PlacedMesh {
                snapshot,
                model_to_cage,
            },
            earlier: (self.earlier.get(entity)).map_or(Vec::new(), |it| it.besides(model_to_cage)),
            holding: Holding {
                mask,
                is_dynamic: false,
            },
            given,
            bake: self.settings.baking.then_some(bake),
        }))
    }
}

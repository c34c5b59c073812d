//! Takes each bound mesh from its inputs to a deformer, and again when they change.

use std::collections::BTreeSet;
use std::sync::Arc;

use bevy::ecs::entity::EntityHashMap;
use bevy::ecs::system::SystemParam;
use bevy::platform::collections::{HashMap, HashSet};
use bevy::prelude::*;

use super::bakes::{Baked, Bakes};
use super::coverage::BoundMesh;
use super::deformer::{MeshDeformer, PlacedMesh, SharedDeformer};
use super::inputs::{InputSources, Inputs};
use super::status::BindStatus;
use crate::binding::{BakeSettings, Binding};
use crate::plugin::BindError;
use crate::plugin::space::AnyQuery;
use crate::plugin::tasks::BakePool;

/// How far one mesh has come. It is written only when there is news.
#[derive(Component, Default)]
pub(super) struct BindState {
    pub(super) status: BindStatus,
    /// What the status is about.
    inputs: Option<Inputs>,
    /// Whether the given binding proved stale.
    stale: bool,
    /// Whether the mesh has been given draft weights for these inputs.
    has_draft: bool,
}

impl BindState {
    pub(super) fn is_settled(&self) -> bool {
        matches!(self.status, BindStatus::Bound | BindStatus::Failed(_))
    }
}

/// Keeps a [`BindState`] beside each [`BoundMesh`], and starts it afresh when that is replaced.
pub(super) fn plugin(app: &mut App) {
    app.add_observer(|new: On<Insert, BoundMesh>, mut commands: Commands| {
        commands.entity(new.entity).try_insert(BindState::default());
    })
    .add_observer(|old: On<Remove, BoundMesh>, mut commands: Commands| {
        commands.entity(old.entity).try_remove::<BindState>();
    });
}

/// The meshes of each root that wait for a bake with the same settings.
type Requests = HashMap<(Entity, BakeSettings), Vec<(Entity, Inputs)>>;

#[derive(SystemParam)]
pub(super) struct Binder<'w, 's> {
    meshes: AnyQuery<'w, 's, (&'static BoundMesh, &'static mut BindState)>,
    bakes: ResMut<'w, Bakes>,
    pool: Res<'w, BakePool>,
    stale_reported: Local<'s, HashSet<String>>,
    commands: Commands<'w, 's>,
}

/// Looks only at meshes whose inputs have changed, or that are still waiting for something.
pub(super) fn bind_meshes(
    mut sources: InputSources,
    mut binder: Binder,
    mut pending: Local<BTreeSet<Entity>>,
) {
    pending.extend(sources.changed());
    let mut requests = Requests::new();
    for &entity in pending.iter() {
        binder.advance(entity, sources.of(entity), &mut requests);
    }
    binder.bake(requests);
    // One whose inputs are at fault stays: no event says that a failed asset has been mended.
    pending.retain(|&entity| {
        let state = binder.meshes.get(entity);
        state.is_ok_and(|(_, state)| !state.is_settled() || state.inputs.is_none())
    });
    binder.bakes.sweep();
}

impl Binder<'_, '_> {
    fn advance(
        &mut self,
        entity: Entity,
        inputs: Result<Option<Inputs>, BindError>,
        requests: &mut Requests,
    ) {
        let Ok((bound, mut state)) = self.meshes.get_mut(entity) else {
            return;
        };
        let root = bound.root;
        let inputs = match inputs {
            Ok(Some(inputs)) => inputs,
            Ok(None) => return *state = BindState::default(),
            Err(error) => {
                let reported = (state.status.error()).is_some_and(|old| same_kind(old, &error));
                if state.inputs.is_some() || !reported {
                    state.inputs = None;
                    self.settle(entity, Err(error));
                }
                return;
            }
        };
        if state.inputs.as_ref() != Some(&inputs) {
            *state = BindState {
                inputs: Some(inputs.clone()),
                ..default()
            };
        }
        if state.is_settled() {
            return;
        }

        let mut without_weights = BindError::BakingIsOff;
        if let Some(given) = inputs.given.clone().filter(|_| !state.stale) {
            match given.and_then(|binding| {
                given_deformer((&mut self.bakes, &self.pool), &binding, &inputs)
            }) {
                Ok(deformer) => return self.settle(entity, Ok(deformer)),
                Err(error) => {
                    state.stale = true;
                    if inputs.bake.is_some() && self.stale_reported.insert(error.to_string()) {
                        warn!("baking in place of the `BakedBinding` of {root}: {error}");
                    }
                    without_weights = error;
                }
            }
        }
        match inputs.bake {
            Some(bake) => (requests.entry((root, bake)).or_default()).push((entity, inputs)),
            None => self.settle(entity, Err(without_weights)),
        }
    }

    fn bake(&mut self, requests: Requests) {
        let mut settled = None;
        for ((root, settings), waiting) in requests {
            let cage = &waiting[0].1.cage;
            let meshes: Vec<PlacedMesh> = waiting.iter().map(|(_, of)| of.mesh.clone()).collect();
            let siblings = || {
                let settled = settled.get_or_insert_with(|| settled_by_root(&self.meshes));
                settled.get(&root).cloned().unwrap_or_default()
            };
            let answers = (self.bakes).weights(cage, settings, &meshes, siblings, &self.pool);
            for ((entity, inputs), answer) in waiting.iter().zip(answers) {
                let mut deformer = |binding: Arc<Binding>, model_to_cage| {
                    let mesh = PlacedMesh {
                        model_to_cage,
                        ..inputs.mesh.clone()
                    };
                    self.bakes
                        .deformer(cage, &binding, &mesh, (&inputs.holding, &self.pool))
                };
                let (progress, deformer) = match answer {
                    Baked::Running(progress) => (progress, Ok(None)),
                    Baked::Failed(error) => (1.0, Err(error)),
                    Baked::Done(binding, place) => (1.0, deformer(binding, place)),
                    Baked::Drafted(progress, binding, place) => {
                        if let Ok(Some(shared)) = deformer(binding, place) {
                            self.show_draft(*entity, shared, inputs);
                        }
                        (progress, Ok(None))
                    }
                };
                if let Ok((_, mut state)) = self.meshes.get_mut(*entity) {
                    state.status = BindStatus::Baking { progress };
                }
                self.settle(*entity, deformer);
            }
        }
    }

    fn show_draft(&mut self, entity: Entity, shared: Arc<SharedDeformer>, inputs: &Inputs) {
        if let Ok((_, mut state)) = self.meshes.get_mut(entity)
            && !std::mem::replace(&mut state.has_draft, true)
        {
            let rest = Arc::clone(&inputs.mesh.snapshot);
            (self.commands.entity(entity)).try_insert(MeshDeformer { shared, rest });
        }
    }

    /// Does nothing while the deformer is being made.
    fn settle(&mut self, entity: Entity, outcome: Result<Option<Arc<SharedDeformer>>, BindError>) {
        let Ok((_, mut state)) = self.meshes.get_mut(entity) else {
            return;
        };
        match (outcome, &state.inputs) {
            (Ok(Some(shared)), Some(inputs)) => {
                let rest = Arc::clone(&inputs.mesh.snapshot);
                (self.commands.entity(entity)).try_insert(MeshDeformer { shared, rest });
                state.status = BindStatus::Bound;
            }
            (Err(error), _) => {
                self.commands.entity(entity).try_remove::<MeshDeformer>();
                state.status = BindStatus::Failed(error);
            }
            _ => {}
        }
    }
}

fn given_deformer(
    (bakes, pool): (&mut Bakes, &BakePool),
    binding: &Arc<Binding>,
    inputs: &Inputs,
) -> Result<Option<Arc<SharedDeformer>>, BindError> {
    let mut placed_at = |model_to_cage| {
        let mesh = PlacedMesh {
            model_to_cage,
            ..inputs.mesh.clone()
        };
        bakes.deformer(&inputs.cage, binding, &mesh, (&inputs.holding, pool))
    };
    let first = placed_at(inputs.mesh.model_to_cage);
    (inputs.earlier.iter()).fold(first, |found, &place| found.or_else(|_| placed_at(place)))
}

fn settled_by_root(
    meshes: &AnyQuery<(&BoundMesh, &mut BindState)>,
) -> EntityHashMap<Vec<PlacedMesh>> {
    let mut by_root: EntityHashMap<Vec<PlacedMesh>> = default();
    for (bound, state) in meshes.iter().filter(|(_, state)| state.is_settled()) {
        let mesh = state.inputs.as_ref().map(|inputs| inputs.mesh.clone());
        by_root.entry(bound.root).or_default().extend(mesh);
    }
    by_root
}

fn same_kind(a: &BindError, b: &BindError) -> bool {
    std::mem::discriminant(a) == std::mem::discriminant(b)
}

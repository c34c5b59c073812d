//! Takes each member from a mesh and a cage to a `DeformedMesh`, and again when either changes.

use std::sync::{Arc, Weak};

use bevy::ecs::system::SystemParam;
use bevy::platform::collections::{HashMap, HashSet};
use bevy::prelude::*;

use super::bakes::{Baked, Bakes, Part, Prepared};
use super::cage::CageState;
use super::members::{Member, restore};
use super::placement::is_invertible;
use super::settings::Scoped;
use super::source::{Source, SourceMeshes};
use super::{
    BakedBinding, BindError, BindStatus, BindingAsset, CageBakeSettings, CageMask, CageSettings,
    MeshError, assets, instance,
};
use crate::binding::{BakeSettings, Binding};
use crate::cage::Cage;

/// How far one member has come.
#[derive(Component, Default)]
pub(super) struct BindState {
    pub(super) status: BindStatus,
    /// Whether it was bound or failed in this frame.
    pub(super) settled_now: bool,
    /// What the status is about.
    inputs: Option<InputIds>,
    /// Whether the given binding proved stale.
    stale: bool,
}

impl BindState {
    fn is_settled(&self) -> bool {
        matches!(self.status, BindStatus::Bound | BindStatus::Failed(_))
    }

    fn settle(&mut self, status: BindStatus) {
        self.status = status;
        self.settled_now = true;
    }

    fn fail(&mut self, error: BindError, mut entity: EntityCommands) {
        self.settle(BindStatus::Failed(error));
        entity.queue_silenced(restore);
    }
}

/// All that a member's deformer depends on.
struct Inputs {
    cage: Arc<Cage>,
    part: Part,
    mask: Option<CageMask>,
    given: Option<Result<Arc<Binding>, BindError>>,
    /// `None` when baking is off.
    bake: Option<BakeSettings>,
}

/// Tells [`Inputs`] apart without keeping them alive.
#[derive(PartialEq)]
struct InputIds {
    cage: Id<Cage>,
    source: Id<Source>,
    mask: Option<u64>,
    given: Option<Option<Id<Binding>>>,
    bake: Option<BakeSettings>,
}

struct Id<T>(Weak<T>);

impl<T> Id<T> {
    fn of(shared: &Arc<T>) -> Self {
        Self(Arc::downgrade(shared))
    }
}

impl<T> PartialEq for Id<T> {
    fn eq(&self, other: &Self) -> bool {
        self.0.ptr_eq(&other.0)
    }
}

impl Inputs {
    fn ids(&self) -> InputIds {
        InputIds {
            cage: Id::of(&self.cage),
            source: Id::of(&self.part.source),
            mask: self.mask.as_ref().map(|mask| mask.fingerprint),
            given: (self.given.as_ref()).map(|given| given.as_ref().ok().map(Id::of)),
            bake: self.bake,
        }
    }
}

#[derive(SystemParam)]
pub(super) struct InputSources<'w, 's> {
    cages: Query<'w, 's, &'static CageState>,
    masks: Query<'w, 's, &'static CageMask>,
    given: Scoped<'w, 's, BakedBinding>,
    bake_settings: Scoped<'w, 's, CageBakeSettings>,
    settings: Res<'w, CageSettings>,
    bindings: Res<'w, Assets<BindingAsset>>,
    server: Res<'w, AssetServer>,
    meshes: SourceMeshes<'w>,
}

impl InputSources<'_, '_> {
    /// A member's inputs, or `None` while some are loading.
    fn of(&mut self, entity: Entity, member: &Member) -> Result<Option<Inputs>, BindError> {
        // First, since this frame may be the only chance to copy a mesh bound for the GPU.
        let source = self.meshes.get(&member.source, BindError::Mesh)?;
        let cage = (self.cages.get(member.cage)).map_err(|_| BindError::NotACage(member.cage))?;
        let (Some(source), Some(cage)) = (source, cage.shape.clone()?) else {
            return Ok(None);
        };
        if !is_invertible(&member.model_to_cage) {
            return Err(BindError::SingularTransform);
        }
        let mask = self.masks.get(entity).ok().cloned();
        let expected = source.positions().len();
        if let Some(mask) = mask.as_ref().filter(|mask| mask.values().len() != expected) {
            return Err(BindError::Mesh(MeshError::Length {
                attribute: "CageMask",
                found: mask.values().len(),
                expected,
            }));
        }
        let scope = member.scope(entity);
        let given = match self.given.get(scope) {
            Some(given) => match assets::loaded(&given.0, &self.bindings, &self.server).transpose()
            {
                Some(asset) => Some(asset.map(|asset| Arc::clone(&asset.0))),
                None => return Ok(None),
            },
            None => None,
        };
        let bake = (self.bake_settings.get(scope)).map_or(self.settings.bake, |own| own.0);
        Ok(Some(Inputs {
            cage,
            part: Part {
                source,
                model_to_cage: member.model_to_cage,
            },
            mask,
            given,
            bake: self.settings.baking.then_some(bake),
        }))
    }
}

pub(super) fn bind_meshes(
    mut members: Query<(Entity, &Member, &mut BindState)>,
    mut sources: InputSources,
    mut bakes: ResMut<Bakes>,
    mut stale_reported: Local<HashSet<String>>,
    mut commands: Commands,
) {
    let mut scenes: HashMap<(Entity, BakeSettings), Vec<(Entity, Inputs)>> = HashMap::new();
    let mut bound = Vec::new();
    for (entity, member, mut state) in &mut members {
        state.settled_now = false;
        let inputs = match sources.of(entity, member) {
            Ok(Some(inputs)) => inputs,
            Ok(None) => {
                *state = BindState::default();
                continue;
            }
            Err(error) => {
                let reported =
                    matches!(&state.status, BindStatus::Failed(old) if same_kind(old, &error));
                if state.inputs.take().is_some() || !reported {
                    state.fail(error, commands.entity(entity));
                }
                continue;
            }
        };
        let ids = Some(inputs.ids());
        if state.inputs != ids {
            *state = BindState {
                inputs: ids,
                ..default()
            };
        }
        if state.is_settled() {
            bound.push((member.root, inputs.part));
            continue;
        }

        let mut without_weights = BindError::BakingIsOff;
        if let Some(given) = inputs.given.clone().filter(|_| !state.stale) {
            let mask = inputs.mask.as_ref();
            match given
                .and_then(|binding| bakes.prepare(&inputs.cage, &binding, &inputs.part, mask))
            {
                Ok(prepared) => {
                    advance(&mut state, prepared, &inputs, commands.entity(entity));
                    continue;
                }
                Err(error) => {
                    state.stale = true;
                    if inputs.bake.is_some() && stale_reported.insert(error.to_string()) {
                        warn!(
                            "baking in place of the `BakedBinding` of {}: {error}",
                            member.root
                        );
                    }
                    without_weights = error;
                }
            }
        }
        match inputs.bake {
            Some(bake) => (scenes.entry((member.root, bake)).or_default()).push((entity, inputs)),
            None => state.fail(without_weights, commands.entity(entity)),
        }
    }

    for ((root, settings), scene) in scenes {
        let cage = &scene[0].1.cage;
        let parts: Vec<Part> = scene
            .iter()
            .map(|(_, inputs)| inputs.part.clone())
            .collect();
        let siblings = || {
            let siblings = bound.iter().filter(|(other, _)| *other == root);
            siblings.map(|(_, part)| part.clone()).collect()
        };
        let answers = bakes.weights(cage, settings, &parts, siblings);
        for ((entity, inputs), answer) in scene.iter().zip(answers) {
            let Ok((_, _, mut state)) = members.get_mut(*entity) else {
                continue;
            };
            let prepared = match answer {
                Baked::Running(progress) => {
                    state.status = BindStatus::Baking { progress };
                    continue;
                }
                Baked::Failed(error) => Err(error),
                Baked::Done(binding, model_to_cage) => {
                    let part = Part {
                        model_to_cage,
                        ..inputs.part.clone()
                    };
                    state.status = BindStatus::Baking { progress: 1.0 };
                    bakes.prepare(cage, &binding, &part, inputs.mask.as_ref())
                }
            };
            match prepared {
                Ok(prepared) => advance(&mut state, prepared, inputs, commands.entity(*entity)),
                Err(error) => state.fail(error, commands.entity(*entity)),
            }
        }
    }
    bakes.sweep();
}

fn advance(
    state: &mut BindState,
    prepared: Option<Arc<Prepared>>,
    inputs: &Inputs,
    mut entity: EntityCommands,
) {
    if let Some(prepared) = prepared {
        state.settle(BindStatus::Bound);
        entity.queue_silenced(instance::install(prepared, Arc::clone(&inputs.part.source)));
    }
}

fn same_kind(a: &BindError, b: &BindError) -> bool {
    std::mem::discriminant(a) == std::mem::discriminant(b)
}

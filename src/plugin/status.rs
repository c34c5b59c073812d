//! Tells the game how binding is going.

use bevy::ecs::entity::EntityHashMap;
use bevy::platform::collections::HashSet;
use bevy::prelude::*;

use super::bind::BindState;
use super::cage::CageState;
use super::members::Member;
use super::{BindError, CageBound};

/// How binding is going for a [`CageBound`] entity and all the meshes below it.
///
/// A mesh shows at rest until it is first bound. While it is bound again, after its cage or its
/// settings change, it keeps moving with the weights it had.
#[derive(Component, Reflect, Clone, Debug, Default)]
#[reflect(opaque)]
#[reflect(Component, Default, Debug, Clone)]
#[non_exhaustive]
pub enum BindStatus {
    /// The cage, a mesh or the binding is loading, or there is no mesh yet.
    #[default]
    Waiting,
    /// Weights are being baked in the background.
    Baking {
        /// From 0 to 1.
        progress: f32,
    },
    /// Every mesh follows the cage.
    Bound,
    /// A mesh could not be bound. Any others follow the cage.
    Failed(BindError),
}

impl BindStatus {
    /// Whether every mesh follows the cage.
    pub fn is_bound(&self) -> bool {
        matches!(self, Self::Bound)
    }

    /// From 0 while waiting to 1 once bound or failed, for a loading bar.
    pub fn progress(&self) -> f32 {
        match self {
            Self::Waiting => 0.0,
            Self::Baking { progress } => *progress,
            Self::Bound | Self::Failed(_) => 1.0,
        }
    }

    /// Why binding failed, if it did.
    pub fn error(&self) -> Option<&BindError> {
        match self {
            Self::Failed(error) => Some(error),
            _ => None,
        }
    }

    /// A root has the highest rank among its meshes.
    fn rank(&self) -> u8 {
        match self {
            Self::Bound => 0,
            Self::Failed(_) => 1,
            Self::Waiting => 2,
            Self::Baking { .. } => 3,
        }
    }
}

/// Triggered on a [`CageBound`] entity each time all of its meshes have been bound.
#[derive(EntityEvent, Clone, Debug)]
#[non_exhaustive]
pub struct BindFinished {
    /// The entity with `CageBound`.
    pub entity: Entity,
}

/// Triggered on a [`CageBound`] entity when one of its meshes could not be bound.
#[derive(EntityEvent, Clone, Debug)]
#[non_exhaustive]
pub struct BindFailed {
    /// The entity with `CageBound`.
    pub entity: Entity,
    /// What went wrong, and what to do about it.
    pub error: BindError,
}

/// The meshes of one root.
pub(super) struct Tally {
    /// The mesh whose status ranks highest.
    worst: (Entity, BindStatus),
    meshes: f32,
    progress: f32,
    settled_now: bool,
}

impl Tally {
    fn add(&mut self, mesh: Entity, state: &BindState) {
        if state.status.rank() > self.worst.1.rank() {
            self.worst = (mesh, state.status.clone());
        }
        self.meshes += 1.0;
        self.progress += state.status.progress();
        self.settled_now |= state.settled_now;
    }

    fn of(entity: Entity, status: BindStatus) -> Self {
        Self {
            worst: (entity, status),
            meshes: 0.0,
            progress: 0.0,
            settled_now: false,
        }
    }
}

pub(super) fn report_status(
    mut roots: Query<(Entity, &CageBound, &mut BindStatus)>,
    members: Query<(Entity, &Member, &BindState)>,
    cages: Query<&CageState>,
    names: Query<NameOrEntity>,
    mut tallies: Local<EntityHashMap<Tally>>,
    mut commands: Commands,
) {
    tallies.clear();
    for (mesh, member, state) in &members {
        let tally = tallies.entry(member.root);
        (tally.or_insert_with(|| Tally::of(mesh, BindStatus::Bound))).add(mesh, state);
    }

    let mut logged = HashSet::new();
    for (entity, bound, mut shown) in &mut roots {
        let cage_error = (cages.get(bound.0).ok()).and_then(|cage| cage.shape.as_ref().err());
        let tally = tallies.remove(&entity).unwrap_or_else(|| {
            let status = cage_error.cloned().map(BindStatus::Failed);
            Tally::of(entity, status.unwrap_or_default())
        });
        let (culprit, mut status) = tally.worst;
        if let BindStatus::Baking { progress } = &mut status {
            *progress = tally.progress / tally.meshes;
        }
        let same = (status.rank(), status.progress()) == (shown.rank(), shown.progress());
        match &status {
            BindStatus::Bound if !same || tally.settled_now => {
                commands.trigger(BindFinished { entity });
            }
            BindStatus::Failed(error) if !same || tally.settled_now => {
                // A crowd fails as one, and a cage has logged its own fault.
                if cage_error.is_none()
                    && logged.insert(error.to_string())
                    && let Ok(name) = names.get(culprit)
                {
                    error!("cannot bind {name} to its cage: {error}");
                }
                let error = error.clone();
                commands.trigger(BindFailed { entity, error });
            }
            _ if same => continue,
            _ => {}
        }
        *shown = status;
    }
}

//! Sums the states of a root's meshes up into its `BindStatus`, and triggers the events.

use bevy::ecs::entity::EntityHashMap;
use bevy::platform::collections::HashSet;
use bevy::prelude::*;

use super::bound::CageBound;
use super::coverage::BoundMesh;
use super::obstacles::Obstacles;
use super::status::{BindFailed, BindFinished, BindStatus};
use super::weights::BindState;
use crate::plugin::cage::LoadedShape;
use crate::plugin::space::AnyQuery;

/// The meshes of one root.
struct Tally {
    /// The entity whose status ranks highest.
    culprit: Entity,
    status: BindStatus,
    meshes: f32,
    progress: f32,
    settled_now: bool,
}

impl Tally {
    fn of(culprit: Entity, status: BindStatus) -> Self {
        Self {
            culprit,
            status,
            meshes: 0.0,
            progress: 0.0,
            settled_now: false,
        }
    }

    fn add(&mut self, mesh: Entity, state: &Ref<BindState>) {
        if rank(&state.status) > rank(&self.status) {
            (self.culprit, self.status) = (mesh, state.status.clone());
        }
        self.meshes += 1.0;
        self.progress += state.status.progress();
        self.settled_now |= state.is_changed() && state.is_settled();
    }

    /// Takes in what keeps `root` from being bound, besides its meshes.
    fn consider(&mut self, root: Entity, obstacles: &Obstacles) {
        let is_empty = self.meshes == 0.0;
        if !is_empty && !self.status.is_bound() {
            return;
        }
        let obstacle = obstacles.meshlets(root);
        #[cfg(feature = "gltf")]
        let obstacle = obstacle.or_else(|| is_empty.then(|| obstacles.failed_scene(root))?);
        if let Some((culprit, error)) = obstacle {
            (self.culprit, self.status) = (culprit, BindStatus::Failed(error));
        }
    }
}

/// A root has the highest rank among its meshes.
fn rank(status: &BindStatus) -> u8 {
    match status {
        BindStatus::Bound => 0,
        BindStatus::Failed(_) => 1,
        BindStatus::Waiting => 2,
        BindStatus::Baking { .. } => 3,
    }
}

pub(super) fn report_status(
    mut roots: AnyQuery<(Entity, &CageBound, &mut BindStatus)>,
    meshes: AnyQuery<(Entity, &BoundMesh, Ref<BindState>)>,
    mut former_meshes: RemovedComponents<BindState>,
    cages: AnyQuery<&LoadedShape>,
    names: AnyQuery<NameOrEntity>,
    obstacles: Obstacles,
    mut commands: Commands,
) {
    let has_news = former_meshes.read().count() > 0
        || meshes.iter().any(|(.., state)| state.is_changed())
        || (roots.iter_mut()).any(|(.., status)| !status.is_bound() || status.is_changed());
    if !has_news {
        return;
    }
    let mut tallies = EntityHashMap::new();
    for (mesh, bound, state) in &meshes {
        let tally = tallies.entry(bound.root);
        (tally.or_insert_with(|| Tally::of(mesh, BindStatus::Bound))).add(mesh, &state);
    }

    let mut logged = HashSet::new();
    for (entity, bound, mut shown) in &mut roots {
        let cage_error = (cages.get(bound.0).ok()).and_then(|cage| cage.shape.as_ref().err());
        let mut tally = tallies.remove(&entity).unwrap_or_else(|| {
            let status = cage_error.cloned().map(BindStatus::Failed);
            Tally::of(entity, status.unwrap_or_default())
        });
        if !shown.is_bound() || tally.settled_now {
            tally.consider(entity, &obstacles);
        }
        let mut status = tally.status;
        if let BindStatus::Baking { progress } = &mut status {
            *progress = tally.progress / tally.meshes;
        }
        let same = (rank(&status), status.progress()) == (rank(&shown), shown.progress());
        match &status {
            BindStatus::Bound if !same || tally.settled_now => {
                commands.trigger(BindFinished { entity });
            }
            BindStatus::Failed(error) if !same || tally.settled_now => {
                // A crowd fails as one, and a cage has logged its own fault.
                if cage_error.is_none()
                    && logged.insert(error.to_string())
                    && let Ok(name) = names.get(tally.culprit)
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

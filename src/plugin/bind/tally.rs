//! Sums the states of a root's meshes up into its `BindStatus`, and triggers the events.

use bevy::ecs::entity::EntityHashMap;
use bevy::platform::collections::HashSet;
use bevy::prelude::*;

use super::bound::{BodyStatus, CageBound, SpaceBinding, StackStatus};
use super::coverage::BoundMesh;
use super::obstacles::Obstacles;
use super::status::{BindFailed, BindFinished, BindStatus};
use super::weights::BindState;
use crate::plugin::cage::LoadedShape;
use crate::plugin::space::AnyQuery;

/// The parts of one root: its meshes, its fields, and its own vertices if it is a cage.
struct Tally {
    /// The entity whose status ranks highest.
    culprit: Entity,
    status: BindStatus,
    parts: f32,
    progress: f32,
    settled_now: bool,
}

impl Tally {
    fn of(culprit: Entity, status: BindStatus) -> Self {
        Self {
            culprit,
            status,
            parts: 0.0,
            progress: 0.0,
            settled_now: false,
        }
    }

    fn add(&mut self, part: Entity, status: &BindStatus, is_news: bool) {
        if status.rank() > self.status.rank() {
            (self.culprit, self.status) = (part, status.clone());
        }
        self.parts += 1.0;
        self.progress += status.progress();
        self.settled_now |= is_news && (status.is_bound() || status.error().is_some());
    }

    /// Takes in what keeps `root` from being bound, besides its meshes.
    fn consider(&mut self, root: Entity, obstacles: &Obstacles) {
        // A field waits until there is a mesh.
        let is_waiting = self.culprit == root && matches!(self.status, BindStatus::Waiting);
        let is_empty = self.parts == 0.0 || (self.parts == 1.0 && is_waiting);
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

type MeshPart<'a> = (Entity, &'a BoundMesh, Ref<'a, BindState>);
type OtherParts<'a> = (Entity, AnyOf<(Ref<'a, SpaceBinding>, Ref<'a, StackStatus>)>);

pub(super) fn report_status(
    mut roots: AnyQuery<(Entity, &CageBound, &mut BindStatus)>,
    (meshes, others): (AnyQuery<MeshPart>, AnyQuery<OtherParts>),
    mut former: (RemovedComponents<BindState>, RemovedComponents<StackStatus>),
    (cages, bodies): (AnyQuery<&LoadedShape>, AnyQuery<Ref<BodyStatus>>),
    names: AnyQuery<NameOrEntity>,
    obstacles: Obstacles,
    mut commands: Commands,
) {
    let parts = || {
        let of_meshes = (meshes.iter()).map(|(mesh, bound, state)| {
            (
                bound.root,
                mesh,
                state.is_changed(),
                &state.into_inner().status,
            )
        });
        let of_roots = others.iter().flat_map(|(root, (space, stack))| {
            let space =
                space.map(|part| (root, root, part.is_changed(), &part.into_inner().status));
            let stack = stack.map(|part| (root, root, part.is_changed(), &part.into_inner().0));
            space.into_iter().chain(stack)
        });
        of_meshes.chain(of_roots)
    };
    let has_news = former.0.read().count() + former.1.read().count() > 0
        || bodies.iter().any(|body| body.is_changed())
        || parts().any(|(_, _, is_news, _)| is_news)
        || (roots.iter_mut()).any(|(.., status)| !status.is_bound() || status.is_changed());
    if !has_news {
        return;
    }
    let mut tallies = EntityHashMap::new();
    for (root, part, is_news, status) in parts() {
        let tally = tallies.entry(root);
        (tally.or_insert_with(|| Tally::of(part, BindStatus::Bound))).add(part, status, is_news);
    }

    let mut logged = HashSet::new();
    for (entity, bound, mut shown) in &mut roots {
        let cage_error = (cages.get(bound.0).ok()).and_then(|cage| cage.shape.as_ref().err());
        let mut tally = tallies.remove(&entity).unwrap_or_else(|| {
            let status = cage_error.cloned().map(BindStatus::Failed);
            Tally::of(entity, status.unwrap_or_default())
        });
        // Only now, since a body waits for its meshes and would hide their faults.
        if let Some(body) = bodies.get(bound.0).ok().filter(|_| tally.status.is_bound()) {
            tally.add(entity, &body.0, body.is_changed());
        }
        if !shown.is_bound() || tally.settled_now {
            tally.consider(entity, &obstacles);
        }
        let mut status = tally.status;
        if let BindStatus::Baking { progress } = &mut status {
            *progress = tally.progress / tally.parts;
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

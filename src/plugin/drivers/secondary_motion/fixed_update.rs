//! Notes where each swinging cage is before and after a fixed step.

use bevy::ecs::change_detection::Tick;
use bevy::ecs::entity::{EntityHashMap, EntityHashSet};
use bevy::ecs::system::{SystemChangeTick, SystemParam};
use bevy::prelude::*;

use super::state::SecondaryMotionState;
use crate::plugin::cage::CagePose;
use crate::plugin::drivers::handles::{CageHandle, HandlesBeforeRig};
use crate::plugin::motion::FixedSteps;
use crate::plugin::space::Hierarchy;

/// When the handles were last copied into the poses, as near as the springs know.
#[derive(Resource, Default)]
pub(super) struct HandlesFollowed(pub(super) Tick);

/// When the current fixed step began.
#[derive(Resource, Default)]
pub(super) struct SpringStepStart(Tick);

type PlacedHandle<'a> = (&'a CageHandle, Ref<'a, Transform>, &'a ChildOf);

#[derive(SystemParam)]
pub(super) struct SwingingPoses<'w, 's> {
    cages: Query<
        'w,
        's,
        (
            Entity,
            Ref<'static, CagePose>,
            &'static mut SecondaryMotionState,
        ),
    >,
    rigged: Query<'w, 's, (), With<HandlesBeforeRig>>,
    handles: Query<'w, 's, PlacedHandle<'static>>,
    moved: Query<'w, 's, Entity, (With<CageHandle>, Changed<Transform>)>,
    /// The handles that may have moved since they were followed.
    suspects: Local<'s, EntityHashSet>,
    hierarchy: Hierarchy<'w, 's>,
    followed: Res<'w, HandlesFollowed>,
    now: SystemChangeTick,
}

impl SwingingPoses<'_, '_> {
    /// The positions of each cage with a handle that has moved and is not yet in its pose.
    fn unfollowed(&mut self) -> EntityHashMap<Vec<Vec3>> {
        self.moved
            .iter()
            .for_each(|handle| _ = self.suspects.insert(handle));
        self.suspects.retain(|&handle| {
            let moved = self
                .handles
                .get(handle)
                .map(|(_, place, _)| place.last_changed());
            moved.is_ok_and(|moved| moved.is_newer_than(self.followed.0, self.now.this_run()))
        });
        let mut moved: EntityHashMap<Vec<Vec3>> = default();
        for (handle, transform, parent) in self.handles.iter_many(self.suspects.iter()) {
            if parent.parent() == handle.cage()
                && !self.rigged.contains(handle.cage())
                && let Ok((cage, pose, _)) = self.cages.get(handle.cage())
            {
                let positions = moved.entry(cage).or_insert_with(|| pose.positions().into());
                if let Some(position) = positions.get_mut(handle.vertex()) {
                    *position = transform.translation;
                }
            }
        }
        moved
    }

    /// Shows `note` each cage's steps and its vertices, and says when those last moved.
    fn sample(&mut self, note: impl Fn(&mut FixedSteps, Entity, &Hierarchy, &[Vec3], Tick)) {
        let moved = self.unfollowed();
        for (cage, pose, mut state) in &mut self.cages {
            let (vertices, when) = match moved.get(&cage) {
                Some(vertices) => (&vertices[..], self.now.this_run()),
                None => (pose.positions(), pose.last_changed()),
            };
            note(&mut state.steps, cage, &self.hierarchy, vertices, when);
        }
    }
}

pub(super) fn begin_step(mut poses: SwingingPoses, mut start: ResMut<SpringStepStart>) {
    start.0 = poses.now.this_run();
    poses.sample(|steps, cage, hierarchy, vertices, _| steps.begin(cage, hierarchy, vertices));
}

pub(super) fn end_step(mut poses: SwingingPoses, start: Res<SpringStepStart>) {
    let now = poses.now.this_run();
    poses.sample(|steps, cage, hierarchy, vertices, when| {
        if when.is_newer_than(start.0, now) {
            steps.watch(vertices);
        }
        steps.end(cage, hierarchy, vertices);
    });
}

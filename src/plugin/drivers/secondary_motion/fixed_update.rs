//! Notes where each swinging cage is before and after a fixed step.

use bevy::ecs::change_detection::Tick;
use bevy::ecs::entity::EntityHashMap;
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

type PlacedHandle<'a> = (&'a CageHandle, Ref<'a, Transform>, &'a ChildOf);

#[derive(SystemParam)]
pub(super) struct SwingingPoses<'w, 's> {
    cages: Query<'w, 's, (Entity, &'static CagePose, &'static mut SecondaryMotionState)>,
    rigged: Query<'w, 's, (), With<HandlesBeforeRig>>,
    handles: Query<'w, 's, PlacedHandle<'static>>,
    hierarchy: Hierarchy<'w, 's>,
    followed: Res<'w, HandlesFollowed>,
    now: SystemChangeTick,
}

impl SwingingPoses<'_, '_> {
    /// The positions of each cage with a handle that has moved and is not yet in its pose.
    fn unfollowed(&self) -> EntityHashMap<Vec<Vec3>> {
        let mut moved: EntityHashMap<Vec<Vec3>> = default();
        for (handle, transform, parent) in &self.handles {
            if (transform.last_changed()).is_newer_than(self.followed.0, self.now.this_run())
                && parent.parent() == handle.cage()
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

    fn sample(&mut self, note: fn(&mut FixedSteps, Entity, &Hierarchy, &[Vec3])) {
        let moved = self.unfollowed();
        for (cage, pose, mut state) in &mut self.cages {
            let vertices = moved.get(&cage).map_or(pose.positions(), Vec::as_slice);
            note(&mut state.steps, cage, &self.hierarchy, vertices);
        }
    }
}

pub(super) fn begin_step(mut poses: SwingingPoses) {
    poses.sample(FixedSteps::begin);
}

pub(super) fn end_step(mut poses: SwingingPoses) {
    poses.sample(FixedSteps::end);
}

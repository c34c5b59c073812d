//! Copies the handles that moved into the pose.

use bevy::prelude::*;

use super::handle::{CageHandle, LastFollowed};
use crate::plugin::cage::CagePose;
use crate::plugin::space::{AnyQuery, Hierarchy};

type Placed<'a> = (
    Entity,
    &'a CageHandle,
    Ref<'a, Transform>,
    Option<Ref<'a, ChildOf>>,
    &'a mut LastFollowed,
);

pub(super) fn follow_handles(
    mut handles: AnyQuery<Placed>,
    hierarchy: Hierarchy,
    mut poses: AnyQuery<&mut CagePose>,
) {
    for (entity, handle, transform, parent, mut last) in &mut handles {
        let position = match parent.filter(|parent| parent.parent() == handle.cage()) {
            Some(parent) if !transform.is_changed() && !parent.is_changed() => continue,
            // A copy of a handle has not moved, and its vertex may have been posed otherwise.
            Some(_) if last.is_changed() && last.0 == Some(transform.translation) => continue,
            Some(_) => transform.translation,
            None => (hierarchy.relative(entity, handle.cage()).translation).as_vec3(),
        };
        last.0 = Some(position);
        if let Ok(mut pose) = poses.get_mut(handle.cage())
            && (pose.positions().get(handle.vertex())).is_some_and(|&old| old != position)
        {
            pose.positions_mut()[handle.vertex()] = position;
        }
    }
}

//! Lets an `AnimationClip` key a cage's handles.

use bevy::animation::{AnimatedBy, AnimationTargetId};
use bevy::prelude::*;

use super::handle::{CageHandle, CageHandles};
use crate::plugin::space::AnyQuery;

impl CageHandle {
    /// What an `AnimationClip` calls the handle of a vertex. The clip is played by an
    /// `AnimationPlayer` on the cage entity, or by the one that the cage is `AnimatedBy`.
    pub fn animation_target(vertex: usize) -> AnimationTargetId {
        AnimationTargetId::from_name(&Name::new(format!("handle {vertex}")))
    }
}

type NewlyAnimated = (
    Or<(With<AnimationPlayer>, With<AnimatedBy>)>,
    Or<(
        Changed<CageHandles>,
        Added<AnimationPlayer>,
        Changed<AnimatedBy>,
    )>,
);

pub(super) fn key_handles(
    cages: AnyQuery<(Entity, &CageHandles, Option<&AnimatedBy>), NewlyAnimated>,
    handles: AnyQuery<(Entity, &CageHandle)>,
    mut commands: Commands,
) {
    for (cage, own, animated_by) in &cages {
        let player = animated_by.map_or(cage, |by| by.0);
        for (entity, handle) in handles.iter_many(own.iter()) {
            (commands.entity(entity).try_insert(AnimatedBy(player)))
                .try_insert_if_new(CageHandle::animation_target(handle.vertex()));
        }
    }
}

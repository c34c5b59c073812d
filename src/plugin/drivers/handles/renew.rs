//! Spawns and despawns handles as a cage's shape comes and goes.

use bevy::prelude::*;

use super::handle::{CageHandle, CageHandles};
use crate::cage::Cage;
use crate::plugin::cage::{CagePose, CageReshaped};

/// On a cage whose rig moves each vertex on from its handle, so that the two are not in one place.
#[derive(Component, Clone, Default)]
pub(crate) struct HandlesBeforeRig;

pub(super) fn on_reshaped(event: On<CageReshaped>, mut commands: Commands) {
    let shape = event.with_handles.clone();
    let renew = move |mut entity: EntityWorldMut| match shape {
        Some((cage, pose)) => renew_handles(&mut entity, &cage, &pose),
        None => drop(entity.despawn_related::<CageHandles>()),
    };
    commands.entity(event.entity).queue_silenced(renew);
}

/// Gives the cage one handle for each vertex that steers. Handles that still fit are kept, with
/// whatever the game has added to them.
fn renew_handles(cage_entity: &mut EntityWorldMut, cage: &Cage, pose: &CagePose) {
    let id = cage_entity.id();
    let existing = cage_entity.get::<CageHandles>().map(|all| all.to_vec());
    let mut missing = vec![false; pose.rest().len()];
    for &vertex in cage.handles() {
        missing[vertex as usize] = true;
    }
    let handle = |vertex: usize| CageHandle::new(id, vertex, pose.rest()[vertex]);
    let starts = if cage_entity.contains::<HandlesBeforeRig>() {
        pose.rest()
    } else {
        pose.positions()
    };

    cage_entity.world_scope(|world| {
        for entity in existing.into_iter().flatten() {
            let Ok(mut entity) = world.get_entity_mut(entity) else {
                continue;
            };
            let old = entity.get::<CageHandle>().cloned();
            let Some(old) = old.filter(|old| missing.get(old.vertex()) == Some(&true)) else {
                entity.despawn();
                continue;
            };
            missing[old.vertex()] = false;
            let new = handle(old.vertex());
            if new == old {
                continue;
            }
            if entity.get::<ChildOf>() == Some(&ChildOf(id))
                && let Some(mut transform) = entity.get_mut::<Transform>()
            {
                transform.translation = new.rest() + (transform.translation - old.rest());
            }
            entity.insert(new);
        }
        for vertex in (0..missing.len()).filter(|&vertex| missing[vertex]) {
            world.spawn((
                handle(vertex),
                Name::new(format!("handle {vertex}")),
                Transform::from_translation(starts[vertex]),
                ChildOf(id),
            ));
        }
    });
}

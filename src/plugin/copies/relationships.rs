//! Makes the two sides of a relationship agree. Loading a scene runs no relationship hooks, and a
//! scene or a cloning may hold only one side.

use bevy::ecs::entity::{EntityHashMap, EntityHashSet};
use bevy::ecs::relationship::{Relationship, RelationshipSourceCollection};
use bevy::prelude::*;

use crate::plugin::space::AnyQuery;

pub(super) fn mend<R: Relationship>(
    new_sources: AnyQuery<(Entity, &R), Changed<R>>,
    new_targets: AnyQuery<Entity, Changed<R::RelationshipTarget>>,
    mut commands: Commands,
) {
    let mut targets: EntityHashMap<Vec<Entity>> = default();
    targets.extend(new_targets.iter().map(|target| (target, Vec::new())));
    new_sources.iter().for_each(|(source, relationship)| {
        targets.entry(relationship.get()).or_default().push(source);
    });
    for (target, sources) in targets {
        let mend = move |target: EntityWorldMut| mend_list::<R>(target, sources);
        commands.entity(target).queue_silenced(mend);
    }
}

fn mend_list<R: Relationship>(mut target: EntityWorldMut, new_sources: Vec<Entity>) {
    let list = target.get::<R::RelationshipTarget>();
    let listed: Vec<Entity> = list.into_iter().flat_map(|list| list.iter()).collect();
    let mut seen = EntityHashSet::new();
    let mut sources = [&listed[..], &new_sources].concat();
    sources.retain(|&source| {
        (target.world().get::<R>(source)).is_some_and(|r| r.get() == target.id())
            && seen.insert(source)
    });
    if sources == listed && !sources.is_empty() {
        return;
    }
    // In place: replacing the list would remove the relationship from all that it names.
    target.insert_if_new(R::RelationshipTarget::with_capacity(sources.len()));
    if let Some(mut list) = target.get_mut::<R::RelationshipTarget>() {
        let list = list.collection_mut_risky();
        list.clear();
        list.extend_from_iter(sources.clone());
    }
    if sources.is_empty() {
        target.remove::<R::RelationshipTarget>();
    }
}

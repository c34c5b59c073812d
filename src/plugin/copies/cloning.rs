//! Redirects a clone's links to entities that are cloned after it.
//!
//! Bevy clones a tree breadth first, and maps only the entities that it has met so far. So a mesh
//! that is cloned before its cage would stay bound to the original's. Here the mesh leaves a note on
//! the cage, and if the same cloning reaches the cage, the note's clone redirects the mesh.

use bevy::ecs::entity::{ComponentCloneCtx, EntityMapper, SourceComponent};
use bevy::ecs::lifecycle::HookContext;
use bevy::ecs::world::DeferredWorld;
use bevy::prelude::*;

use crate::plugin::space::AnyQuery;

/// The kinds of component that name other entities.
#[derive(Resource, Clone, Default)]
pub(super) struct Links(Vec<Link>);

#[derive(Clone, Copy)]
struct Link {
    referents: fn(EntityRef) -> Vec<Entity>,
    redirect: fn(&mut EntityWorldMut, (Entity, Entity)),
}

impl Links {
    pub(super) fn add<C: Component + Clone>(&mut self) {
        self.0.push(Link {
            referents: referents::<C>,
            redirect: redirect::<C>,
        });
    }
}

fn referents<C: Component + Clone>(entity: EntityRef) -> Vec<Entity> {
    struct Collector(Vec<Entity>);

    impl EntityMapper for Collector {
        fn get_mapped(&mut self, entity: Entity) -> Entity {
            self.0.push(entity);
            entity
        }

        fn set_mapped(&mut self, _: Entity, _: Entity) {}
    }

    let mut found = Collector(Vec::new());
    if let Some(mut component) = entity.get::<C>().cloned() {
        C::map_entities(&mut component, &mut found);
    }
    found.0
}

fn redirect<C: Component + Clone>(entity: &mut EntityWorldMut, mut from_to: (Entity, Entity)) {
    // One that was mapped early is inserted again too: cloning has since emptied its target's list.
    let named = referents::<C>(entity.as_readonly());
    if (named.contains(&from_to.0) || named.contains(&from_to.1))
        && let Some(mut component) = entity.get::<C>().cloned()
    {
        C::map_entities(&mut component, &mut from_to);
        entity.insert(component);
    }
}

/// An entity whose [`Links`] follow a cloning.
#[derive(Component, Default)]
#[component(clone_behavior = Custom(leave_notes))]
pub(crate) struct Referrer;

fn leave_notes(_: &SourceComponent, context: &mut ComponentCloneCtx) {
    context.write_target_component(Referrer);
    let (original, clone) = (context.source(), context.target());
    context.queue_deferred(move |world, mapper| {
        let links = world.resource::<Links>().0.iter();
        let mut referents: Vec<Entity> = links
            .flat_map(|link| (link.referents)(world.entity(original)))
            .filter(|&referent| referent != original)
            .collect();
        referents.sort_unstable();
        referents.dedup();
        for referent in referents {
            let mapped = mapper.get_mapped(referent);
            if mapped != referent {
                // A relationship's hook needs its target to exist. It may do so already.
                let _ = world.spawn_empty_at(mapped);
            }
            if let Ok(mut referent) = world.get_entity_mut(referent) {
                let mut note = referent.entry::<Awaited>().or_default();
                note.get_mut().referrers.push((original, clone));
            }
        }
    });
}

/// The note on an entity that clones refer to.
#[derive(Component, Default)]
#[component(storage = "SparseSet", clone_behavior = Custom(clone_note), on_insert = act_on_note)]
pub(super) struct Awaited {
    /// Each referrer, and its clone.
    referrers: Vec<(Entity, Entity)>,
    /// On a clone of the note, the entity that it was left on.
    left_on: Option<Entity>,
}

fn clone_note(source: &SourceComponent, context: &mut ComponentCloneCtx) {
    let note = source.read::<Awaited>();
    let mut referrers = note.map(|note| note.referrers.clone()).unwrap_or_default();
    // The others are of earlier clonings, which did not reach this entity.
    referrers.retain(|&(original, clone)| context.entity_mapper().get_mapped(original) == clone);
    let left_on = Some(context.source());
    context.write_target_component(Awaited { referrers, left_on });
}

fn act_on_note(mut world: DeferredWorld, HookContext { entity, .. }: HookContext) {
    let note = world.get_mut::<Awaited>(entity);
    let Some(Awaited {
        referrers,
        left_on: Some(left_on),
    }) = note.map(|mut note| std::mem::take(&mut *note))
    else {
        return;
    };
    world.commands().queue(move |world: &mut World| {
        let links = world.resource::<Links>().clone();
        for (_, clone) in referrers {
            if let Ok(mut clone) = world.get_entity_mut(clone) {
                for link in &links.0 {
                    (link.redirect)(&mut clone, (left_on, entity));
                }
            }
        }
    });
}

pub(super) fn stop_waiting(notes: AnyQuery<Entity, With<Awaited>>, mut commands: Commands) {
    for entity in &notes {
        commands.entity(entity).try_remove::<Awaited>();
    }
}

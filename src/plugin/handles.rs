//! The default driver: one entity for each cage vertex.

use bevy::prelude::*;

use super::CagePose;
use super::hierarchy::Hierarchy;
use crate::cage::Cage;

/// An entity whose translation is one vertex of a cage. Vertices that were welded share a handle.
///
/// Handles start as children of the cage. One may be given any other parent, such as a bone, and
/// still steers its vertex. If it is despawned, its vertex stays where it was.
#[derive(Component, Reflect, Clone, Debug, PartialEq)]
#[reflect(Component, Debug, Clone, PartialEq)]
#[relationship(relationship_target = CageHandles)]
#[require(Transform)]
pub struct CageHandle {
    #[relationship]
    #[entities]
    cage: Entity,
    vertex: u32,
    rest: Vec3,
}

impl CageHandle {
    /// The cage that this steers.
    pub fn cage(&self) -> Entity {
        self.cage
    }

    /// The index of its vertex in the cage's file and in [`CagePose`].
    pub fn vertex(&self) -> usize {
        self.vertex as usize
    }

    /// Where its vertex is at rest, in the cage's space.
    pub fn rest(&self) -> Vec3 {
        self.rest
    }
}

/// A cage's [`CageHandle`] entities. They are despawned with it, wherever they are parented.
#[derive(Component, Reflect, Debug, Default, Deref)]
#[reflect(Component, Default, Debug)]
#[relationship_target(relationship = CageHandle, linked_spawn)]
pub struct CageHandles(Vec<Entity>);

/// Gives the cage one handle for each vertex that steers. Handles that still fit are kept, with
/// whatever the game has added to them.
pub(super) fn renew_handles(cage_entity: &mut EntityWorldMut, cage: &Cage, pose: &CagePose) {
    let id = cage_entity.id();
    let existing = cage_entity.get::<CageHandles>().map(|all| all.to_vec());
    let mut missing = vec![false; pose.rest().len()];
    for &vertex in cage.handles() {
        missing[vertex as usize] = true;
    }
    let handle = |vertex: usize| CageHandle {
        cage: id,
        vertex: vertex as u32,
        rest: pose.rest()[vertex],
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
            if entity.get::<ChildOf>() == Some(&ChildOf(id))
                && let Some(mut transform) = entity.get_mut::<Transform>()
            {
                transform.translation = new.rest + (transform.translation - old.rest);
            }
            entity.insert(new);
        }
        for vertex in (0..missing.len()).filter(|&vertex| missing[vertex]) {
            world.spawn((
                handle(vertex),
                Name::new(format!("handle {vertex}")),
                Transform::from_translation(pose.positions()[vertex]),
                ChildOf(id),
            ));
        }
    });
}

type Placed<'a> = (
    Entity,
    &'a CageHandle,
    Ref<'a, Transform>,
    Option<Ref<'a, ChildOf>>,
);

pub(super) fn follow_handles(
    handles: Query<Placed>,
    hierarchy: Hierarchy,
    mut poses: Query<&mut CagePose>,
) {
    for (entity, handle, transform, parent) in &handles {
        let position = match parent.filter(|parent| parent.parent() == handle.cage) {
            Some(parent) if transform.is_changed() || parent.is_changed() => transform.translation,
            Some(_) => continue,
            None => (hierarchy.relative(entity, handle.cage).translation).as_vec3(),
        };
        if let Ok(mut pose) = poses.get_mut(handle.cage)
            && (pose.positions().get(handle.vertex())).is_some_and(|&old| old != position)
        {
            pose.positions_mut()[handle.vertex()] = position;
        }
    }
}

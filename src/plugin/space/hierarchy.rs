//! Transforms between entities, free of the rounding in `GlobalTransform`.

use std::iter::successors;

use bevy::ecs::entity::EntityHashMap;
use bevy::ecs::entity_disabling::Disabled;
use bevy::ecs::system::SystemParam;
use bevy::math::DAffine3;
use bevy::prelude::*;

/// Far deeper than any scene, and the end of a walk round a cycle of parents.
pub(crate) const MAX_DEPTH: usize = 4096;

/// Stands for the world: it has no transform, and is in no lineage but its own.
const WORLD: Entity = Entity::PLACEHOLDER;

/// A query that also sees [`Disabled`] entities. Whatever keeps track of structure uses it, so that
/// it misses no change to a creature that is parked in a pool.
pub(crate) type AnyQuery<'w, 's, D, F = ()> = Query<'w, 's, D, (F, Allow<Disabled>)>;

/// How far a cage had carried an attachment when it was last drawn, in its parent's space.
#[derive(Component, PartialEq)]
pub(crate) struct Carried {
    pub(crate) by: Entity,
    pub(crate) offset: DAffine3,
}

impl Default for Carried {
    fn default() -> Self {
        Self {
            by: WORLD,
            offset: DAffine3::IDENTITY,
        }
    }
}

type Node<'a> = (&'a Transform, Option<&'a Carried>, Option<&'a ChildOf>);

/// What [`Hierarchy::find_each`] has worked out so far.
#[derive(Default)]
pub(crate) struct KnownPlaces {
    places: EntityHashMap<DAffine3>,
    /// The entity that they are relative to, and its ancestors.
    lineage: Vec<Entity>,
    /// From the entity that is being placed upward, each with its place in its parent.
    path: Vec<(Entity, DAffine3)>,
}

/// Says where entities are drawn, which for an attachment is not where its `Transform` is.
#[derive(SystemParam)]
pub(crate) struct Hierarchy<'w, 's> {
    parents: AnyQuery<'w, 's, &'static ChildOf>,
    transforms: AnyQuery<'w, 's, (&'static Transform, Option<&'static Carried>)>,
    nodes: AnyQuery<'w, 's, Node<'static>>,
}

impl Hierarchy<'_, '_> {
    /// `entity`, then its parent, and so on.
    pub(crate) fn lineage(&self, entity: Entity) -> impl Iterator<Item = Entity> + '_ {
        successors(Some(entity), |&entity| self.parent(entity)).take(MAX_DEPTH)
    }

    /// The same, up to `top` and without it.
    pub(crate) fn lineage_below(
        &self,
        entity: Entity,
        top: Entity,
    ) -> impl Iterator<Item = Entity> {
        self.lineage(entity).take_while(move |&each| each != top)
    }

    pub(crate) fn is_at_or_below(&self, entity: Entity, top: Entity) -> bool {
        self.lineage(entity).any(|above| above == top)
    }

    /// The transforms of [`lineage`](Self::lineage).
    pub(crate) fn transforms(
        &self,
        entity: Entity,
    ) -> impl Iterator<Item = (&Transform, Option<&Carried>)> {
        self.transforms.iter_many(self.lineage(entity))
    }

    pub(crate) fn common_ancestor(&self, a: Entity, b: Entity) -> Option<Entity> {
        if let Some(parent) = self.parent(a)
            && self.parent(b) == Some(parent)
            && a != b
        {
            return Some(parent);
        }
        let [depth_a, depth_b] = [a, b].map(|entity| self.lineage(entity).count());
        let a = self.lineage(a).skip(depth_a.saturating_sub(depth_b));
        let b = self.lineage(b).skip(depth_b.saturating_sub(depth_a));
        a.zip(b).find(|(a, b)| a == b).map(|(common, _)| common)
    }

    /// Takes points from the space of `from` to that of `to`. Nothing at or above their common
    /// ancestor is read, so moving that changes not one bit.
    ///
    /// What `to` itself carries counts as at rest: a pin on a cage's own attachment would otherwise
    /// chase itself.
    pub(crate) fn relative(&self, from: Entity, to: Entity) -> DAffine3 {
        self.between(from, to, |cage| cage != to)
    }

    /// The same, unless `from` is gone.
    pub(crate) fn find(&self, from: Entity, to: Entity) -> Option<DAffine3> {
        self.contains(from).then(|| self.relative(from, to))
    }

    /// [`find`](Self::find) for the bones of a skeleton, which reads each of their ancestors once.
    pub(crate) fn find_each(
        &self,
        to: Entity,
        known: &mut KnownPlaces,
    ) -> impl FnMut(Entity) -> Option<DAffine3> {
        let KnownPlaces {
            places,
            lineage,
            path,
        } = known;
        places.clear();
        lineage.clear();
        lineage.extend(self.lineage(to));
        move |from| {
            let mut above = from;
            let mut place = loop {
                if let Some(&place) = places.get(&above) {
                    break place;
                }
                let is_below = !lineage.contains(&above) && path.len() < MAX_DEPTH;
                let Some((local, carried, parent)) =
                    self.nodes.get(above).ok().filter(|_| is_below)
                else {
                    (above != from || self.contains(from)).then_some(())?;
                    break self.relative(above, to);
                };
                let local = widen_transform(local);
                let carried = carried.filter(|carried| carried.by != to);
                path.push((
                    above,
                    carried.map_or(local, |carried| carried.offset * local),
                ));
                above = parent.map_or(WORLD, ChildOf::parent);
            };
            for (entity, local) in path.drain(..).rev() {
                place *= local;
                places.insert(entity, place);
            }
            Some(place)
        }
    }

    /// [`relative`](Self::relative) with every attachment at rest. `None` is the world.
    pub(crate) fn relative_at_rest(&self, from: Option<Entity>, to: Entity) -> DAffine3 {
        self.between(from.unwrap_or(WORLD), to, |_| false)
    }

    pub(crate) fn in_world(&self, entity: Entity) -> DAffine3 {
        self.up_to(entity, WORLD, |_| true)
    }

    /// The same, with what `cage` carries at rest.
    pub(crate) fn in_world_apart_from(&self, entity: Entity, cage: Entity) -> DAffine3 {
        self.up_to(entity, WORLD, |by| by != cage)
    }

    fn between(&self, from: Entity, to: Entity, carries: impl Fn(Entity) -> bool) -> DAffine3 {
        if from == to {
            return DAffine3::IDENTITY;
        }
        let common = self.common_ancestor(from, to).unwrap_or(WORLD);
        self.up_to(to, common, &carries).inverse() * self.up_to(from, common, &carries)
    }

    fn up_to(&self, entity: Entity, top: Entity, carries: impl Fn(Entity) -> bool) -> DAffine3 {
        let mut to_top = DAffine3::IDENTITY;
        for (local, carried) in self.transforms.iter_many(self.lineage_below(entity, top)) {
            to_top = widen_transform(local) * to_top;
            if let Some(carried) = carried.filter(|carried| carries(carried.by)) {
                to_top = carried.offset * to_top;
            }
        }
        to_top
    }

    /// Whether `entity` is there, and has a place.
    pub(crate) fn contains(&self, entity: Entity) -> bool {
        self.transforms.contains(entity)
    }

    pub(crate) fn parent(&self, entity: Entity) -> Option<Entity> {
        self.parents.get(entity).ok().map(ChildOf::parent)
    }
}

pub(crate) fn widen_transform(transform: &Transform) -> DAffine3 {
    DAffine3::from_scale_rotation_translation(
        transform.scale.as_dvec3(),
        transform.rotation.as_dquat().normalize(),
        transform.translation.as_dvec3(),
    )
}

/// `top`, and then all that is below it.
pub(crate) fn tree(children: &AnyQuery<&Children>, top: Entity) -> impl Iterator<Item = Entity> {
    // A cycle of parents leads back to the top.
    let below = children
        .iter_descendants(top)
        .take_while(move |&entity| entity != top);
    std::iter::once(top).chain(below)
}

//! Transforms between entities, free of the rounding in `GlobalTransform`.

use std::iter::successors;

use bevy::ecs::entity_disabling::Disabled;
use bevy::ecs::system::SystemParam;
use bevy::math::DAffine3;
use bevy::prelude::*;

/// Far deeper than any scene, and the end of a walk round a cycle of parents.
pub(crate) const MAX_DEPTH: usize = 4096;

/// A query that also sees [`Disabled`] entities. Whatever keeps track of structure uses it, so that
/// it misses no change to a creature that is parked in a pool.
pub(crate) type AnyQuery<'w, 's, D, F = ()> = Query<'w, 's, D, (F, Allow<Disabled>)>;

#[derive(SystemParam)]
pub(crate) struct Hierarchy<'w, 's> {
    parents: AnyQuery<'w, 's, &'static ChildOf>,
    transforms: AnyQuery<'w, 's, &'static Transform>,
}

impl Hierarchy<'_, '_> {
    /// `entity`, then its parent, and so on.
    pub(crate) fn lineage(&self, entity: Entity) -> impl Iterator<Item = Entity> + '_ {
        successors(Some(entity), |&entity| self.parent(entity)).take(MAX_DEPTH)
    }

    /// The transforms of [`lineage`](Self::lineage).
    pub(crate) fn transforms(&self, entity: Entity) -> impl Iterator<Item = &Transform> {
        self.transforms.iter_many(self.lineage(entity))
    }

    pub(crate) fn common_ancestor(&self, a: Entity, b: Entity) -> Option<Entity> {
        if let Some(parent) = self.parent(a)
            && self.parent(b) == Some(parent)
            && a != b
        {
            return Some(parent);
        }
        let (depth_a, depth_b) = (self.lineage(a).count(), self.lineage(b).count());
        let a = self.lineage(a).skip(depth_a.saturating_sub(depth_b));
        let b = self.lineage(b).skip(depth_b.saturating_sub(depth_a));
        a.zip(b).find(|(a, b)| a == b).map(|(common, _)| common)
    }

    /// Takes points from the space of `from` to that of `to`. Nothing at or above their common
    /// ancestor is read, so moving that changes not one bit.
    pub(crate) fn relative(&self, from: Entity, to: Entity) -> DAffine3 {
        let common = self.common_ancestor(from, to);
        self.up_to(to, common).inverse() * self.up_to(from, common)
    }

    /// As [`relative`](Self::relative), where `None` is the world.
    pub(crate) fn relative_or_world(&self, from: Option<Entity>, to: Entity) -> DAffine3 {
        match from {
            Some(from) => self.relative(from, to),
            None => self.up_to(to, None).inverse(),
        }
    }

    pub(crate) fn in_world(&self, entity: Entity) -> DAffine3 {
        self.up_to(entity, None)
    }

    fn up_to(&self, entity: Entity, ancestor: Option<Entity>) -> DAffine3 {
        self.lineage(entity)
            .take_while(|&entity| Some(entity) != ancestor)
            .filter_map(|entity| self.transforms.get(entity).ok())
            .fold(DAffine3::IDENTITY, |below, local| {
                widen_transform(local) * below
            })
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

//! Which cage a component means, when it is not on the cage entity itself.

use bevy::ecs::system::SystemParam;
use bevy::prelude::*;

use super::bound::{BoundEntities, CageBound, CoverageBarrier, NotCageBound, OwnCage};
use crate::plugin::cage::HarmonicCage;
use crate::plugin::space::{AnyQuery, MAX_DEPTH};

type Searched = (Without<NotCageBound>, Without<CoverageBarrier>);

#[derive(SystemParam)]
pub(crate) struct CageFinder<'w, 's> {
    cages: AnyQuery<'w, 's, (Option<&'static BoundEntities>, Has<OwnCage>), With<HarmonicCage>>,
    roots: AnyQuery<'w, 's, &'static CageBound>,
    children: AnyQuery<'w, 's, &'static Children>,
    searched: AnyQuery<'w, 's, (), Searched>,
}

impl CageFinder<'_, '_> {
    /// The entity itself if it is a cage, or else the cage that it is bound to.
    pub(crate) fn own(&self, entity: Entity) -> Option<Entity> {
        let bound = || self.roots.get(entity).ok().map(|bound| bound.0);
        self.cages.contains(entity).then_some(entity).or_else(bound)
    }

    /// The same, or else the cage of the one creature below it.
    pub(crate) fn of(&self, entity: Entity) -> Option<Entity> {
        self.own(entity)
            .or_else(|| self.sole_cage(&self.roots_below(entity)))
    }

    /// The cage of some roots, if they agree on it.
    pub(crate) fn sole_cage(&self, roots: &[Entity]) -> Option<Entity> {
        let first = self.own(*roots.first()?);
        first.filter(|_| roots.iter().all(|&root| self.own(root) == first))
    }

    /// The nearest `CageBound` entities below one that has none.
    pub(crate) fn roots_below(&self, top: Entity) -> Vec<Entity> {
        let mut found = Vec::new();
        let mut level = vec![top];
        for _ in 0..MAX_DEPTH {
            let children = self.children.iter_many(&level).flatten().copied();
            let searched = children.filter(|&child| self.searched.contains(child));
            let (roots, others): (Vec<_>, _) =
                searched.partition(|&child| self.roots.contains(child));
            found.extend(roots);
            level = others;
            if level.is_empty() {
                break;
            }
        }
        found
    }

    /// The entities whose status covers what is done for a cage.
    pub(crate) fn roots_of(&self, cage: Entity) -> impl Iterator<Item = Entity> {
        let (bound, has_own_meshes) = self.cages.get(cage).unwrap_or_default();
        let others = bound.into_iter().flat_map(|bound| bound.iter());
        (others.filter(move |&root| !(has_own_meshes && root == cage)))
            .chain(has_own_meshes.then_some(cage))
    }
}

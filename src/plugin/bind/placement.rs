//! Which root covers a mesh, and where the mesh stands in that root's cage.

use bevy::ecs::system::SystemParam;
use bevy::math::DAffine3;
use bevy::prelude::*;

use super::anchor::{Anchor, MeasuredFor};
use super::bound::{CageBound, CoverageBarrier, NotCageBound, OwnCage};
use crate::plugin::cage::HarmonicCage;
use crate::plugin::space::{AnyQuery, BindPlacement, Hierarchy};

/// Where a mesh stood in its cage when it was bound. It is cloned and saved, since a bone or an
/// animated node may have moved the mesh since.
#[derive(Component, Reflect, Clone)]
#[reflect(Component)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub(crate) struct RestPlacement {
    pub(crate) model_to_cage: DAffine3,
    /// The entity against which the mesh measures its cage's motion: its root, or where the two meet
    /// below that. Whatever moves the mesh below this, such as a bone, applies after the cage.
    #[entities]
    pub(crate) reference: Entity,
    pub(crate) reference_to_cage: DAffine3,
    #[entities]
    root: Entity,
    anchor_serial: u32,
    #[reflect(ignore)]
    measured_for: MeasuredFor,
}

type Barrier = Or<(
    With<HarmonicCage>,
    With<CoverageBarrier>,
    With<NotCageBound>,
)>;

#[derive(SystemParam)]
pub(crate) struct Coverage<'w, 's> {
    hierarchy: Hierarchy<'w, 's>,
    roots: AnyQuery<'w, 's, (&'static CageBound, &'static Anchor)>,
    own_cages: AnyQuery<'w, 's, (), With<OwnCage>>,
    barriers: AnyQuery<'w, 's, (), Barrier>,
    cages: AnyQuery<'w, 's, &'static HarmonicCage>,
    skins: AnyQuery<'w, 's, &'static BindPlacement>,
    placements: AnyQuery<'w, 's, &'static RestPlacement>,
}

impl Coverage<'_, '_> {
    pub(super) fn is_empty(&self) -> bool {
        self.roots.is_empty() && self.placements.is_empty()
    }

    /// The root that covers an entity, and its cage.
    pub(crate) fn root_of(&self, entity: Entity) -> Option<(Entity, Entity)> {
        let mut lineage = self.hierarchy.lineage(entity);
        let root = lineage.find(|&e| self.roots.contains(e) || self.barriers.contains(e))?;
        let (&CageBound(named), _) = self.roots.get(root).ok()?;
        let is_own = self.own_cages.contains(root);
        Some((root, if is_own { root } else { named }))
    }

    /// Whether the search for meshes from `top` would reach an entity below it.
    pub(crate) fn reaches(&self, top: Entity, entity: Entity) -> bool {
        let mut between = self.hierarchy.lineage_below(entity, top);
        !between.any(|e| self.roots.contains(e) || self.barriers.contains(e))
    }

    /// As [`root_of`](Self::root_of), unless `mesh` is what the cage is made from.
    pub(super) fn of_mesh(&self, entity: Entity, mesh: &Handle<Mesh>) -> Option<(Entity, Entity)> {
        let (root, cage) = self.root_of(entity)?;
        let is_cage_mesh = (self.cages.get(cage)).is_ok_and(|cage| cage.mesh() == Some(mesh));
        let asked_for = entity == root && entity != cage;
        (asked_for || !is_cage_mesh).then_some((root, cage))
    }

    /// The placement that a mesh has or was copied with, if it still holds under `root`.
    pub(super) fn kept_placement(&self, entity: Entity, root: Entity) -> Option<RestPlacement> {
        let kept = self.placements.get(entity).ok()?;
        let (_, anchor) = self.roots.get(root).ok()?;
        let holds = (kept.root, kept.anchor_serial) == (root, anchor.serial)
            && !kept.measured_for.is_cloned_alone(entity, root);
        holds.then(|| RestPlacement {
            measured_for: MeasuredFor(Some((entity, root))),
            ..kept.clone()
        })
    }

    /// Places a mesh where it stands now.
    pub(super) fn place(&self, entity: Entity, root: Entity, cage: Entity) -> RestPlacement {
        let common = self.hierarchy.common_ancestor(entity, cage);
        let mut below_root = self.hierarchy.lineage_below(entity, root);
        // Where the two meet below the root, the root's place says nothing of theirs.
        let reference = below_root.find(|&e| Some(e) == common).unwrap_or(root);
        let anchor_of = |root| self.roots.get(root).ok().map(|(_, anchor)| anchor);
        let reference_to_cage = (anchor_of(reference).filter(|_| reference != cage))
            .and_then(|anchor| anchor.root_to_cage)
            .unwrap_or_else(|| self.hierarchy.relative(reference, cage));
        let skin = (self.skins.get(entity)).map_or(DAffine3::IDENTITY, |skin| skin.0);
        RestPlacement {
            model_to_cage: reference_to_cage * self.hierarchy.relative(entity, reference) * skin,
            reference,
            reference_to_cage,
            root,
            anchor_serial: anchor_of(root).map_or(0, |anchor| anchor.serial),
            measured_for: MeasuredFor(Some((entity, root))),
        }
    }
}

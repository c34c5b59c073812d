//! Keeps track of the meshes that each `CageBound` covers.

use bevy::ecs::entity::EntityHashSet;
use bevy::ecs::system::SystemParam;
use bevy::platform::collections::HashMap;
use bevy::prelude::*;

use super::anchor::Anchor;
use super::bound::{BoundMesh, CageBound, CoverageBarrier, CoveredBy, IsProp, NotCageBound};
use super::placement::{Coverage, RestPlacement};
use super::shown_mesh::{ShownMesh, Substitution, show_source, swap_mesh};
use super::weights::MeshDeformer;
use crate::plugin::cage::HarmonicCage;
use crate::plugin::space::AnyQuery;
use crate::plugin::space::tolerance::is_invertible;

/// What [`find_meshes`] has found in this frame.
#[derive(Resource, Default)]
pub(super) struct Arrivals {
    /// By root and cage, the meshes that are new, or were bound already and may have been moved.
    /// A copy, which comes with its placement, is neither.
    pub(super) by_root: HashMap<(Entity, Entity), Vec<Entity>>,
    /// The new ones, which have been placed where they stand.
    pub(super) placed: EntityHashSet,
}

type Restructured = Or<(
    Added<Mesh3d>,
    Added<Mesh2d>,
    Changed<ChildOf>,
    Changed<Anchor>,
    Added<HarmonicCage>,
    Added<NotCageBound>,
    Added<CoverageBarrier>,
    Changed<IsProp>,
)>;

/// It rules out whole archetypes, such as the handles of a crowd, before any change is looked for.
type MayHoldMeshes = Or<(With<Children>, With<Mesh3d>, With<Mesh2d>)>;

/// The entities at and below which coverage may have changed.
#[derive(SystemParam)]
pub(super) struct Changes<'w, 's> {
    changed: AnyQuery<'w, 's, Entity, (MayHoldMeshes, Restructured)>,
    orphaned: RemovedComponents<'w, 's, ChildOf>,
    unbound: RemovedComponents<'w, 's, CageBound>,
    uncaged: RemovedComponents<'w, 's, HarmonicCage>,
    readmitted: RemovedComponents<'w, 's, NotCageBound>,
    unbarred: RemovedComponents<'w, 's, CoverageBarrier>,
    children: AnyQuery<'w, 's, &'static Children>,
}

impl Changes<'_, '_> {
    fn entities(&mut self) -> Vec<Entity> {
        let removed = (self.orphaned.read().chain(self.unbound.read()))
            .chain(self.uncaged.read().chain(self.readmitted.read()))
            .chain(self.unbarred.read());
        let mut seen = EntityHashSet::new();
        let mut entities: Vec<Entity> = self.changed.iter().chain(removed).collect();
        entities.retain(|&entity| seen.insert(entity));
        let mut next = 0;
        while let Some(&entity) = entities.get(next) {
            let children = self.children.get(entity).into_iter().flatten();
            entities.extend(children.filter(|&&child| seen.insert(child)));
            next += 1;
        }
        entities
    }
}

type EverBound = Or<(With<RestPlacement>, With<Substitution>)>;

pub(super) fn find_meshes(
    mut changes: Changes,
    coverage: Coverage,
    meshes: AnyQuery<(ShownMesh, Option<&BoundMesh>)>,
    ever_bound: AnyQuery<(), EverBound>,
    substitutions: AnyQuery<&Substitution>,
    mut arrivals: ResMut<Arrivals>,
    mut commands: Commands,
) {
    if coverage.is_empty() {
        return;
    }
    let mut source_of_copy = None;
    for entity in changes.entities() {
        let Ok((shown, before)) = meshes.get(entity) else {
            continue;
        };
        let Some(shown) = shown.handle() else {
            continue;
        };
        // The handle may be this entity's copy, or have been taken from another's.
        let sources: &HashMap<_, _> = source_of_copy.get_or_insert_with(|| {
            (substitutions.iter().map(|each| (&each.copy, each.source()))).collect()
        });
        let source = sources.get(shown).copied().unwrap_or(shown);
        let Some((root, cage)) = coverage.of_mesh(entity, source) else {
            if ever_bound.contains(entity) {
                commands.entity(entity).queue_silenced(leave);
            }
            continue;
        };
        let is_rebound = before.is_some_and(|before| (before.root, before.cage) != (root, cage));
        let kept = coverage
            .kept_placement(entity, root)
            .filter(|_| !is_rebound);
        if kept.is_none() || before.is_some() {
            let arrived = arrivals.by_root.entry((root, cage)).or_default();
            arrived.push(entity);
        }
        if kept.is_none() {
            arrivals.placed.insert(entity);
        } else if before.is_some() {
            continue;
        }
        let placement = kept.unwrap_or_else(|| coverage.place(entity, root, cage));
        let mut mesh = commands.entity(entity);
        mesh.queue_silenced(join(shown.clone(), source.clone(), root, cage))
            .try_insert(placement);
    }
}

/// Binds `source` afresh, on an entity that shows it or a copy of it.
fn join(
    shown: Handle<Mesh>,
    source: Handle<Mesh>,
    root: Entity,
    cage: Entity,
) -> impl FnOnce(EntityWorldMut) {
    move |mut entity| {
        stop_deforming(&mut entity);
        swap_mesh(&mut entity, &shown, &source);
        entity.insert((BoundMesh { root, cage, source }, CoveredBy(root)));
    }
}

fn stop_deforming(entity: &mut EntityWorldMut) {
    entity.remove::<MeshDeformer>();
    show_source(entity);
}

pub(super) fn leave(mut entity: EntityWorldMut) {
    stop_deforming(&mut entity);
    entity.remove::<(BoundMesh, CoveredBy, RestPlacement)>();
}

type Swapped = Or<(Changed<Mesh3d>, Changed<Mesh2d>)>;
type Meshless = (With<RestPlacement>, Without<Mesh3d>, Without<Mesh2d>);

/// Notices when the game replaces or removes a bound mesh. The new mesh takes the old one's place.
pub(super) fn follow_swapped_meshes(
    swapped: AnyQuery<(Entity, &BoundMesh, ShownMesh, Option<&Substitution>), Swapped>,
    meshless: AnyQuery<Entity, Meshless>,
    substitutions: AnyQuery<&Substitution>,
    mut commands: Commands,
) {
    for entity in &meshless {
        commands.entity(entity).queue_silenced(leave);
    }
    for (entity, bound, shown, substitution) in &swapped {
        let expected = substitution.map_or(&bound.source, |own| &own.copy);
        if let Some(shown) = shown.handle().filter(|&shown| shown != expected).cloned() {
            let anothers = substitutions.iter().find(|other| other.copy == shown);
            let source = anothers.map_or(&shown, Substitution::source).clone();
            let rejoin = join(shown, source, bound.root, bound.cage);
            commands.entity(entity).queue_silenced(rejoin);
        }
    }
}

/// A mesh that starts with a scale of zero is placed once it has a size.
pub(super) fn place_flattened_meshes(
    meshes: AnyQuery<(Entity, &BoundMesh, &RestPlacement), Without<MeshDeformer>>,
    coverage: Coverage,
    mut commands: Commands,
) {
    for (entity, bound, old) in &meshes {
        if !is_invertible(&old.model_to_cage) {
            let placement = coverage.place(entity, bound.root, bound.cage);
            if is_invertible(&placement.model_to_cage) {
                commands.entity(entity).try_insert(placement);
            }
        }
    }
}

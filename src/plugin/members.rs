//! Finds which meshes each `CageBound` covers, and where they stand in the cage.

use bevy::camera::primitives::Aabb;
use bevy::ecs::entity::EntityHashSet;
use bevy::ecs::query::QueryData;
use bevy::ecs::system::SystemParam;
use bevy::math::DAffine3;
use bevy::platform::collections::HashMap;
use bevy::prelude::*;

use super::bind::BindState;
use super::hierarchy::Hierarchy;
use super::instance::aabb;
use super::placement::is_invertible;
use super::rigged_models::BindPlacement;
use super::settings::Scope;
use super::{BindStatus, CageBound, CageHandle, DeformedMesh, HarmonicCage, NotCageBound};

/// Where a `CageBound` root stood in its cage when it was bound. Meshes that appear later are
/// placed by it, so the result does not depend on how long a scene took to load.
#[derive(Component)]
pub(super) struct Anchor {
    root_to_cage: DAffine3,
}

/// A mesh entity that a `CageBound` covers.
#[derive(Component)]
pub(crate) struct Member {
    pub(crate) root: Entity,
    pub(crate) cage: Entity,
    pub(crate) source: Handle<Mesh>,
    /// At rest.
    pub(crate) model_to_cage: DAffine3,
    pub(super) mount: Mount,
}

/// The entity against which a mesh measures its cage's motion: its root, or where the two meet below
/// that. Whatever moves the mesh below this, such as a bone, applies after the cage.
#[derive(Clone, Copy, Debug)]
pub(super) struct Mount {
    pub(super) entity: Entity,
    /// At rest.
    pub(super) to_cage: DAffine3,
}

impl Member {
    pub(super) fn scope(&self, entity: Entity) -> Scope {
        [entity, self.root, self.cage]
    }
}

/// The mesh that an entity shows, in 3D or 2D.
#[derive(QueryData)]
pub(super) struct ShownMesh(AnyOf<(&'static Mesh3d, &'static Mesh2d)>);

impl<'w> ShownMeshItem<'w, '_> {
    fn handle(&self) -> Option<&'w Handle<Mesh>> {
        let (mesh_3d, mesh_2d) = self.0;
        (mesh_3d.map(|mesh| &mesh.0)).or(mesh_2d.map(|mesh| &mesh.0))
    }
}

/// Makes `entity` show `new`, unless the game has just put something other than `old` there.
pub(super) fn swap_mesh(entity: &mut EntityWorldMut, old: &Handle<Mesh>, new: &Handle<Mesh>) {
    if entity.get::<Mesh3d>().is_some_and(|mesh| mesh.0 == *old) {
        entity.insert(Mesh3d(new.clone()));
    }
    if entity.get::<Mesh2d>().is_some_and(|mesh| mesh.0 == *old) {
        entity.insert(Mesh2d(new.clone()));
    }
}

/// Gives a deformed mesh its source back.
pub(super) fn restore(mut entity: EntityWorldMut) {
    let Some(deformed) = entity.take::<DeformedMesh>() else {
        return;
    };
    swap_mesh(&mut entity, deformed.output(), deformed.source());
    if let Some(mut bounds) = entity.get_mut::<Aabb>() {
        *bounds = aabb(deformed.rest.bounds);
    }
}

pub(super) fn anchor_roots(
    roots: Query<(Entity, Ref<CageBound>, Option<&Anchor>)>,
    former_roots: Query<Entity, (With<BindStatus>, Without<CageBound>)>,
    hierarchy: Hierarchy,
    mut commands: Commands,
) {
    for (root, bound, anchor) in &roots {
        // A root that starts with no size is anchored once it has one.
        if bound.is_changed() || anchor.is_none() {
            let root_to_cage = hierarchy.relative(root, bound.0);
            if is_invertible(&root_to_cage) {
                commands.entity(root).try_insert(Anchor { root_to_cage });
            } else if anchor.is_some() {
                commands.entity(root).try_remove::<Anchor>();
            }
        }
    }
    for root in &former_roots {
        commands.entity(root).try_remove::<(Anchor, BindStatus)>();
    }
}

type Barrier = Or<(With<HarmonicCage>, With<CageHandle>, With<NotCageBound>)>;

#[derive(SystemParam)]
pub(super) struct Coverage<'w, 's> {
    hierarchy: Hierarchy<'w, 's>,
    roots: Query<'w, 's, (Ref<'static, CageBound>, Option<&'static Anchor>)>,
    barriers: Query<'w, 's, (), Barrier>,
    cages: Query<'w, 's, &'static HarmonicCage>,
    skins: Query<'w, 's, &'static BindPlacement>,
}

impl Coverage<'_, '_> {
    /// The root that covers a mesh entity, and its cage.
    fn of(&self, entity: Entity, mesh: &Handle<Mesh>) -> Option<(Entity, Ref<'_, CageBound>)> {
        let mut lineage = self.hierarchy.lineage(entity);
        let root = lineage.find(|&e| self.roots.contains(e) || self.barriers.contains(e))?;
        let (bound, _) = self.roots.get(root).ok()?;
        let is_cage_mesh = (self.cages.get(bound.0)).is_ok_and(|cage| cage.mesh() == Some(mesh));
        let asked_for = entity == root && entity != bound.0;
        (asked_for || !is_cage_mesh).then_some((root, bound))
    }

    /// A mesh's mount, and its place in the cage.
    fn place(&self, entity: Entity, root: Entity, cage: Entity) -> (Mount, DAffine3) {
        let common = self.hierarchy.common_ancestor(entity, cage);
        let mut below_root = self.hierarchy.lineage(entity).take_while(|&e| e != root);
        // Where the two meet below the root, the root's place says nothing of theirs.
        let mount = below_root.find(|&e| Some(e) == common).unwrap_or(root);
        let to_cage = match self.roots.get(mount) {
            Ok((_, Some(anchor))) => anchor.root_to_cage,
            _ => self.hierarchy.relative(mount, cage),
        };
        let skin = (self.skins.get(entity)).map_or(DAffine3::IDENTITY, |skin| skin.0);
        let model_to_cage = to_cage * self.hierarchy.relative(entity, mount) * skin;
        (
            Mount {
                entity: mount,
                to_cage,
            },
            model_to_cage,
        )
    }
}

type Restructured = Or<(
    Added<Mesh3d>,
    Added<Mesh2d>,
    Changed<ChildOf>,
    Changed<CageBound>,
    Added<HarmonicCage>,
    Added<NotCageBound>,
)>;

/// The entities at and below which coverage may have changed.
#[derive(SystemParam)]
pub(super) struct Changes<'w, 's> {
    changed: Query<'w, 's, Entity, Restructured>,
    orphaned: RemovedComponents<'w, 's, ChildOf>,
    unbound: RemovedComponents<'w, 's, CageBound>,
    uncaged: RemovedComponents<'w, 's, HarmonicCage>,
    readmitted: RemovedComponents<'w, 's, NotCageBound>,
    children: Query<'w, 's, &'static Children>,
}

impl Changes<'_, '_> {
    fn entities(&mut self) -> Vec<Entity> {
        let removed = (self.orphaned.read().chain(self.unbound.read()))
            .chain(self.uncaged.read().chain(self.readmitted.read()));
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

pub(super) fn find_members(
    mut changes: Changes,
    coverage: Coverage,
    shown: Query<ShownMesh>,
    members: Query<&Member>,
    deformed: Query<&DeformedMesh>,
    mut commands: Commands,
) {
    if coverage.roots.is_empty() && members.is_empty() {
        return;
    }
    let mut source_of_output = None;
    for entity in changes.entities() {
        let Some(mesh) = shown.get(entity).ok().and_then(|shown| shown.handle()) else {
            continue;
        };
        // The mesh may be this instance's output, or have been copied from another's.
        let sources: &HashMap<_, _> = source_of_output.get_or_insert_with(|| {
            (deformed.iter().map(|mesh| (mesh.output(), mesh.source()))).collect()
        });
        let source = sources.get(mesh).copied().unwrap_or(mesh);
        let before = members.get(entity).ok();
        let Some((root, bound)) = coverage.of(entity, source) else {
            if before.is_some() {
                leave(commands.entity(entity));
            }
            continue;
        };
        if before.is_some_and(|member| member.root == root) && !bound.is_changed() {
            continue;
        }
        let (mount, model_to_cage) = coverage.place(entity, root, bound.0);
        let member = Member {
            root,
            cage: bound.0,
            source: source.clone(),
            model_to_cage,
            mount,
        };
        let mesh = mesh.clone();
        let join = move |mut entity: EntityWorldMut| {
            swap_mesh(&mut entity, &mesh, &member.source);
            entity.insert((member, BindState::default()));
        };
        (commands.entity(entity).queue_silenced(restore)).queue_silenced(join);
    }
}

fn leave(mut entity: EntityCommands) {
    (entity.queue_silenced(restore)).try_remove::<(Member, BindState)>();
}

/// Notices when the game replaces or removes a member's mesh. The new mesh takes the old one's place.
pub(super) fn follow_swapped_meshes(
    mut members: Query<(
        Entity,
        &mut Member,
        Option<ShownMesh>,
        Option<&DeformedMesh>,
    )>,
    coverage: Coverage,
    mut commands: Commands,
) {
    for (entity, mut member, shown, deformed) in &mut members {
        let Some(shown) = shown.and_then(|shown| shown.handle()) else {
            leave(commands.entity(entity));
            continue;
        };
        if shown != deformed.map_or(&member.source, DeformedMesh::output) {
            member.source = shown.clone();
            (commands.entity(entity).queue_silenced(restore)).try_insert(BindState::default());
        }
        if deformed.is_none() && !is_invertible(&member.model_to_cage) {
            (member.mount, member.model_to_cage) = coverage.place(entity, member.root, member.cage);
        }
    }
}

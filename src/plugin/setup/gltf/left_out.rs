//! Keeps the meshes that the editor left out from being part of the model, and hides some of them.

use bevy::ecs::entity::EntityHashSet;
use bevy::ecs::system::SystemParam;
use bevy::mesh::skinning::SkinnedMesh;
use bevy::prelude::*;

use crate::formats::gltf::design::CharacterSettings;
use crate::plugin::bind::IsProp;
use crate::plugin::space::{AnyQuery, Hierarchy, tree};
use crate::plugin::{BoundEntities, CageBound, NotCageBound};

/// On a cage or a root: the names of the nodes whose meshes are left out, and of those that are hidden.
#[derive(Component, Clone, PartialEq)]
pub(super) struct LeftOutMeshes {
    nodes: Vec<String>,
    hidden: Vec<String>,
}

impl LeftOutMeshes {
    pub(super) fn of(settings: &CharacterSettings) -> Option<Self> {
        (!settings.left_out.is_empty()).then(|| Self {
            nodes: settings.left_out.clone(),
            hidden: settings.hidden.clone(),
        })
    }
}

/// On a mesh that is left out: what was done to it, so that nothing of the game's is undone later.
#[derive(Component, Reflect, Clone, Copy, Default)]
#[reflect(Component, Clone)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub(super) struct LeftOut {
    was_unbound: bool,
    was_hidden: bool,
}

/// What is to become of a mesh that is left out.
#[derive(Clone, Copy)]
struct Treatment {
    /// One that hangs from a joint is carried whole, so that it stays in the hand.
    is_prop: bool,
    is_hidden: bool,
}

#[derive(SystemParam)]
pub(super) struct Models<'w, 's> {
    lists: AnyQuery<'w, 's, &'static LeftOutMeshes>,
    roots: AnyQuery<'w, 's, &'static CageBound>,
    scenes: AnyQuery<'w, 's, (), With<WorldAssetRoot>>,
    names: AnyQuery<'w, 's, &'static Name>,
    skins: AnyQuery<'w, 's, (Entity, &'static SkinnedMesh)>,
    children: AnyQuery<'w, 's, &'static Children>,
    hierarchy: Hierarchy<'w, 's>,
}

impl Models<'_, '_> {
    /// Whether the node of a glTF primitive has one of these names.
    fn is_among(&self, mesh: Entity, names: &[String]) -> bool {
        let node = self.hierarchy.parent(mesh);
        let name = node.and_then(|node| self.names.get(node).ok());
        name.is_some_and(|own| names.iter().any(|name| name == own.as_str()))
    }

    fn treatment(&self, mesh: Entity) -> Option<Treatment> {
        let list_at = |entity| {
            let of_cage = || self.lists.get(self.roots.get(entity).ok()?.0).ok();
            Some((entity, self.lists.get(entity).ok().or_else(of_cage)?))
        };
        let (top, list) = self.hierarchy.lineage(mesh).find_map(list_at)?;
        let above = || self.hierarchy.lineage_below(mesh, top);
        // A scene within the model's own is equipment, whatever its nodes are called.
        let is_equipment = self.scenes.iter_many(above().chain([top])).count() > 1;
        if is_equipment || !self.is_among(mesh, &list.nodes) {
            return None;
        }
        let holds_it = |(body, skin): (Entity, &SkinnedMesh)| {
            !self.is_among(body, &list.nodes) && above().any(|node| skin.joints.contains(&node))
        };
        let mut skins = self.skins.iter_many(tree(&self.children, top));
        Some(Treatment {
            is_prop: !self.skins.contains(mesh) && skins.any(holds_it),
            is_hidden: self.is_among(mesh, &list.hidden),
        })
    }
}

pub(super) fn leave_meshes_out(
    meshes: AnyQuery<(Entity, Has<LeftOut>), With<Mesh3d>>,
    new_meshes: AnyQuery<Entity, Added<Mesh3d>>,
    new_lists: AnyQuery<Entity, Changed<LeftOutMeshes>>,
    mut lost_lists: RemovedComponents<LeftOutMeshes>,
    cages: AnyQuery<&BoundEntities>,
    models: Models,
    mut commands: Commands,
) {
    let mut touched = EntityHashSet::new();
    for holder in new_lists.iter().chain(lost_lists.read()) {
        let roots = cages.get(holder).into_iter().flat_map(|bound| bound.iter());
        let tops = roots.chain([holder]);
        touched.extend(tops.flat_map(|top| tree(&models.children, top)));
    }
    if !models.lists.is_empty() {
        touched.extend(&new_meshes);
    }
    for (mesh, was_left_out) in meshes.iter_many(&touched) {
        let treatment = models.treatment(mesh);
        if treatment.is_some() || was_left_out {
            let treat = move |mut mesh: EntityWorldMut| treat(&mut mesh, treatment);
            commands.entity(mesh).queue_silenced(treat);
        }
    }
}

fn treat(mesh: &mut EntityWorldMut, treatment: Option<Treatment>) {
    let mut done = mesh.take::<LeftOut>().unwrap_or_default();
    let is_unbound = treatment.is_some_and(|it| !it.is_prop);
    if is_unbound && !mesh.contains::<NotCageBound>() {
        mesh.insert(NotCageBound);
        done.was_unbound = true;
    } else if !is_unbound && std::mem::take(&mut done.was_unbound) {
        mesh.remove::<NotCageBound>();
    }

    let is_hidden = treatment.is_some_and(|it| it.is_hidden);
    if is_hidden && !done.was_hidden && mesh.get() == Some(&Visibility::Inherited) {
        mesh.insert(Visibility::Hidden);
        done.was_hidden = true;
    } else if !is_hidden && std::mem::take(&mut done.was_hidden) {
        mesh.insert(Visibility::Inherited);
    }

    mesh.insert(IsProp(treatment.is_some_and(|it| it.is_prop)));
    if treatment.is_some() {
        mesh.insert(done);
    }
}

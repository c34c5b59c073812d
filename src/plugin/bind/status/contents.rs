//! What is below a root that no bound mesh can speak for: scenes, sprites and meshlets.

#[cfg(feature = "gltf")]
use bevy::asset::{LoadState, UntypedAssetId};
use bevy::ecs::archetype::Archetypes;
use bevy::ecs::component::Components;
use bevy::ecs::entity::Entities;
use bevy::ecs::system::SystemParam;
use bevy::prelude::*;
#[cfg(feature = "gltf")]
use bevy::world_serialization::{WorldInstance, WorldInstanceSpawner};

use crate::plugin::bind::placement::Coverage;
use crate::plugin::space::{AnyQuery, tree};
use crate::plugin::wait::{NotReady, WaitCause};
use crate::plugin::{BindError, MeshError};

#[cfg(feature = "gltf")]
type SceneRoot<'a> = (
    Entity,
    AnyOf<(&'a WorldAssetRoot, &'a DynamicWorldRoot)>,
    Option<&'a WorldInstance>,
);

/// Without the `gltf` feature, the crate cannot name scenes, and so finds none.
#[derive(SystemParam)]
pub(crate) struct Scenes<'w, 's> {
    children: AnyQuery<'w, 's, &'static Children>,
    #[cfg(feature = "gltf")]
    roots: Query<'w, 's, SceneRoot<'static>>,
    #[cfg(feature = "gltf")]
    spawner: Option<Res<'w, WorldInstanceSpawner>>,
    #[cfg(feature = "gltf")]
    server: Res<'w, AssetServer>,
}

impl Scenes<'_, '_> {
    /// Why an entity's scene is not there, if it has one that is not.
    #[cfg(feature = "gltf")]
    fn missing(&self, entity: Entity) -> Option<NotReady> {
        let (_, scene, instance) = self.roots.get(entity).ok()?;
        let spawner = self.spawner.as_ref().zip(instance);
        if spawner.is_some_and(|(spawner, instance)| spawner.instance_is_ready(**instance)) {
            return None;
        }
        let id: UntypedAssetId = match scene {
            (Some(scene), _) => scene.id().into(),
            (_, dynamic) => dynamic?.id().into(),
        };
        Some(match self.server.load_state(id) {
            LoadState::Failed(error) => BindError::Load(error).into(),
            _ => NotReady::Waiting(WaitCause::Scene),
        })
    }

    #[cfg(not(feature = "gltf"))]
    fn missing(&self, _: Entity) -> Option<NotReady> {
        None
    }

    fn is_loading(&self, entity: Entity) -> bool {
        matches!(self.missing(entity), Some(NotReady::Waiting(_)))
    }

    /// Whether any scene is yet to spawn.
    pub(crate) fn any_loading(&self) -> bool {
        #[cfg(feature = "gltf")]
        if self.roots.iter().any(|root| self.is_loading(root.0)) {
            return true;
        }
        false
    }

    /// The same, at or below an entity.
    pub(crate) fn any_loading_below(&self, top: Entity) -> bool {
        tree(&self.children, top).any(|entity| self.is_loading(entity))
    }
}

#[derive(SystemParam)]
pub(crate) struct Contents<'w, 's> {
    coverage: Coverage<'w, 's>,
    scenes: Scenes<'w, 's>,
    registry: Res<'w, AppTypeRegistry>,
    components: &'w Components,
    archetypes: &'w Archetypes,
    entities: &'w Entities,
}

impl Contents<'_, '_> {
    /// Why `root` has no mesh, and which entity that concerns.
    pub(super) fn why_empty(&self, root: Entity) -> (Entity, NotReady) {
        (self.find(root, |entity| self.scenes.missing(entity)))
            .or_else(|| self.meshlets(root))
            .or_else(|| self.showing(root, "Sprite", MeshError::Sprite))
            .unwrap_or((root, NotReady::Waiting(WaitCause::NoMesh)))
    }

    pub(super) fn meshlets(&self, root: Entity) -> Option<(Entity, NotReady)> {
        self.showing(root, "MeshletMesh3d", MeshError::Meshlets)
    }

    /// By name, since the type exists only under a Bevy feature that this crate does not need.
    fn showing(&self, root: Entity, name: &str, error: MeshError) -> Option<(Entity, NotReady)> {
        let registry = self.registry.read();
        let type_id = registry.get_with_short_type_path(name)?.type_id();
        let component = self.components.get_id(type_id)?;
        self.find(root, |entity| {
            let archetype = self.entities.get_spawned(entity).ok()?.archetype_id;
            (self.archetypes[archetype].contains(component)).then(|| BindError::Mesh(error).into())
        })
    }

    fn find(
        &self,
        root: Entity,
        fault: impl Fn(Entity) -> Option<NotReady>,
    ) -> Option<(Entity, NotReady)> {
        let mut faults =
            tree(&self.scenes.children, root).filter_map(|entity| Some((entity, fault(entity)?)));
        faults.find(|&(entity, _)| self.coverage.reaches(root, entity))
    }
}

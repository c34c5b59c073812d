//! Faults below a root that no bound mesh can report, because there is none.

#[cfg(feature = "gltf")]
use bevy::asset::{LoadState, UntypedAssetId};
use bevy::ecs::archetype::Archetypes;
use bevy::ecs::component::Components;
use bevy::ecs::entity::Entities;
use bevy::ecs::system::SystemParam;
use bevy::prelude::*;

use super::placement::Coverage;
use crate::plugin::space::AnyQuery;
use crate::plugin::{BindError, MeshError};

#[derive(SystemParam)]
pub(super) struct Obstacles<'w, 's> {
    coverage: Coverage<'w, 's>,
    children: AnyQuery<'w, 's, &'static Children>,
    registry: Res<'w, AppTypeRegistry>,
    components: &'w Components,
    archetypes: &'w Archetypes,
    entities: &'w Entities,
    #[cfg(feature = "gltf")]
    scenes: AnyQuery<'w, 's, AnyOf<(&'static WorldAssetRoot, &'static DynamicWorldRoot)>>,
    #[cfg(feature = "gltf")]
    server: Res<'w, AssetServer>,
}

impl Obstacles<'_, '_> {
    /// An entity that `root` covers and that shows meshlets.
    pub(super) fn meshlets(&self, root: Entity) -> Option<(Entity, BindError)> {
        // By name, since the type exists only under a Bevy feature that this crate does not need.
        let registry = self.registry.read();
        let type_id = registry
            .get_with_short_type_path("MeshletMesh3d")?
            .type_id();
        let meshlets = self.components.get_id(type_id)?;
        self.find(root, |entity| {
            let archetype = self.entities.get_spawned(entity).ok()?.archetype_id;
            (self.archetypes[archetype].contains(meshlets))
                .then_some(BindError::Mesh(MeshError::Meshlets))
        })
    }

    /// An entity that `root` covers and whose scene did not load.
    #[cfg(feature = "gltf")]
    pub(super) fn failed_scene(&self, root: Entity) -> Option<(Entity, BindError)> {
        self.find(root, |entity| {
            let id: UntypedAssetId = match self.scenes.get(entity).ok()? {
                (Some(scene), _) => scene.id().into(),
                (_, dynamic) => dynamic?.id().into(),
            };
            match self.server.load_state(id) {
                LoadState::Failed(error) => Some(BindError::Load(error)),
                _ => None,
            }
        })
    }

    fn find(
        &self,
        root: Entity,
        fault: impl Fn(Entity) -> Option<BindError>,
    ) -> Option<(Entity, BindError)> {
        let below = self.children.iter_descendants(root);
        let tree = [root].into_iter().chain(below.take_while(|&e| e != root));
        let mut faults = tree.filter_map(|entity| Some((entity, fault(entity)?)));
        faults.find(|&(entity, _)| self.coverage.root_of(entity).is_some_and(|of| of.0 == root))
    }
}

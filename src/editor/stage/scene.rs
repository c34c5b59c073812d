//! A glTF model as Bevy loads it, with its materials, skin and animations.

use std::path::PathBuf;
use std::sync::atomic::{AtomicU32, Ordering};

use bevy::asset::AssetPath;
use bevy::asset::io::embedded::EmbeddedAssetRegistry;
use bevy::camera::visibility::{NoFrustumCulling, RenderLayers};
use bevy::gltf::GltfLoaderSettings;
use bevy::prelude::*;

use super::cage::StagedCage;
use super::camera::LAYER;
use crate::editor::options::Playback;
use crate::editor::session::{CagedModel, SceneFiles};
use crate::editor::state::Editor;
use crate::plugin::{AlwaysDeform, NotCageBound};

pub(super) struct StagedScene {
    file: Handle<Gltf>,
    /// Where Bevy is given the files, since it would not read them from anywhere on the disk.
    embedded: Vec<PathBuf>,
    graph: Option<(Handle<AnimationGraph>, Vec<AnimationNodeIndex>)>,
    pub(super) cage: Option<StagedCage>,
    /// Whether it was spawned with weights, and for which animation.
    spawned_for: (bool, Option<usize>),
}

impl StagedScene {
    /// `None` in an app that cannot load glTF.
    pub(super) fn load(world: &World, files: &SceneFiles) -> Option<Self> {
        static SERIAL: AtomicU32 = AtomicU32::new(0);
        world.get_resource::<Assets<Gltf>>()?;
        let registry = world.get_resource::<EmbeddedAssetRegistry>()?;
        let serial = SERIAL.fetch_add(1, Ordering::Relaxed);
        // Deep enough for the paths of its parts to climb a little.
        let main = AssetPath::from(format!("embedded://cage_editor/{serial}/a/b/c/model.glb"));
        let parts = (files.parts.iter())
            .filter_map(|(name, bytes)| Some((main.resolve_embed_str(name).ok()?, bytes)));
        let mut embedded = Vec::new();
        for (path, bytes) in parts.chain([(main.clone(), &files.main)]) {
            registry.insert_asset(path.path().to_owned(), path.path(), bytes.clone());
            embedded.push(path.path().to_owned());
        }
        let only_meshes = |settings: &mut GltfLoaderSettings| {
            settings.load_cameras = false;
            settings.load_lights = false;
            // The cage is drawn in the file's own space, however the game turns its scenes.
            settings.convert_coordinates = Some(default());
        };
        let loading = world.resource::<AssetServer>().load_builder();
        Some(Self {
            file: loading.with_settings(only_meshes).load(main),
            embedded,
            graph: None,
            cage: None,
            spawned_for: default(),
        })
    }

    pub(super) fn unload(self, world: &mut World) {
        for path in &self.embedded {
            world.resource::<EmbeddedAssetRegistry>().remove_asset(path);
        }
        self.cage.into_iter().for_each(|cage| cage.despawn(world));
    }

    pub(super) fn is_loading(&self, world: &World) -> bool {
        let server = world.resource::<AssetServer>();
        server.load_state(&self.file).is_loading()
    }

    /// The name and the seconds of each animation.
    pub(super) fn clips(&self, world: &World) -> Option<Vec<(String, f32)>> {
        let file = world.resource::<Assets<Gltf>>().get(&self.file)?;
        let clips = world.get_resource::<Assets<AnimationClip>>()?;
        let describe = |(handle, number): (&Handle<AnimationClip>, usize)| {
            let name = file.named_animations.iter().find(|(_, own)| *own == handle);
            let name = name.map_or(format!("Animation {number}"), |(name, _)| name.to_string());
            (name, clips.get(handle).map_or(0.0, AnimationClip::duration))
        };
        Some(file.animations.iter().zip(1..).map(describe).collect())
    }

    /// Returns whether it has meshes to show.
    pub(super) fn follow(
        &mut self,
        world: &mut World,
        editor: &Editor,
        model: &CagedModel,
    ) -> bool {
        let playback = editor.options.playback;
        // Spawning it again puts back the bones that the last animation moved.
        let wanted = (editor.session.baked().is_some(), playback.clip);
        let is_stale = |cage: &mut StagedCage| wanted != self.spawned_for || !cage.exists(world);
        if let Some(cage) = self.cage.take_if(is_stale) {
            cage.despawn(world);
        }
        // With nothing to bind it to, the mesh of the file's own cage would show.
        let shows_its_cage = !wanted.0 && model.scene.as_ref().is_some_and(|files| files.has_cage);
        if self.cage.is_none() && !shows_its_cage {
            self.cage = self.spawn(world, model, wanted.0);
            self.spawned_for = wanted;
        }
        let Some(cage) = &mut self.cage else {
            return false;
        };
        cage.follow(world, editor);
        let mut waiting = vec![cage.root];
        let mut has_meshes = false;
        while let Some(next) = waiting.pop() {
            let mut entity = world.entity_mut(next);
            waiting.extend(entity.get::<Children>().into_iter().flatten());
            has_meshes |= entity.contains::<Mesh3d>();
            if entity.contains::<Mesh3d>() && !entity.contains::<RenderLayers>() {
                entity.insert((LAYER, NoFrustumCulling));
            }
            self.animate(&mut entity, playback);
        }
        has_meshes
    }

    fn spawn(
        &mut self,
        world: &mut World,
        model: &CagedModel,
        is_bound: bool,
    ) -> Option<StagedCage> {
        let file = world.resource::<Assets<Gltf>>().get(&self.file)?;
        let scene = file.default_scene.as_ref().or(file.scenes.first())?.clone();
        let (graph, nodes) = AnimationGraph::from_clips(file.animations.clone());
        let graphs = world.get_resource_mut::<Assets<AnimationGraph>>();
        self.graph = graphs.map(|mut graphs| (graphs.add(graph), nodes));
        let name = Name::new("cage editor scene");
        let cage = StagedCage::spawn(world, model, (name, WorldAssetRoot(scene), AlwaysDeform));
        if !is_bound {
            world.entity_mut(cage.root).insert(NotCageBound);
        }
        Some(cage)
    }

    fn animate(&self, entity: &mut EntityWorldMut, playback: Playback) {
        if let Some((graph, nodes)) = &self.graph
            && let Some(&node) = playback.clip.and_then(|clip| nodes.get(clip))
            && let Some(mut player) = entity.get_mut::<AnimationPlayer>()
        {
            player.play(node).pause().set_seek_time(playback.seconds);
            entity.insert_if_new(AnimationGraphHandle(graph.clone()));
        }
    }
}

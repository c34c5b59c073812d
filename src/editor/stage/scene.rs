//! A glTF model as Bevy loads it, with its materials, skin and animations.

use std::path::PathBuf;
use std::sync::atomic::{AtomicU32, Ordering};

use bevy::asset::AssetPath;
use bevy::asset::io::embedded::EmbeddedAssetRegistry;
use bevy::camera::visibility::{NoFrustumCulling, RenderLayers};
use bevy::gltf::GltfLoaderSettings;
use bevy::platform::collections::HashMap;
use bevy::prelude::*;

use super::cage::StagedCage;
use super::camera::LAYER;
use super::tint::{Colors, Tint};
use crate::editor::options::Playback;
use crate::editor::session::{CagedModel, SceneFiles, Shared};
use crate::editor::state::Editor;
use crate::plugin::NotCageBound;

pub(super) struct StagedScene {
    pub(super) files: Shared<SceneFiles>,
    file: Handle<Gltf>,
    /// Where Bevy is given the files, since it would not read them from anywhere on the disk.
    embedded: Vec<PathBuf>,
    graph: Option<(Handle<AnimationGraph>, Vec<AnimationNodeIndex>)>,
    pub(super) cage: Option<StagedCage>,
    /// Whether it was spawned with weights, and for which animation.
    spawned_for: (bool, Option<usize>),
    /// At and below its root.
    entities: Vec<Entity>,
    tint: Option<Tint>,
    /// How far Bevy has played the animation, unless the editor's own clock says.
    pub(super) played: Option<f32>,
}

impl StagedScene {
    /// `None` in an app that cannot load glTF.
    pub(super) fn load(world: &World, files: &Shared<SceneFiles>) -> Option<Self> {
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
            files: files.clone(),
            entities: Vec::new(),
            tint: None,
            played: None,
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
        self.entities.clear();
        self.played = None;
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
        cage.follow(world, editor, true);
        let mut waiting = vec![cage.root];
        let mut has_meshes = false;
        while let Some(next) = waiting.pop() {
            let mut entity = world.entity_mut(next);
            waiting.extend(entity.get::<Children>().into_iter().flatten());
            has_meshes |= entity.contains::<Mesh3d>();
            if entity.contains::<Mesh3d>() && !entity.contains::<RenderLayers>() {
                entity.insert((LAYER, NoFrustumCulling));
            }
            self.played = self.animate(&mut entity, playback).or(self.played);
            self.entities.push(next);
        }
        has_meshes
    }

    /// Takes it off the stage, to be spawned again for another choice of meshes.
    pub(super) fn clear(&mut self, world: &mut World) {
        self.tint(world, None);
        if let Some(cage) = self.cage.take() {
            cage.despawn(world);
        }
    }

    /// Shows a model's colours in place of its materials, or else those again.
    pub(super) fn tint(&mut self, world: &mut World, colored: Option<(&CagedModel, &Colors)>) {
        if let Some((model, colors)) = colored {
            let tint = self.tint.get_or_insert_default();
            (self.entities.iter()).for_each(|&entity| tint.apply(world, entity, model, colors));
        } else if let Some(tint) = self.tint.take() {
            tint.remove(world);
        }
    }

    /// Its nodes, by their names.
    pub(super) fn nodes<'w>(&self, world: &'w World) -> HashMap<&'w str, Entity> {
        let node = |&id: &Entity| {
            let entity = world
                .get_entity(id)
                .ok()
                .filter(|it| !it.contains::<Mesh3d>())?;
            Some((entity.get::<Name>()?.as_str(), id))
        };
        self.entities.iter().filter_map(node).collect()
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
        let cage = StagedCage::spawn(world, model, (name, WorldAssetRoot(scene)));
        if !is_bound {
            world.entity_mut(cage.root).insert(NotCageBound);
        }
        Some(cage)
    }

    /// Bevy plays the animation, since flesh must be told when one starts over, and this returns how
    /// far it has come. In a paused game, the editor's own clock moves it instead.
    fn animate(&self, entity: &mut EntityWorldMut, playback: Playback) -> Option<f32> {
        let (graph, nodes) = self.graph.as_ref()?;
        let node = *nodes.get(playback.clip?)?;
        let runs = playback.is_playing && !entity.resource::<Time<Virtual>>().is_paused();
        let mut player = entity.get_mut::<AnimationPlayer>()?;
        let was_running = player.animation(node).is_some_and(|it| !it.is_paused());
        let animation = player.play(node).repeat();
        if !(runs && was_running) {
            animation.pause().set_seek_time(playback.seconds);
        }
        let played = runs.then(|| animation.resume().seek_time());
        entity.insert_if_new(AnimationGraphHandle(graph.clone()));
        played
    }
}

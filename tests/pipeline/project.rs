//! A game's asset folder, and apps that read it.

use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fs, io};

use bevy::gltf::GltfPlugin;
use bevy::prelude::*;
use bevy::time::TimeUpdateStrategy;
use bevy::world_serialization::WorldSerializationPlugin;
use bevy_harmonic_cage::prelude::*;
use tempfile::TempDir;

use crate::common::*;

pub struct Project(TempDir);

impl Project {
    pub fn new() -> Self {
        let project = Self(TempDir::new().unwrap());
        fs::create_dir(project.path("assets")).unwrap();
        project
    }

    pub fn copy(&self) -> Self {
        let copy = Self::new();
        copy_folder(self.0.path(), copy.0.path()).unwrap();
        copy
    }

    pub fn path(&self, path: impl AsRef<Path>) -> PathBuf {
        self.0.path().canonicalize().unwrap().join(path)
    }

    pub fn write(&self, asset: &str, bytes: impl AsRef<[u8]>) {
        let path = self.path("assets").join(asset);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }

    pub fn assets(&self) -> AssetPlugin {
        AssetPlugin {
            file_path: self.path("assets").display().to_string(),
            processed_file_path: self.path("imported").display().to_string(),
            watch_for_changes_override: Some(false),
            ..default()
        }
    }

    pub fn game(&self) -> App {
        finished(unfinished(self.assets(), plugin(), default()))
    }
}

fn copy_folder(from: &Path, to: &Path) -> io::Result<()> {
    fs::create_dir_all(to)?;
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        let target = to.join(entry.file_name());
        match entry.file_type()?.is_dir() {
            true => copy_folder(&entry.path(), &target)?,
            false => drop(fs::copy(entry.path(), target)?),
        }
    }
    Ok(())
}

/// An app that loads and animates glTF scenes.
pub fn unfinished(assets: AssetPlugin, cages: HarmonicCagePlugin, gltf: GltfPlugin) -> App {
    let mut app = app_with(assets, cages);
    app.add_plugins((WorldSerializationPlugin, AnimationPlugin, gltf));
    app
}

pub fn finished(mut app: App) -> App {
    app.finish();
    app.cleanup();
    app
}

pub trait Game: TestApp {
    fn load<A: Asset>(&mut self, path: &str) -> Handle<A> {
        let server = self.app().world().resource::<AssetServer>();
        server.load(path.to_owned())
    }

    /// Spawns the first scene of a file, and waits until its entities are there.
    fn spawn_scene(&mut self, file: &str, extra: impl Bundle) -> Entity {
        let scene = WorldAssetRoot(self.load(&format!("{file}#Scene0")));
        let root = self.spawn((scene, extra));
        self.run_until(|app| app.entity(root).contains::<Children>());
        root
    }

    /// A glTF node. Its primitives may have the same name.
    fn named(&mut self, name: &str) -> Entity {
        let world = self.app().world_mut();
        let mut names = world.query_filtered::<(Entity, &Name), Without<Mesh3d>>();
        let found = names.iter(world).find(|(_, own)| own.as_str() == name);
        found.unwrap_or_else(|| panic!("nothing is named {name}")).0
    }

    /// The first primitive of a glTF node.
    fn primitive(&mut self, node: &str) -> Entity {
        let node = self.named(node);
        self.get::<Children>(node)[0]
    }

    fn cage_of(&mut self, root: Entity) -> Entity {
        self.get::<CageBound>(root).0
    }

    /// Makes every later frame take this long.
    fn set_frame_time(&mut self, seconds: f64) {
        let step = TimeUpdateStrategy::ManualDuration(Duration::from_secs_f64(seconds));
        self.app().insert_resource(step);
    }

    fn play(&mut self, player: Entity, clip: Handle<AnimationClip>) {
        let (graph, node) = AnimationGraph::from_clip(clip);
        let graph = AnimationGraphHandle(self.add(graph));
        let mut playing = AnimationPlayer::default();
        playing.play(node).repeat();
        self.entity(player).insert((playing, graph));
        // Bevy hears of the graph in one frame, and prepares it in the next.
        self.set_frame_time(0.0);
        self.app().update();
        self.app().update();
    }
}

impl Game for App {}

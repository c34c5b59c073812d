//! An app with copies of one character.

use std::path::Path;
use std::thread::sleep;
use std::time::{Duration, Instant};

use bevy::camera::CameraPlugin;
use bevy::camera::primitives::Aabb;
use bevy::gltf::GltfPlugin;
use bevy::mesh::MeshPlugin;
use bevy::prelude::*;
use bevy::time::TimeUpdateStrategy;
use bevy::world_serialization::WorldSerializationPlugin;
use bevy_harmonic_cage::prelude::*;

use crate::common::{frame, windowless};

pub const RUNNERS: usize = 1000;
pub const FRAME: Duration = Duration::from_micros(16_667);

/// What an app has besides Bevy's main world.
#[derive(Clone, Default)]
pub struct Setup {
    pub plugin: Option<HarmonicCagePlugin>,
    /// With no camera, so every mesh is deformed and nothing is drawn.
    pub has_renderer: bool,
}

impl Setup {
    pub fn of(plugin: HarmonicCagePlugin) -> Self {
        Self {
            plugin: Some(plugin),
            has_renderer: false,
        }
    }

    pub fn with_renderer(self) -> Self {
        Self {
            has_renderer: true,
            ..self
        }
    }

    /// An app whose assets are beside `model`.
    pub fn app(self, model: &Path) -> App {
        let folder = model.parent().expect("it is in a folder");
        let assets = AssetPlugin {
            file_path: folder.display().to_string(),
            watch_for_changes_override: Some(false),
            ..default()
        };
        let mut app = App::new();
        if self.has_renderer {
            app.add_plugins(windowless().set(assets));
        } else {
            app.add_plugins((MinimalPlugins, assets, TransformPlugin))
                .add_plugins((MeshPlugin, CameraPlugin, ImagePlugin::default()))
                .add_plugins((WorldSerializationPlugin, AnimationPlugin))
                .add_plugins(GltfPlugin::default());
        }
        if let Some(plugin) = self.plugin {
            app.add_plugins((plugin, CageDiagnosticsPlugin));
        }
        app.insert_resource(TimeUpdateStrategy::ManualDuration(FRAME));
        app.finish();
        app.cleanup();
        app
    }
}

pub struct Crowd {
    pub app: App,
    pub roots: Vec<Entity>,
    file: Handle<Gltf>,
}

impl Crowd {
    /// Plain characters that stand in a row.
    pub fn still(model: &Path, setup: Setup, count: usize) -> Self {
        let mut app = setup.app(model);
        let name = model.file_name().expect("it has a name").display();
        let file = app.world().load_asset(name.to_string());
        while !app.world().resource::<Assets<Gltf>>().contains(&file) {
            let state = app.world().resource::<AssetServer>().load_state(&file);
            assert!(!state.is_failed(), "the model does not load");
            app.update();
        }
        let scene = app.world().load_asset(format!("{name}#Scene0"));
        let roots = Vec::from_iter((0..count).map(|number| {
            let place = Transform::from_xyz(3.0 * number as f32, 0.0, 0.0);
            let character = (WorldAssetRoot(scene.clone()), place);
            app.world_mut().spawn(character).id()
        }));
        finish(&mut app, &roots);
        Self { app, roots, file }
    }

    /// They play the clip that is called a run, or else the first, each at its own phase.
    pub fn running(model: &Path, setup: Setup, count: usize) -> Self {
        let mut crowd = Self::still(model, setup, count);
        let world = crowd.app.world_mut();
        let files = world.resource::<Assets<Gltf>>();
        let file = files.get(&crowd.file).expect("it has loaded");
        let mut named = file.named_animations.iter();
        let run = named.find(|(name, _)| name.starts_with("Run"));
        let clip = run.map(|(_, clip)| clip).or(file.animations.first());
        let (graph, node) = AnimationGraph::from_clip(clip.expect("it has a clip").clone());
        let graph = AnimationGraphHandle(world.add_asset(graph));
        let mut players = world.query_filtered::<Entity, With<AnimationPlayer>>();
        for (number, entity) in Vec::from_iter(players.iter(world)).into_iter().enumerate() {
            let mut player = AnimationPlayer::default();
            let phase = number as f32 * 0.013 % 0.5;
            player.play(node).repeat().seek_to(phase);
            world.entity_mut(entity).insert((player, graph.clone()));
        }
        crowd.warm_up()
    }

    /// Gives each character what `feature` makes of its number.
    pub fn insert<B: Bundle>(&mut self, feature: impl Fn(usize) -> B) {
        for (number, &root) in self.roots.iter().enumerate() {
            let mut root = self.app.world_mut().entity_mut(root);
            root.insert(feature(number));
        }
    }

    /// The same, once they are bound.
    pub fn with<B: Bundle>(mut self, feature: impl Fn(usize) -> B) -> Self {
        self.insert(feature);
        finish(&mut self.app, &self.roots);
        self.warm_up()
    }

    /// Every cage gets a new pose in every frame.
    pub fn posed(mut self) -> Self {
        let breathe = |mut poses: Query<&mut CagePose>, time: Res<Time>| {
            let swell = 1.1 + 0.05 * (3.0 * time.elapsed_secs()).sin();
            for mut pose in &mut poses {
                pose.set_from_rest(|rest| rest.with_x(swell * rest.x));
            }
        };
        self.app.add_systems(Update, breathe);
        self
    }

    pub fn warm_up(mut self) -> Self {
        (0..30).for_each(|_| _ = frame(&mut self.app));
        self
    }

    /// The diagonal of one character.
    pub fn size(&mut self) -> f32 {
        let world = self.app.world_mut();
        let mut boxes = world.query::<(&Aabb, &GlobalTransform)>();
        let diagonal =
            |(own, place): (&Aabb, &GlobalTransform)| 2.0 * place.radius_vec3a(own.half_extents);
        boxes.iter(world).map(diagonal).fold(0.0, f32::max)
    }

    pub fn bound_count(&self) -> usize {
        let status = |&root: &Entity| self.app.world().get::<BindStatus>(root);
        let statuses = self.roots.iter().filter_map(status);
        statuses.filter(|status| status.is_bound()).count()
    }
}

/// Runs until every root has its children and is not waiting to be bound. Returns the longest frame.
pub fn finish(app: &mut App, roots: &[Entity]) -> Duration {
    let start = Instant::now();
    let mut longest = Duration::ZERO;
    loop {
        let seconds = start.elapsed().as_secs();
        assert!(seconds < 600, "the model does not load or bind");
        longest = longest.max(frame(app).main);
        let is_done = |&root: &Entity| {
            let status = app.world().get::<BindStatus>(root);
            assert!(status.and_then(BindStatus::error).is_none(), "{status:?}");
            app.world().get::<Children>(root).is_some() && status.is_none_or(BindStatus::is_bound)
        };
        if roots.iter().all(is_done) {
            return longest;
        }
        sleep(Duration::from_millis(5));
    }
}

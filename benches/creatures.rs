//! What the plugin adds to the main world's frame, through its public components and with no renderer.
//!
//! `cargo bench --bench creatures -- MODEL.glb` uses another character.

use std::path::{Path, PathBuf};
use std::thread::sleep;
use std::time::{Duration, Instant};

use bevy::camera::CameraPlugin;
use bevy::gltf::GltfPlugin;
use bevy::mesh::MeshPlugin;
use bevy::prelude::*;
use bevy::world_serialization::WorldSerializationPlugin;
use bevy_harmonic_cage::prelude::*;

const CROWD: usize = 300;
const FRAMES: usize = 301;

fn main() {
    let own = Path::new(env!("CARGO_MANIFEST_DIR")).join("assets/creature_skinned.glb");
    let given = std::env::args().skip(1).find(|word| word.ends_with(".glb"));
    let model = given
        .map_or(own, PathBuf::from)
        .canonicalize()
        .expect("the model is there");

    let mut apps = [false, true].map(|is_caged| crowd(&model, is_caged));
    // In turn, so that a busy moment on the machine slows both alike.
    let frames = [(); FRAMES].map(|()| apps.each_mut().map(frame));
    let [plain, caged] = [0, 1].map(|app| {
        let mut times = frames.map(|both| both[app]);
        times.sort();
        times[FRAMES / 2]
    });
    let ratio = caged.div_duration_f64(plain);
    println!(
        "{CROWD} still characters: {plain:.2?} plain, {caged:.2?} with AutoCage, {ratio:.2} times"
    );

    for count in [250, 1000, 4000] {
        let longest = longest_frame_while_binding(&model, count);
        println!(
            "{count} small meshes: the longest frame is {longest:.1?}, {:.1?} for each",
            longest / count
        );
    }
}

fn app(model: &Path, has_plugin: bool) -> App {
    let assets = AssetPlugin {
        file_path: model
            .parent()
            .expect("it is in a folder")
            .display()
            .to_string(),
        watch_for_changes_override: Some(false),
        ..default()
    };
    let mut app = App::new();
    app.add_plugins((
        MinimalPlugins,
        assets,
        TransformPlugin,
        MeshPlugin,
        CameraPlugin,
    ))
    .add_plugins((
        ImagePlugin::default(),
        WorldSerializationPlugin,
        AnimationPlugin,
        GltfPlugin::default(),
    ));
    if has_plugin {
        app.add_plugins(HarmonicCagePlugin::default());
    }
    app.finish();
    app.cleanup();
    app
}

fn frame(app: &mut App) -> Duration {
    let start = Instant::now();
    app.update();
    start.elapsed()
}

/// Runs until every root has its children and is not waiting to be bound. Returns the longest frame.
fn finish(app: &mut App, roots: &[Entity]) -> Duration {
    let start = Instant::now();
    let mut longest = Duration::ZERO;
    loop {
        assert!(
            start.elapsed().as_secs() < 600,
            "the model does not load or bind"
        );
        longest = longest.max(frame(app));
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

fn crowd(model: &Path, is_caged: bool) -> App {
    let mut app = app(model, is_caged);
    let file = model.file_name().expect("it has a name").display();
    let scene = app
        .world()
        .resource::<AssetServer>()
        .load(format!("{file}#Scene0"));
    let roots = Vec::from_iter((0..CROWD).map(|number| {
        let place = Transform::from_xyz(3.0 * number as f32, 0.0, 0.0);
        let mut root = app
            .world_mut()
            .spawn((WorldAssetRoot(scene.clone()), place));
        if is_caged {
            root.insert(AutoCage::default());
        }
        root.id()
    }));
    finish(&mut app, &roots);
    app
}

fn longest_frame_while_binding(model: &Path, count: u32) -> Duration {
    let mut app = app(model, true);
    // The first frame builds the schedules.
    app.update();
    let root = app.world_mut().spawn(AutoCage::default()).id();
    for number in 0..count {
        let brick = Cuboid::from_length(0.9 - 0.1 * number as f32 / count as f32);
        let brick = app.world_mut().resource_mut::<Assets<Mesh>>().add(brick);
        let place = UVec3::new(number % 16, number / 256, number / 16 % 16).as_vec3();
        app.world_mut().spawn((
            Mesh3d(brick),
            Transform::from_translation(place),
            ChildOf(root),
        ));
    }
    finish(&mut app, &[root])
}

//! How much sooner the creature's weights are ready from a baked file than from a bake.
//!
//! Both come through the asset server of a new app with no renderer: a recipe bakes, on all cores,
//! as it loads. The scene is then spawned and bound, which costs the same either way.

use std::fs;
use std::thread::{available_parallelism, sleep};
use std::time::{Duration, Instant};

use bevy::gltf::GltfPlugin;
use bevy::mesh::MeshPlugin;
use bevy::prelude::*;
use bevy::world_serialization::WorldSerializationPlugin;
use bevy_harmonic_cage::prelude::*;

const RUNS: usize = 11;

/// The pause between frames.
const PAUSE: Duration = Duration::from_micros(200);

fn main() {
    let folder = tempfile::tempdir().expect("there is a temporary folder");
    let write =
        |name, bytes: &[u8]| fs::write(folder.path().join(name), bytes).expect("it is writable");
    write("creature.glb", include_bytes!("../assets/creature.glb"));
    write(
        "creature.cagerecipe",
        include_bytes!("../assets/creature.cagerecipe"),
    );
    let folder_name = folder.path().display().to_string();
    write(
        "creature.cagebind",
        &bind(&folder_name, "creature.cagerecipe").1,
    );

    // In turn, so that a busy moment on the machine slows both alike.
    let paths = ["creature.cagerecipe", "creature.cagebind"];
    let runs = [(); RUNS].map(|()| paths.map(|path| bind(&folder_name, path).0));
    for (stage, name) in ["ready", "ready and bound"].into_iter().enumerate() {
        let [baked, loaded] = [0, 1].map(|path| {
            let mut times = runs.map(|run| run[path][stage]);
            times.sort();
            times[RUNS / 2]
        });
        let ratio = baked.div_duration_f64(loaded);
        println!("{name}: baked in {baked:.1?}, loaded in {loaded:.1?}, {ratio:.0} times as fast");
    }
}

/// The times until the weights at `path` have loaded and until they are bound, and their file.
fn bind(folder: &str, path: &'static str) -> ([Duration; 2], Vec<u8>) {
    let assets = AssetPlugin {
        file_path: folder.into(),
        watch_for_changes_override: Some(false),
        ..default()
    };
    let cores = available_parallelism().expect("the number of cores is known");
    let mut app = App::new();
    app.add_plugins((MinimalPlugins, assets, MeshPlugin, WorldSerializationPlugin))
        .add_plugins((
            AnimationPlugin,
            GltfPlugin::default(),
            HarmonicCagePlugin::default().with_bake_threads(cores),
        ));
    app.finish();
    let server = app.world().resource::<AssetServer>().clone();
    let scene = server.load("creature.glb#Scene0");
    wait_for(&mut app, &scene);

    let start = Instant::now();
    let weights = server.load(path);
    wait_for(&mut app, &weights);
    let ready = start.elapsed();
    let root = (WorldAssetRoot(scene), BakedBinding(weights));
    let root = app.world_mut().spawn(root).id();
    while !(app.world().get::<BindStatus>(root)).is_some_and(BindStatus::is_bound) {
        sleep(PAUSE);
        app.update();
    }
    let times = [ready, start.elapsed()];
    let world = app.world_mut();
    let mesh = world.query::<&DeformedMesh>().single(world);
    (times, mesh.expect("one mesh is bound").binding().to_bytes())
}

fn wait_for<A: Asset>(app: &mut App, asset: &Handle<A>) {
    let server = app.world().resource::<AssetServer>().clone();
    while !server.is_loaded(asset) {
        assert!(
            !server.load_state(asset).is_failed(),
            "an asset did not load"
        );
        sleep(PAUSE);
        app.update();
    }
}

//! How much sooner the creature is bound with a baked asset than by baking it in the game.
//!
//! Each time ends at `BindStatus::Bound`, in a new app that has loaded the scene and has no
//! renderer. For the baked asset, the time until its file is read and checked is given too.

use std::fs;
use std::thread::{available_parallelism, sleep};
use std::time::{Duration, Instant};

use bevy::gltf::GltfPlugin;
use bevy::mesh::MeshPlugin;
use bevy::prelude::*;
use bevy::world_serialization::WorldSerializationPlugin;
use bevy_harmonic_cage::prelude::*;

const RUNS: usize = 5;

fn main() {
    let folder = tempfile::tempdir().expect("there is a temporary folder");
    let write =
        |name, bytes: &[u8]| fs::write(folder.path().join(name), bytes).expect("it is writable");
    write("creature.glb", include_bytes!("../assets/creature.glb"));
    let folder_name = folder.path().display().to_string();
    let median = |binding| {
        let mut runs = [(); RUNS].map(|()| bind(&folder_name, binding));
        runs.sort();
        runs[RUNS / 2].clone()
    };

    let (baking, _, bytes) = median(None);
    write("creature.cagebind", &bytes);
    let (bound, loaded, _) = median(Some("creature.cagebind"));
    println!("baked and bound: {baking:.1?}");
    for (stage, time) in [("loaded", loaded), ("loaded and bound", bound)] {
        let ratio = baking.div_duration_f64(time);
        println!("{stage}: {time:.1?}, {ratio:.0} times as fast");
    }
}

/// The time to bind, the part of it spent loading `binding`, and the binding's file.
fn bind(folder: &str, binding: Option<&'static str>) -> (Duration, Duration, Vec<u8>) {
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
    while !server.is_loaded(&scene) {
        assert!(
            !server.load_state(&scene).is_failed(),
            "the scene did not load"
        );
        app.update();
    }

    let start = Instant::now();
    let baked = binding.map(|path| BakedBinding(server.load(path)));
    while (baked.as_ref()).is_some_and(|baked| server.load_state(&baked.0).is_loading()) {
        app.update();
        sleep(Duration::from_millis(1));
    }
    let loaded = start.elapsed();
    let mut root = app.world_mut().spawn(WorldAssetRoot(scene));
    if let Some(baked) = baked {
        assert!(server.is_loaded(&baked.0), "the binding did not load");
        root.insert(baked);
    }
    let root = root.id();
    while !(app.world().get::<BindStatus>(root)).is_some_and(BindStatus::is_bound) {
        app.update();
        sleep(Duration::from_millis(1));
    }
    let time = start.elapsed();
    let world = app.world_mut();
    let mesh = world.query::<&DeformedMesh>().single(world);
    (
        time,
        loaded,
        mesh.expect("one mesh is bound").binding().to_bytes(),
    )
}

//! Times cage generation, and compares each cage's volume with a given cage of as many vertices.
//!
//! `cargo bench --bench wrap [-- FOLDER...]`, where each folder holds `model.obj` and `cage.obj`.
//! With no folder it wraps the creature in `assets`.

use std::error::Error;
use std::path::Path;
use std::time::Instant;

use bevy_harmonic_cage::cage::CageMesh;
use bevy_harmonic_cage::formats::Obj;
use bevy_harmonic_cage::wrap::{WrapSettings, wrap};

const RUNS: usize = 3;

fn main() -> Result<(), Box<dyn Error>> {
    let folders: Vec<String> = (std::env::args().skip(1))
        .filter(|word| !word.starts_with("--"))
        .collect();
    println!(
        "{} threads, median of {RUNS} runs",
        rayon::current_num_threads()
    );
    println!("{:<16} triangles  vertices  seconds  volume/given", "model");
    if folders.is_empty() {
        let assets = Path::new(env!("CARGO_MANIFEST_DIR")).join("assets");
        measure(
            "creature",
            &assets.join("creature.obj"),
            &assets.join("creature.cage.obj"),
        )?;
    }
    for folder in folders.iter().map(Path::new) {
        let name = folder.file_name().unwrap_or_default().to_string_lossy();
        measure(&name, &folder.join("model.obj"), &folder.join("cage.obj"))?;
    }
    Ok(())
}

fn measure(name: &str, model: &Path, cage: &Path) -> Result<(), Box<dyn Error>> {
    let model = Obj::try_from(std::fs::read(model)?)?;
    let given = Obj::try_from(std::fs::read(cage)?)?.cage_mesh();
    let (triangles, settings) = (
        model.triangles(),
        WrapSettings::new(given.positions().len()),
    );
    let mut generated = CageMesh::default();
    let mut seconds = [0.0; RUNS];
    for time in &mut seconds {
        let start = Instant::now();
        generated = wrap(model.positions(), &triangles, &settings)?;
        *time = start.elapsed().as_secs_f64();
    }
    seconds.sort_by(f64::total_cmp);
    println!(
        "{name:<16} {:>9}  {:>8}  {:>7.2}  {:>12.2}",
        triangles.len(),
        generated.positions().len(),
        seconds[RUNS / 2],
        volume(&generated) / volume(&given),
    );
    Ok(())
}

fn volume(cage: &CageMesh) -> f64 {
    let at = |vertex: u32| cage.positions()[vertex as usize];
    let cones = cage.faces().iter().flat_map(|face| {
        let sides = face.windows(2);
        sides.map(|side| at(face[0]).dot(at(side[0]).cross(at(side[1]))) / 6.0)
    });
    cones.sum::<f64>().abs()
}

//! Times new weights after one cage vertex moves, beside a whole draft bake.
//!
//! `cargo bench --bench rebake -- [MODEL CAGE]` takes OBJ files, and uses the creature without them.

use std::error::Error;
use std::time::Instant;

use bevy_harmonic_cage::binding::{BakeSettings, Binding, Progress, Quality};
use bevy_harmonic_cage::cage::Cage;
use bevy_harmonic_cage::formats::Obj;
use bevy_harmonic_cage::glam::DVec3;

/// How far the vertex moves, as a share of its mean edge.
const MOVE: f64 = 0.2;
const EDITS: usize = 24;

fn main() -> Result<(), Box<dyn Error>> {
    let mut paths: Vec<String> = std::env::args()
        .skip(1)
        .filter(|arg| arg != "--bench")
        .collect();
    if paths.len() != 2 {
        paths = vec![
            "assets/creature.obj".into(),
            "assets/creature.cage.obj".into(),
        ];
    }
    let model = Obj::parse(&std::fs::read(&paths[0])?)?;
    let mesh = Obj::parse(&std::fs::read(&paths[1])?)?.cage_mesh();
    let (points, triangles, progress) = (model.positions(), model.triangles(), Progress::default());
    let draft = BakeSettings::default().with_quality(Quality::Draft);
    let cage = Cage::new(mesh.clone())?;
    let before = Binding::bake_mesh(
        &cage,
        points,
        &triangles,
        &BakeSettings::default(),
        &progress,
    )?;

    let mut random = fastrand::Rng::with_seed(1);
    let (mut shares, mut errors) = (Vec::new(), [const { Vec::new() }; 2]);
    for _ in 0..EDITS {
        let vertex = cage.handles()[random.usize(..cage.handles().len())];
        let way = DVec3::new(random.f64(), random.f64(), random.f64()) - 0.5;
        let mut moved = mesh.clone();
        moved.positions_mut()[vertex as usize] += way.normalize() * MOVE * mean_edge(&cage, vertex);
        let cage = Cage::new(moved)?;
        let bake = |settings| Binding::bake_mesh(&cage, points, &triangles, settings, &progress);
        let (whole, whole_time) = timed(|| bake(&draft));
        let (near, near_time) = timed(|| before.rebake(&cage, &triangles, &progress));
        shares.push(near_time / whole_time);
        let truth = bake(&draft.with_quality(Quality::High))?;
        let is_near = |&at: &usize| {
            before
                .weights(at)
                .any(|(of, weight)| of == vertex && weight > 0.01)
        };
        for (errors, found) in errors.iter_mut().zip([whole?, near?]) {
            errors.extend(
                (0..points.len())
                    .filter(is_near)
                    .map(|at| apart(&found, &truth, at)),
            );
        }
    }
    println!(
        "time, as a share of a draft's: median {:.2}, worst {:.2}",
        quantile(&mut shares, 0.5),
        quantile(&mut shares, 1.0)
    );
    for (name, errors) in ["draft", "rebake"].into_iter().zip(&mut errors) {
        let [high, higher] = [0.95, 0.999].map(|share| quantile(errors, share));
        println!("{name} error near the edit: {high:.4} at 95%, {higher:.4} at 99.9%");
    }
    Ok(())
}

fn mean_edge(cage: &Cage, vertex: u32) -> f64 {
    let edges = cage.edges().iter().filter(|edge| edge.contains(&vertex));
    let ends = edges.map(|edge| edge.map(|end| cage.positions()[end as usize]));
    ends.clone().map(|[a, b]| a.distance(b)).sum::<f64>() / ends.count() as f64
}

/// The result, and the least seconds of three runs.
fn timed<T>(work: impl Fn() -> T) -> (T, f64) {
    let run = || {
        let start = Instant::now();
        (work(), start.elapsed().as_secs_f64())
    };
    let (first, second, (result, last)) = (run().1, run().1, run());
    (result, last.min(first).min(second))
}

/// The largest difference between two bindings' weights at a vertex.
fn apart(a: &Binding, b: &Binding, vertex: usize) -> f64 {
    let mut differences = vec![0.0; a.cage_positions().len()];
    for (binding, sign) in [(a, 1.0), (b, -1.0)] {
        for (handle, weight) in binding.weights(vertex) {
            differences[handle as usize] += sign * f64::from(weight);
        }
    }
    differences.into_iter().map(f64::abs).fold(0.0, f64::max)
}

fn quantile(values: &mut [f64], share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    values[((values.len() - 1) as f64 * share) as usize]
}

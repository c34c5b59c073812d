use std::hint::black_box;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use bevy_harmonic_cage::deform::{DeformError, Deformer, Displacements, Output, Pose};
use bevy_harmonic_cage::formats::Centred;
use glam::{DVec3, Vec3};

use crate::console;
use crate::failure::{Blame, Result};
use crate::input::{ModelFile, Selection, read_binding};

/// The two kinds of frame take turns, so that a busy moment on the machine slows both alike.
/// More turns share such moments more evenly, and take longer.
const TURNS: usize = 8;
/// More frames steady the median of a large model, and take longer.
const FEWEST_FRAMES_A_TURN: usize = 7;
/// A longer turn does the same for a small model.
const SHORTEST_TURN: Duration = Duration::from_millis(40);

/// Measure the median time of one frame's deformation
#[derive(clap::Args)]
pub struct Bench {
    /// The model that was baked
    model: PathBuf,
    /// Its .cagebind file
    #[arg(long)]
    binding: PathBuf,
    /// Print {"positions_ms": ..., "with_normals_ms": ...}
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    selection: Selection,
}

impl Bench {
    pub fn run(self) -> Result {
        let binding = read_binding(&self.binding)?;
        let bind =
            |model: &ModelFile| Deformer::new(&binding, &Centred::new(model.positions()).model());
        let (model, bare) =
            ModelFile::read_baked(&self.model, &self.selection, &self.binding, bind)?;
        let rest = Centred::new(model.positions());
        let vertices = rest.positions.len();
        let normals = model.surface().normals()[..vertices].to_vec();
        // A tangent costs the same whichever way it points.
        let tangent = |&normal: &[f32; 3]| Vec3::from(normal).any_orthonormal_vector().extend(1.0);
        let tangents: Vec<[f32; 4]> = normals.iter().map(tangent).map(Into::into).collect();

        let shaded = rest.model().with_normals(&normals).with_tangents(&tangents);
        let shaded = Deformer::new(&binding, &shaded).blame(&self.binding)?;
        let mut positions = rest.positions.clone();
        let mut normals = normals.clone();
        let mut tangents = tangents.clone();
        let mut displacements = Displacements::default();

        let cage = binding.cage_positions();
        let mut times = [Vec::new(), Vec::new()];
        for _ in 0..TURNS {
            let alone = take_turn(cage, &mut times[0], |pose| {
                bare.displace(pose, &mut displacements)?;
                bare.deform(&displacements, Output::new(&mut positions))
            });
            let with_normals = take_turn(cage, &mut times[1], |pose| {
                shaded.displace(pose, &mut displacements)?;
                let output = Output::new(&mut positions).with_normals(&mut normals);
                shaded.deform(&displacements, output.with_tangents(&mut tangents))
            });
            alone.and(with_normals).blame(&self.binding)?;
        }
        let [positions_ms, with_normals_ms] = times.map(median_ms);

        let report = if self.json {
            format!(
                r#"{{"positions_ms": {positions_ms:.6}, "with_normals_ms": {with_normals_ms:.6}}}"#
            )
        } else {
            format!(
                "{vertices} vertices: {positions_ms:.3} ms a frame, reading {} bytes; \
                 {with_normals_ms:.3} ms with normals and tangents, reading {} bytes",
                bare.memory_size(),
                shaded.memory_size()
            )
        };
        console::print(|out| writeln!(out, "{report}"))
    }
}

/// Times frames under a wave that moves every cage vertex, differently each time.
fn take_turn<T>(
    rest: &[DVec3],
    times: &mut Vec<Duration>,
    mut frame: impl FnMut(&Pose) -> Result<T, DeformError>,
) -> Result<(), DeformError> {
    let size = rest.iter().map(|p| p.distance(rest[0])).fold(0.0, f64::max);
    let start = Instant::now();
    let mut posed = rest.to_vec();
    let enough = times.len() + FEWEST_FRAMES_A_TURN;
    while times.len() < enough || start.elapsed() < SHORTEST_TURN {
        for (posed, rest) in posed.iter_mut().zip(rest) {
            let phase = times.len() as f64 * 0.1 + rest.element_sum() / size * 3.0;
            *posed = rest + DVec3::new(phase.sin(), phase.cos(), 0.0) * size * 0.1;
        }
        let frame_start = Instant::now();
        black_box(frame(&Pose::new(black_box(&posed)))?);
        times.push(frame_start.elapsed());
    }
    Ok(())
}

fn median_ms(mut times: Vec<Duration>) -> f64 {
    times.sort_unstable();
    times[times.len() / 2].as_secs_f64() * 1e3
}

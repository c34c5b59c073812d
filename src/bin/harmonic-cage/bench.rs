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
        let (mut positions, mut normals, mut tangents) =
            (rest.positions.clone(), normals.clone(), tangents.clone());
        let mut displacements = Displacements::default();

        let mut timers = [(); 2].map(|()| Timer::new(binding.cage_positions()));
        for _ in 0..TURNS {
            let alone = timers[0].take_turn(|pose| {
                bare.displace(pose, &mut displacements)?;
                bare.deform(&displacements, Output::new(&mut positions))
            });
            let with_normals = timers[1].take_turn(|pose| {
                shaded.displace(pose, &mut displacements)?;
                let output = Output::new(&mut positions).with_normals(&mut normals);
                shaded.deform(&displacements, output.with_tangents(&mut tangents))
            });
            alone.and(with_normals).blame(&self.binding)?;
        }
        let [positions_ms, with_normals_ms] = timers.map(Timer::median_ms);

        console::print(|out| match self.json {
            true => writeln!(
                out,
                r#"{{"positions_ms": {positions_ms:.6}, "with_normals_ms": {with_normals_ms:.6}}}"#
            ),
            false => writeln!(
                out,
                "{vertices} vertices: {positions_ms:.3} ms a frame, reading {} bytes; \
                 {with_normals_ms:.3} ms with normals and tangents, reading {} bytes",
                bare.memory_size(),
                shaded.memory_size(),
            ),
        })
    }
}

/// Times frames under a wave that moves every cage vertex, differently each time.
struct Timer<'a> {
    rest: &'a [DVec3],
    times: Vec<Duration>,
}

impl<'a> Timer<'a> {
    fn new(rest: &'a [DVec3]) -> Self {
        let times = Vec::new();
        Self { rest, times }
    }

    fn take_turn<T>(
        &mut self,
        mut frame: impl FnMut(&Pose) -> std::result::Result<T, DeformError>,
    ) -> std::result::Result<(), DeformError> {
        let rest = self.rest;
        let size = rest.iter().map(|p| p.distance(rest[0])).fold(0.0, f64::max);
        let (start, mut posed) = (Instant::now(), rest.to_vec());
        let enough = self.times.len() + FEWEST_FRAMES_A_TURN;
        while self.times.len() < enough || start.elapsed() < SHORTEST_TURN {
            for (posed, rest) in posed.iter_mut().zip(rest) {
                let phase = self.times.len() as f64 * 0.1 + rest.element_sum() / size * 3.0;
                *posed = rest + DVec3::new(phase.sin(), phase.cos(), 0.0) * size * 0.1;
            }
            let frame_start = Instant::now();
            black_box(frame(&Pose::new(black_box(&posed)))?);
            self.times.push(frame_start.elapsed());
        }
        Ok(())
    }

    fn median_ms(mut self) -> f64 {
        self.times.sort_unstable();
        self.times[self.times.len() / 2].as_secs_f64() * 1e3
    }
}

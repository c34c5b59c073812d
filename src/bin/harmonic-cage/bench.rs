use std::hint::black_box;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use bevy_harmonic_cage::deform::{DeformError, Deformer, Displacements, Output, Pose};
use glam::{DVec3, Vec3};

use crate::centred::Centred;
use crate::console;
use crate::failure::{Blame, Result};
use crate::input::{ModelFile, read_binding};

const FEWEST_FRAMES: usize = 41;
const SHORTEST_RUN: Duration = Duration::from_millis(250);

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
}

impl Bench {
    pub fn run(self) -> Result {
        let model = ModelFile::read(&self.model)?;
        let binding = read_binding(&self.binding)?;
        let rest = Centred::new(model.positions());
        let vertices = rest.positions.len();
        let normals = model.surface().normals()[..vertices].to_vec();
        // A tangent costs the same whichever way it points.
        let tangent = |&normal: &[f32; 3]| Vec3::from(normal).any_orthonormal_vector().extend(1.0);
        let tangents: Vec<[f32; 4]> = normals.iter().map(tangent).map(Into::into).collect();

        let shaded = rest.model().with_normals(&normals).with_tangents(&tangents);
        let shaded = Deformer::new(&binding, &shaded).blame(&self.binding)?;
        let bare = Deformer::new(&binding, &rest.model()).blame(&self.binding)?;
        let (mut positions, mut normals, mut tangents) =
            (rest.positions.clone(), normals.clone(), tangents.clone());
        let mut displacements = Displacements::default();

        let positions_ms = median_ms(binding.cage_positions(), |pose| {
            bare.displace(pose, &mut displacements)?;
            bare.deform(&displacements, Output::new(&mut positions))
        });
        let with_normals_ms = median_ms(binding.cage_positions(), |pose| {
            shaded.displace(pose, &mut displacements)?;
            let output = Output::new(&mut positions).with_normals(&mut normals);
            shaded.deform(&displacements, output.with_tangents(&mut tangents))
        });
        let positions_ms = positions_ms.blame(&self.binding)?;
        let with_normals_ms = with_normals_ms.blame(&self.binding)?;

        console::print(|out| match self.json {
            true => writeln!(
                out,
                r#"{{"positions_ms": {positions_ms:.6}, "with_normals_ms": {with_normals_ms:.6}}}"#
            ),
            false => writeln!(
                out,
                "{vertices} vertices: {positions_ms:.3} ms a frame, reading {} bytes; \
                 {with_normals_ms:.3} ms with normals and tangents, reading {} bytes",
                bare.packed_size(),
                shaded.packed_size(),
            ),
        })
    }
}

/// Times `frame` under a wave that moves every cage vertex, differently each time.
fn median_ms<T>(
    rest: &[DVec3],
    mut frame: impl FnMut(&Pose) -> std::result::Result<T, DeformError>,
) -> std::result::Result<f64, DeformError> {
    let size = rest.iter().map(|p| p.distance(rest[0])).fold(0.0, f64::max);
    let (start, mut times, mut posed) = (Instant::now(), Vec::new(), rest.to_vec());
    while times.len() < FEWEST_FRAMES || start.elapsed() < SHORTEST_RUN {
        for (posed, rest) in posed.iter_mut().zip(rest) {
            let phase = times.len() as f64 * 0.1 + rest.element_sum() / size * 3.0;
            *posed = rest + DVec3::new(phase.sin(), phase.cos(), 0.0) * size * 0.1;
        }
        let frame_start = Instant::now();
        black_box(frame(&Pose::new(black_box(&posed)))?);
        times.push(frame_start.elapsed());
    }
    times.sort_unstable();
    Ok(times[times.len() / 2].as_secs_f64() * 1e3)
}

use std::path::PathBuf;
use std::time::Instant;

use bevy_harmonic_cage::cage::Dimension;
use bevy_harmonic_cage::formats::cage_to_obj;
use bevy_harmonic_cage::wrap::{MirrorAxis, WrapError, WrapSettings, WrapShape, wrap_skinned};

use crate::bake::one_of;
use crate::console;
use crate::destination::Destination;
use crate::failure::{Blame, Failure, Result};
use crate::input::ModelFile;

const AXES: &[(&str, MirrorAxis)] = &[
    ("x", MirrorAxis::X),
    ("y", MirrorAxis::Y),
    ("z", MirrorAxis::Z),
];
const DIMENSIONS: &[(&str, Dimension)] = &[("2", Dimension::Two), ("3", Dimension::Three)];

/// Generate a cage round a model
#[derive(clap::Args)]
pub struct Wrap {
    /// The model: .obj, .glb or .gltf
    model: PathBuf,
    /// The most vertices that the cage may have
    #[arg(long, value_name = "N", default_value_t = WrapSettings::default().vertices())]
    vertices: usize,
    /// Where to write the cage
    #[arg(short, long, value_name = "CAGE.obj")]
    output: PathBuf,
    /// The least distance from cage to model, as a fraction of the model's diagonal
    #[arg(long, value_name = "FRACTION", default_value_t = WrapSettings::default().clearance())]
    clearance: f64,
    /// Make the cage symmetric: x swaps left and right
    #[arg(long, value_name = "AXIS", value_parser = one_of(AXES))]
    mirror: Option<MirrorAxis>,
    /// Make a divided box, not a fitted cage
    #[arg(long = "box")]
    boxed: bool,
    /// 2 for a polygon in the plane z = 0 [default: 2 only if the model lies in that plane]
    #[arg(long, value_parser = one_of(DIMENSIONS))]
    dimension: Option<Dimension>,
}

impl Wrap {
    pub fn run(self) -> Result {
        let start = Instant::now();
        let model = ModelFile::read(&self.model, &Default::default())?;
        let destination = Destination::new(&self.output, "obj", &model.sources)?;
        let surface = model.surface();
        let positions = surface.positions();
        let triangles = surface.triangles();
        let skin = model.file.model_influences();
        let cage = console::with_progress("wrapping", |progress| {
            wrap_skinned(positions, triangles, &skin, &self.settings(), progress)
        });
        let cage = match cage {
            Err(error @ WrapError::Clearance { .. }) => Err(Failure::Usage(error.to_string())),
            other => other.blame(&self.model),
        }?;
        destination.write(cage_to_obj(&cage).as_bytes())?;
        console::note(format_args!(
            "wrapped {} triangles in a {} cage of {} vertices in {:.2} s: {}",
            triangles.len(),
            if cage.faces().is_empty() { "2D" } else { "3D" },
            cage.positions().len(),
            start.elapsed().as_secs_f64(),
            self.output.display(),
        ));
        Ok(())
    }

    fn settings(&self) -> WrapSettings {
        let mut settings = WrapSettings::new(self.vertices).with_clearance(self.clearance);
        if self.boxed {
            settings = settings.with_shape(WrapShape::Box);
        }
        if let Some(axis) = self.mirror {
            settings = settings.with_mirror(axis);
        }
        if let Some(dimension) = self.dimension {
            settings = settings.with_dimension(dimension);
        }
        settings
    }
}

use std::path::PathBuf;
use std::time::Instant;

use bevy_harmonic_cage::binding::{BakeSettings, Binding, Method, Outside, Quality};
use bevy_harmonic_cage::cage::Cage;
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::console;
use crate::destination::Destination;
use crate::failure::{Blame, Result};
use crate::input::{CageFile, ModelFile, Selection};

/// Bind a model to a cage, and save the weights
#[derive(clap::Args)]
pub struct Bake {
    /// The model: .obj, .glb or .gltf
    model: PathBuf,
    /// The cage at rest: .obj, .glb or .gltf, which may be the model's file
    #[arg(long)]
    cage: PathBuf,
    /// Where to write the binding
    #[arg(short, long, value_name = "OUT.cagebind")]
    output: PathBuf,
    #[command(flatten)]
    weighting: Weighting,
    /// What vertices outside the cage do
    #[arg(long, default_value = "follow", value_parser = one_of(Outside::NAMED))]
    outside: Outside,
    #[command(flatten)]
    selection: Selection,
}

#[derive(clap::Args)]
pub struct Weighting {
    /// The system of coordinates
    #[arg(long, default_value = "harmonic", value_parser = one_of(Method::NAMED))]
    method: Method,
    /// How much time to spend on accuracy
    #[arg(long, default_value = "standard", value_parser = one_of(Quality::NAMED))]
    quality: Quality,
    /// Keep even the smallest weights: a larger file, and slower frames
    #[arg(long)]
    keep_all: bool,
}

impl Weighting {
    /// Also warns of what was repaired, and of a method that does not suit the cage.
    pub fn settings_for(&self, cage: &Cage) -> BakeSettings {
        if let Some(repairs) = cage.repair_summary() {
            console::warn(repairs);
        }
        if let Some(warning) = self.method.warning_for(cage) {
            console::warn(warning);
        }
        BakeSettings::default()
            .with_method(self.method)
            .with_quality(self.quality)
            .with_pruning(!self.keep_all)
    }
}

impl Bake {
    pub fn run(self) -> Result {
        let start = Instant::now();
        let reading = self.selection.reading();
        let read_cage = || {
            let file = CageFile::read(&self.cage, Some(&self.model), &reading)?;
            Result::Ok((Cage::new(file.mesh.clone()), file))
        };
        let (model, cage) = rayon::join(|| ModelFile::read(&self.model, &reading), read_cage);
        let mut model = model?;
        let (cage, cage_file) = cage?;
        if !cage_file.left_out.is_empty() {
            model = cage_file.read_model(&self.model, &reading)?;
        }
        model.warn_of_mistakes(&cage_file.mesh, &self.selection);
        let cage = cage.blame(&self.cage)?;
        let inputs = model.sources.iter().chain(&cage_file.sources);
        let destination = Destination::new(&self.output, "cagebind", inputs)?;
        let settings = (self.weighting.settings_for(&cage)).with_outside(self.outside);
        let (positions, triangles) = model.file.model_geometry().blame(&self.model)?;
        let binding = console::with_progress("baking", |progress| {
            Binding::bake_mesh(&cage, positions, &triangles, &settings, progress)
        });
        let binding = binding.blame(&self.model)?;
        self.warn_of_outside_vertices(&binding);

        destination.fill(|out| binding.write_to(out))?;
        console::note(format_args!(
            "baked {} vertices to {} handles in {:.2} s ({}, {}): {:.1} weights a vertex, {} kB in {}",
            binding.vertex_count(),
            cage.handles().len(),
            start.elapsed().as_secs_f64(),
            settings.method(),
            settings.quality(),
            binding.weight_count() as f64 / binding.vertex_count() as f64,
            binding.file_size().div_ceil(1000),
            self.output.display(),
        ));
        Ok(())
    }

    fn warn_of_outside_vertices(&self, binding: &Binding) {
        let outside = binding.outside_vertices();
        if outside.is_empty() {
            return;
        }
        let fate = match self.outside {
            Outside::Stay => "its effect on them fades with distance",
            _ => "they follow it; enlarge the cage, or see --outside",
        };
        console::warn(format_args!(
            "{} of {} vertices are outside the cage ({}): {fate}",
            outside.len(),
            binding.vertex_count(),
            console::some_vertices(outside),
        ));
    }
}

pub fn one_of<T: Copy + Send + Sync>(
    choices: &'static [(&str, T)],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(choices.iter().map(|choice| choice.0)).try_map(|name| {
        let choice = choices.iter().find(|choice| choice.0 == name);
        choice.map(|choice| choice.1).ok_or("unknown value")
    })
}

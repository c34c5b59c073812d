use std::path::PathBuf;
use std::time::Instant;

use bevy_harmonic_cage::binding::Binding;
use bevy_harmonic_cage::cage::Cage;
use bevy_harmonic_cage::cage::Dimension;
use bevy_harmonic_cage::formats::{MeshFile, Reading};
use bevy_harmonic_cage::jiggle::JiggleFile;
use bevy_harmonic_cage::wrap::{WrapSettings, wrap_skinned};

use crate::bake::Weighting;
use crate::console;
use crate::destination::Destination;
use crate::failure::{Blame, Result};
use crate::input::{CageFile, ModelFile, Selection};

/// Work out all that `Jiggle` needs for a model: its flesh, its cage and its weights
#[derive(clap::Args)]
pub struct Jiggle {
    /// The model: .obj, .glb or .gltf
    model: PathBuf,
    /// Where to write the result
    #[arg(short, long, value_name = "OUT.cagejiggle")]
    output: PathBuf,
    /// The cage that the game gives the model [default: the one in its file, or else a generated one]
    #[arg(long)]
    cage: Option<PathBuf>,
    /// Let the model's lowest part move too, as `Jiggle::without_soles` does
    #[arg(long)]
    without_soles: bool,
    #[command(flatten)]
    weighting: Weighting,
    #[command(flatten)]
    selection: Selection,
}

impl Jiggle {
    pub fn run(self) -> Result {
        let start = Instant::now();
        // Bevy shows no instances.
        let reading = Reading {
            without_copies: true,
            ..self.selection.reading()
        };
        let given =
            (self.cage.as_ref()).map(|cage| CageFile::read(cage, Some(&self.model), &reading));
        let given = given.transpose()?;
        let model = match &given {
            Some(cage) => cage.read_model(&self.model, &reading)?,
            None => ModelFile::read(&self.model, &reading)?,
        };
        let inputs = model
            .sources
            .iter()
            .chain(given.iter().flat_map(|file| &file.sources));
        let destination = Destination::new(&self.output, "cagejiggle", inputs)?;
        self.selection.warn_if_unsuited(model.file.creatures());

        let (positions, triangles) = model.file.model_geometry().blame(&self.model)?;
        let is_generated = given.is_none() && !model.file.has_marked_cage();
        let mesh = match given {
            Some(file) => file.mesh,
            None if is_generated => {
                let mut settings = WrapSettings::default();
                if matches!(model.file, MeshFile::Gltf(_)) {
                    settings = settings.with_dimension(Dimension::Three);
                }
                let skin = model.file.model_influences();
                let wrap =
                    |progress: &_| wrap_skinned(positions, &triangles, &skin, &settings, progress);
                console::with_progress("wrapping", wrap).blame(&self.model)?
            }
            None => model.file.cage_mesh(),
        };
        let cage = Cage::new(mesh).blame(self.cage.as_ref().unwrap_or(&self.model))?;
        let settings = self.weighting.settings_for(&cage);
        let bake =
            |progress: &_| Binding::bake_mesh(&cage, positions, &triangles, &settings, progress);
        let binding = console::with_progress("baking", bake).blame(&self.model)?;

        let character = model.file.character().blame(&self.model)?;
        let file = JiggleFile::new(
            character,
            !self.without_soles,
            binding,
            is_generated.then_some(cage),
        );
        let file = file.blame(&self.model)?;
        let bytes = file.to_bytes();
        destination.write(&bytes)?;
        console::note(format_args!(
            "prepared {} vertices and {} loose bones in {:.2} s: {} kB in {}",
            positions.len(),
            file.loose_bones().count(),
            start.elapsed().as_secs_f64(),
            bytes.len().div_ceil(1000),
            self.output.display(),
        ));
        Ok(())
    }
}

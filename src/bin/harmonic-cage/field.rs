use std::path::PathBuf;
use std::time::Instant;

use bevy_harmonic_cage::cage::Cage;
use bevy_harmonic_cage::field::CageField;

use crate::bake::Weighting;
use crate::console;
use crate::destination::Destination;
use crate::failure::{Blame, Result};
use crate::input::{CageFile, Selection};

/// Bake a cage's weights throughout space, for meshes that move through it
#[derive(clap::Args)]
pub struct Field {
    /// The cage at rest: .obj, .glb or .gltf
    cage: PathBuf,
    /// Where to write the field
    #[arg(short, long, value_name = "OUT.cagefield")]
    output: PathBuf,
    #[command(flatten)]
    weighting: Weighting,
    #[command(flatten)]
    selection: Selection,
}

impl Field {
    pub fn run(self) -> Result {
        let start = Instant::now();
        let file = CageFile::read(&self.cage, None, &self.selection.reading())?;
        self.selection.warn_if_unsuited(&file.creatures);
        let cage = Cage::new(file.mesh).blame(&self.cage)?;
        let destination = Destination::new(&self.output, "cagefield", &file.sources)?;
        let settings = self.weighting.settings_for(&cage);
        let bake = |progress: &_| CageField::bake(&cage, &settings, progress);
        let field = console::with_progress("baking", bake).blame(&self.cage)?;
        let bytes = field.to_bytes();
        destination.write(&bytes)?;
        console::note(format_args!(
            "baked a field for {} handles in {:.2} s, with cells of {:.3}: {} kB in {}",
            cage.handles().len(),
            start.elapsed().as_secs_f64(),
            field.cell_size(),
            bytes.len().div_ceil(1000),
            self.output.display(),
        ));
        Ok(())
    }
}

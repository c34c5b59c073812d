use std::path::PathBuf;

use bevy_harmonic_cage::deform::BoundaryDerivatives;
use bevy_harmonic_cage::formats::Poser;

use crate::destination::Destination;
use crate::failure::{Blame, Result};
use crate::input::{CageFile, ModelFile, read_binding};

/// Deform a model by a posed cage, and save it as OBJ
#[derive(clap::Args)]
pub struct Pose {
    /// The model that was baked
    model: PathBuf,
    /// Its .cagebind file
    #[arg(long)]
    binding: PathBuf,
    /// The cage that was baked, with its vertices moved and their order kept
    #[arg(long, value_name = "POSED_CAGE")]
    cage: PathBuf,
    /// Where to write the posed model
    #[arg(short, long, value_name = "OUT.obj")]
    output: PathBuf,
}

impl Pose {
    pub fn run(self) -> Result {
        let model = ModelFile::read(&self.model)?;
        let binding = read_binding(&self.binding)?;
        let cage = CageFile::read(&self.cage, Some(&self.model))?;
        let inputs = model.sources.iter().chain(&cage.sources);
        let destination = Destination::new(&self.output, "obj", inputs.chain([&self.binding]))?;

        let surface = model.surface();
        let poser = Poser::new(&binding, &surface).blame(&self.binding)?;
        let posed = poser.pose(cage.mesh.positions(), &BoundaryDerivatives::default());
        let (positions, normals) = posed.blame(&self.cage)?;
        destination.write(&model.posed(&positions, &normals).blame(&self.model)?)
    }
}

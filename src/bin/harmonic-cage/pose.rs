use std::path::PathBuf;

use bevy_harmonic_cage::binding::{Binding, Outside};
use bevy_harmonic_cage::deform::{self, Deformer, Displacements, Output};
use glam::{DAffine3, DVec3, Vec3};

use crate::centred::Centred;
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
        let rest = Centred::new(surface.positions());
        let deformer = Deformer::new(&binding, &rest.model().with_normals(surface.normals()));
        let deformer = deformer.blame(&self.binding)?;

        let travel = travel(&binding, cage.mesh.positions());
        let pose = deform::Pose::new(cage.mesh.positions())
            .with_cage_to_model(DAffine3::from_translation(-rest.centre - travel));
        let mut displacements = Displacements::default();
        deformer
            .displace(&pose, &mut displacements)
            .blame(&self.cage)?;
        let (mut moved, mut normals) = (rest.positions.clone(), surface.normals().to_vec());
        let output = Output::new(&mut moved).with_normals(&mut normals);
        deformer.deform(&displacements, output).blame(&self.cage)?;

        let double = |position: [f32; 3]| Vec3::from(position).as_dvec3();
        let posed: Vec<DVec3> = (surface.positions().iter().enumerate())
            .map(|(i, exact)| exact + (travel + (double(moved[i]) - double(rest.positions[i]))))
            .collect();
        destination.write(&model.posed(&posed, &normals).blame(&self.model)?)
    }
}

/// How far the cage went as a whole, which is added in double precision.
fn travel(binding: &Binding, posed: &[DVec3]) -> DVec3 {
    let heaviest = binding.weights(0).max_by(|a, b| a.1.total_cmp(&b.1));
    let travel = heaviest.and_then(|(vertex, _)| {
        Some(posed.get(vertex as usize)? - binding.cage_positions()[vertex as usize])
    });
    // Vertices that stay behind must not be taken along.
    let all_follow = binding.settings().outside() != Outside::Stay;
    travel.filter(|_| all_follow).unwrap_or_default()
}

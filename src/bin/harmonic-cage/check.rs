use std::path::PathBuf;

use bevy_harmonic_cage::binding::BakeError;
use bevy_harmonic_cage::cage::{Cage, Dimension};

use crate::console;
use crate::failure::{Blame, Result};
use crate::input::{CageFile, Selection};

/// Report a cage's faults and repairs, and the vertices of a model that are outside it
#[derive(clap::Args)]
pub struct Check {
    /// The cage: .obj, .glb or .gltf
    cage: PathBuf,
    /// A model that should be inside it
    #[arg(long)]
    model: Option<PathBuf>,
    #[command(flatten)]
    selection: Selection,
}

impl Check {
    pub fn run(self) -> Result {
        let reading = self.selection.reading();
        let file = CageFile::read(&self.cage, self.model.as_deref(), &reading)?;
        let cage = Cage::new(file.mesh.clone()).blame(&self.cage)?;
        let interior = console::yes_or_no(cage.has_interior_controls());
        let mut rows = vec![
            ("dimension", dimension_name(cage.dimension()).to_owned()),
            ("cage vertices", cage.positions().len().to_string()),
            ("handles", cage.handles().len().to_string()),
            ("interior control", interior),
        ];
        match cage.repairs() {
            [] => rows.push(("repairs", "none".to_owned())),
            repairs => rows.extend(repairs.iter().map(|repair| ("repair", repair.to_string()))),
        }
        let Some(path) = &self.model else {
            self.selection.warn_if_unsuited(&file.creatures);
            return console::print_table(&rows);
        };

        let model = file.read_model(path, &reading)?;
        model.warn_of_mistakes(cage.mesh(), &self.selection);
        let vertices = model.positions().len();
        let outside = cage.outside_vertices(model.positions());
        let listing = match outside.len() {
            0 => "0".to_owned(),
            count => format!("{count} ({})", console::some_vertices(&outside)),
        };
        rows.push(("model vertices", vertices.to_string()));
        rows.push(("vertices outside", listing));
        console::print_table(&rows)?;
        if outside.len() == vertices && !cage.is_near(model.positions()) {
            return Err(BakeError::ModelOutside).blame(path);
        }
        Ok(())
    }
}

pub fn dimension_name(dimension: Dimension) -> &'static str {
    match dimension {
        Dimension::Two => "2D",
        Dimension::Three => "3D",
    }
}

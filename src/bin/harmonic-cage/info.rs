use std::path::PathBuf;

use bevy_harmonic_cage::binding::Binding;
use bevy_harmonic_cage::field::CageField;

use crate::check::dimension_name;
use crate::console;
use crate::failure::{Blame, Result};
use crate::input::read_weights;

/// Describe a binding or a field
#[derive(clap::Args)]
pub struct Info {
    /// A .cagebind or .cagefield file
    binding: PathBuf,
}

impl Info {
    pub fn run(self) -> Result {
        let bytes = read_weights(&self.binding)?;
        let file_size = bytes.len();
        if CageField::is_meant(&self.binding, &bytes) {
            return describe_field(
                &CageField::from_bytes(&bytes).blame(&self.binding)?,
                file_size,
            );
        }
        let binding = Binding::try_from(bytes).blame(&self.binding)?;
        let settings = binding.settings();
        let shared = |total: usize| {
            let each = total as f64 / binding.vertex_count() as f64;
            format!("{total} ({each:.1} a vertex)")
        };
        let rows = [
            ("method", settings.method().to_string()),
            ("quality", settings.quality().to_string()),
            (
                "pruned",
                if settings.pruning() { "yes" } else { "no" }.to_owned(),
            ),
            (
                "outside",
                format!("{:?}", settings.outside()).to_lowercase(),
            ),
            ("dimension", dimension_name(binding.dimension()).to_owned()),
            ("cage vertices", binding.cage_positions().len().to_string()),
            ("model vertices", binding.vertex_count().to_string()),
            (
                "vertices outside",
                binding.outside_vertices().len().to_string(),
            ),
            ("weights", shared(binding.weight_count())),
            ("bytes", shared(file_size)),
            (
                "cage fingerprint",
                format!("{:016x}", binding.cage_fingerprint()),
            ),
            (
                "model fingerprint",
                format!("{:016x}", binding.model_fingerprint()),
            ),
        ];
        console::print_table(&rows)
    }
}

fn describe_field(field: &CageField, file_size: usize) -> Result {
    let binding = field.binding();
    console::print_table(&[
        ("method", binding.settings().method().to_string()),
        ("quality", binding.settings().quality().to_string()),
        ("dimension", dimension_name(binding.dimension()).to_owned()),
        ("cage vertices", binding.cage_positions().len().to_string()),
        ("cell size", format!("{:.4}", field.cell_size())),
        ("bytes", file_size.to_string()),
        ("bytes in memory", field.memory_size().to_string()),
        (
            "cage fingerprint",
            format!("{:016x}", binding.cage_fingerprint()),
        ),
    ])
}

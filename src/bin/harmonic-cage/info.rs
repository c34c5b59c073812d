use std::path::PathBuf;

use crate::check::dimension_name;
use crate::console;
use crate::failure::Result;
use crate::input::read_binding;

/// Describe a binding
#[derive(clap::Args)]
pub struct Info {
    /// A .cagebind file
    binding: PathBuf,
}

impl Info {
    pub fn run(self) -> Result {
        let (binding, file_size) = read_binding(&self.binding)?;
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

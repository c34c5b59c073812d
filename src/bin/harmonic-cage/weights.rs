use std::path::PathBuf;

use crate::console;
use crate::failure::Result;
use crate::input::read_binding;

/// Print weights as CSV: a row for each model vertex, a column for each cage vertex
#[derive(clap::Args)]
pub struct Weights {
    /// A .cagebind file
    binding: PathBuf,
}

impl Weights {
    pub fn run(self) -> Result {
        let binding = read_binding(&self.binding)?;
        let mut row = vec![0.0; binding.cage_positions().len()];
        console::print(|out| {
            for vertex in 0..binding.vertex_count() {
                row.fill(0.0);
                for (column, weight) in binding.weights(vertex) {
                    row[column as usize] = weight;
                }
                for (column, weight) in row.iter().enumerate() {
                    write!(out, "{}{weight}", if column == 0 { "" } else { "," })?;
                }
                writeln!(out)?;
            }
            Ok(())
        })
    }
}

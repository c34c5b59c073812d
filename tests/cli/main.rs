//! Runs the `harmonic-cage` command on generated files.

mod baking;
mod gltf_files;
mod posing;
mod refusals;
mod reports;
mod workshop;
mod wrapping;

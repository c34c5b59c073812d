//! What animated characters cost, through the plugin's public components and beside plain ones.
//!
//! `cargo bench --bench creatures -- MODEL.glb posed wave` uses another character, and runs only
//! those parts. The parts `dynamic` and `drawn` need a GPU adapter.

#[path = "../common/mod.rs"]
pub mod common;
mod crowd;
mod frames;
mod memory;
mod waits;

use std::path::{Path, PathBuf};
use std::process::Command;

type Part = (&'static str, fn(&Path));

const PARTS: [Part; 11] = [
    ("jiggle", frames::jiggle),
    ("shapes", frames::body_shapes),
    ("still", frames::still),
    ("posed", frames::posed),
    ("drawn", frames::posed_with_a_renderer),
    ("flesh", memory::jiggle),
    ("dynamic", memory::dynamic_cage),
    ("first", waits::first_jiggle),
    ("wave", waits::wave),
    ("slices", waits::longest_slice),
    ("meshes", waits::small_meshes),
];

fn main() {
    let words = Vec::from_iter(std::env::args().skip(1));
    let own = Path::new(env!("CARGO_MANIFEST_DIR")).join("assets/runner.glb");
    let given = words.iter().find(|word| word.ends_with(".glb"));
    let model = given.map_or(own, PathBuf::from);
    let model = model.canonicalize().expect("the model is there");

    let is_named = |part: &&Part| words.iter().any(|word| word == part.0);
    let named = Vec::from_iter(PARTS.iter().filter(is_named));
    if let [(_, run)] = named[..] {
        return run(&model);
    }
    // Each in a process of its own, since memory that a program has freed still counts as its own.
    for (name, _) in PARTS
        .iter()
        .filter(|part| named.is_empty() || is_named(part))
    {
        let mut part = Command::new(std::env::current_exe().expect("it has a path"));
        let status = part.arg(&model).arg(name).status().expect("it starts");
        assert!(status.success(), "the part `{name}` failed");
    }
}

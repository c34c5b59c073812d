//! Bakes, poses and checks cages from the command line.

mod bake;
mod bench;
mod check;
mod console;
mod destination;
mod failure;
mod field;
mod info;
mod input;
mod jiggle;
mod pose;
mod shape;
mod weights;
// Shared with the editor, and no part of the library's interface.
#[path = "../../formats/whole_file.rs"]
mod whole_file;
mod wrap;

use std::process::ExitCode;

use clap::Parser;

/// It reuses freed memory and asks for large pages. With the system's, a quarter of a bake goes to page faults.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Cage deformation for OBJ and glTF files.
#[derive(Parser)]
#[command(name = "harmonic-cage", version)]
#[command(after_help = "Exits with 0 on success, 1 for bad input and 2 for bad usage.")]
enum Command {
    Bake(bake::Bake),
    Pose(pose::Pose),
    Weights(weights::Weights),
    Bench(bench::Bench),
    Check(check::Check),
    Info(info::Info),
    Wrap(wrap::Wrap),
    Field(field::Field),
    Jiggle(jiggle::Jiggle),
    Shape(shape::Shape),
}

fn main() -> ExitCode {
    let outcome = match Command::parse() {
        Command::Bake(command) => command.run(),
        Command::Pose(command) => command.run(),
        Command::Weights(command) => command.run(),
        Command::Bench(command) => command.run(),
        Command::Check(command) => command.run(),
        Command::Info(command) => command.run(),
        Command::Field(command) => command.run(),
        Command::Wrap(command) => command.run(),
        Command::Jiggle(command) => command.run(),
        Command::Shape(command) => command.run(),
    };
    outcome.map_or_else(failure::Failure::report, |()| ExitCode::SUCCESS)
}

//! Times one frame's pin solve while every pin moves: `cargo bench --bench pins`.

use std::error::Error;
use std::f64::consts::TAU;
use std::time::Instant;

use bevy_harmonic_cage::binding::{BakeSettings, Method};
use bevy_harmonic_cage::cage::{Cage, CageMesh};
use bevy_harmonic_cage::deform::PinSolver;
use bevy_harmonic_cage::formats::Obj;
use glam::{DVec2, DVec3};

const FRAMES: usize = 600;
const FRAME_MS: f64 = 1000.0 / 60.0;

fn main() -> Result<(), Box<dyn Error>> {
    let polar = |turn: f64, radius: f64| (DVec2::from_angle(turn * TAU) * radius).extend(0.0);
    let turns = |count: u32| (0..count).map(move |step| f64::from(step) / f64::from(count));
    let outline = turns(100).map(|turn| polar(turn, 1.0 + 0.45 * (8.0 * turn * TAU).cos()));
    let star = Cage::new(CageMesh::new(outline.collect()).with_lines([(0..100).chain([0])]))?;
    let arms: Vec<DVec3> = turns(8).map(|turn| polar(turn, 1.2)).collect();

    let creature = Obj::parse(include_bytes!("../assets/creature.cage.obj"))?;
    let creature = Cage::new(creature.cage_mesh())?;
    let sides = [[0.18, 0.1, 0.03], [0.55, 0.82, 0.06]].map(DVec3::from);
    let spine = [
        [0.0, 0.7, 0.0],
        [0.0, 1.35, 0.0],
        [0.0, 0.5, -0.55],
        [0.0, 0.8, -1.0],
    ];
    let joints = sides.into_iter().flat_map(|at| [at, at.with_x(-at.x)]);
    let joints: Vec<DVec3> = joints.chain(spine.map(DVec3::from)).collect();

    println!("cage      vertices  method      setup ms  median ms  99% ms  of a frame  worst miss");
    measure("star", &star, &arms, Method::Biharmonic)?;
    measure("star", &star, &arms, Method::Green)?;
    measure("creature", &creature, &joints, Method::Harmonic)?;
    measure("creature", &creature, &joints, Method::Green)
}

fn measure(name: &str, cage: &Cage, pins: &[DVec3], method: Method) -> Result<(), Box<dyn Error>> {
    let milliseconds = |start: Instant| start.elapsed().as_secs_f64() * 1e3;
    let start = Instant::now();
    let mut solver = PinSolver::new(cage, pins, &BakeSettings::default().with_method(method))?;
    let setup = milliseconds(start);
    let (mut times, mut miss) = (Vec::new(), 0_f64);
    for frame in 0..FRAMES {
        let circle = |(index, pin): (usize, &DVec3)| {
            let angle = frame as f64 * (0.03 + 0.007 * index as f64);
            pin + (DVec2::from_angle(angle) - DVec2::X).extend(0.0) * 0.03 * cage.diagonal()
        };
        let targets: Vec<DVec3> = pins.iter().enumerate().map(circle).collect();
        let start = Instant::now();
        solver.solve(&targets)?;
        times.push(milliseconds(start));
        miss = miss.max(solver.largest_miss() / cage.diagonal());
    }
    times.sort_by(f64::total_cmp);
    let (median, slow) = (times[FRAMES / 2], times[FRAMES * 99 / 100]);
    println!(
        "{name:<9} {:>8}  {:<10} {setup:>9.0} {median:>10.2} {slow:>7.2} {:>10.1}% {miss:>11.1e}",
        cage.handles().len(),
        method.to_string(),
        100.0 * median / FRAME_MS,
    );
    Ok(())
}

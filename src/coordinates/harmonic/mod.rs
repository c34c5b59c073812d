//! Harmonic coordinates, in 2D and 3D, by finite differences on an adaptive grid.
//!
//! The grid is an octree (or quadtree) that is finest along the cage's edges, where weights bend
//! most. A link between nodes that meets the cage is cut there and takes the cage's value, so
//! limbs stay apart however narrow the gap. Each node is then a convex mix of its neighbours.
//! Sixteen handles are solved side by side, from coarse grids to fine ones.
//!
//! The grid depends on the cage alone, so meshes that are baked apart meet without a seam.

mod batches;
mod grid;
mod lattice;
mod refinement;
mod relax;
mod sample;
mod stages;

use rayon::prelude::*;

use self::batches::Batches;
use self::grid::Grid;
use self::relax::{Relaxation, Workspace};
use self::sample::{HarmonicField, Solution};
use super::{BakeError, Progress, Quality};
use crate::cage::Cage;
use crate::simd::Simd;

pub(super) fn solve<'a>(
    cage: &'a Cage,
    quality: Quality,
    progress: &Progress,
) -> Result<HarmonicField<'a>, BakeError> {
    solve_with(cage, quality, Simd::chosen(), progress)
}

pub(crate) fn knob(name: &str, default: f64) -> f64 {
    std::env::var(name)
        .ok()
        .and_then(|v| v.parse().ok())
        .unwrap_or(default)
}

fn solve_with<'a>(
    cage: &'a Cage,
    quality: Quality,
    simd: Simd,
    progress: &Progress,
) -> Result<HarmonicField<'a>, BakeError> {
    let t0 = std::time::Instant::now();
    let (grid, history) = Grid::new(cage, quality, &progress.stage(0.0, 0.3))?;
    let t1 = t0.elapsed();
    let batches = Batches::new(cage);
    let stages = stages::plan(&grid, history, &batches);
    let t2 = t0.elapsed();
    let progress = progress.stage(0.35, 1.0);
    let steps = progress.steps(batches.len());
    let tolerance = match quality {
        Quality::Draft => 4e-5,
        Quality::Standard => knob("TOL", 1e-5) as f32,
        Quality::High => 2e-6,
    };
    let workspaces = Workspace::pool();
    let solved = (0..batches.len())
        .into_par_iter()
        .with_max_len(1)
        .map(|batch| {
            progress.check()?;
            let values = workspaces.lend(|workspace| {
                simd.run(Relaxation {
                    stages: &stages,
                    batch,
                    tolerance,
                    workspace,
                    progress: &progress,
                })
            });
            steps.advance().map(|()| values)
        })
        .collect::<Result<Vec<_>, _>>()?;
    if knob("TRACE", 0.0) > 0.0 {
        eprintln!(
            "grid {t1:?} plan {:?} relax {:?} stages {:?} cells {} rows swept {}M stored {}MB",
            t2 - t1,
            t0.elapsed() - t2,
            stages.iter().map(|s| s.equations.len()).collect::<Vec<_>>(),
            grid.cells.len(),
            relax::SWEPT.swap(0, std::sync::atomic::Ordering::Relaxed) as f64 / 1e6,
            solved.iter().map(|s| s.values.len() * 32).sum::<usize>() / 1000000
        );
    }
    let solution = Solution::new(solved, grid.arms.len());
    Ok(HarmonicField::new(grid, batches, solution, simd))
}

//! Harmonic coordinates, in 2D and 3D, by finite differences on an adaptive grid.
//!
//! The grid is an octree (or quadtree) that is finest along the cage's edges, where weights bend
//! most. A link between nodes that meets the cage is cut there and takes the cage's value, so
//! limbs stay apart however narrow the gap. Each node is then a convex mix of its neighbours.
//! Sixteen handles are solved side by side, from coarse grids to fine ones.
//!
//! The grid depends on the cage alone, so meshes that are baked apart meet without a seam.

mod batches;
mod block;
mod builder;
#[cfg(feature = "editor")]
mod cells;
mod differences;
mod equations;
mod grid;
mod lattice;
mod mixture;
mod refinement;
mod relax;
mod sample;
mod solution;
mod stages;
#[cfg(test)]
mod tests;

use rayon::prelude::*;

use self::batches::Batches;
#[cfg(feature = "editor")]
pub(crate) use self::cells::{CellKind, SolverCell, solver_cells};
use self::lattice::Lattice;
use self::refinement::Refinement;
use self::relax::{Pace, Relaxation, WorkspacePool};
use self::sample::HarmonicField;
use self::solution::Solution;
use super::{BakeError, Field, Progress, Quality};
use crate::cage::Cage;
use crate::simd::{ShortLanes, Simd};

/// About what a node takes in the stages, and in each thread's values.
const EQUATION_BYTES: usize = 180;
const WORKSPACE_BYTES: usize = 90;

pub(super) fn solve<'a>(
    cage: &'a Cage,
    quality: Quality,
    progress: &Progress,
) -> Result<HarmonicField<'a>, BakeError> {
    solve_with(cage, (quality, None), Simd::chosen(), progress)
}

/// A draft that is right only for some points. `focus` has each cage vertex's largest weight at them.
pub(crate) fn solve_near<'a>(
    cage: &'a Cage,
    focus: &[f32],
    progress: &Progress,
) -> Result<impl Field + use<'a>, BakeError> {
    solve_with(
        cage,
        (Quality::Draft, Some(focus)),
        Simd::chosen(),
        progress,
    )
}

fn solve_with<'a>(
    cage: &'a Cage,
    (quality, focus): (Quality, Option<&[f32]>),
    simd: Simd,
    progress: &Progress,
) -> Result<HarmonicField<'a>, BakeError> {
    let lattice = Lattice::new(cage);
    let refinement = Refinement::new(&lattice, quality, focus);
    let (grid, history) = builder::build(lattice, &refinement, &progress.stage(0.0, 0.3))?;
    let batches = Batches::new(cage);
    let (nodes, threads) = (
        grid.arms.len(),
        rayon::current_num_threads().min(batches.len()),
    );
    BakeError::check_memory(nodes * (EQUATION_BYTES + threads * WORKSPACE_BYTES))?;
    let stages = stages::plan(&grid, history, &batches);
    let progress = progress.stage(0.35, 1.0);
    let steps = progress.steps(batches.len());
    let pace = Pace::new(refinement.coarseness, quality);
    let workspaces = WorkspacePool::default();
    let solved = (0..batches.len())
        .into_par_iter()
        .with_max_len(1)
        .map(|batch| {
            progress.check()?;
            BakeError::check_memory(nodes * threads * size_of::<ShortLanes>())?;
            let values = workspaces.lend(|workspace| {
                simd.run(Relaxation {
                    stages: &stages,
                    batch,
                    pace,
                    workspace,
                    progress: &progress,
                })
            });
            steps.advance().map(|()| values)
        })
        .collect::<Result<Vec<_>, _>>()?;
    drop((stages, workspaces));
    let solution = Solution::new(grid, batches, solved);
    Ok(HarmonicField { solution, simd })
}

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

use std::sync::Mutex;

use self::batches::Batches;
#[cfg(feature = "editor")]
pub(crate) use self::cells::{CellKind, SolverCell, solver_cells};
use self::lattice::Lattice;
use self::refinement::Refinement;
use self::relax::{Pace, Relaxation};
use self::solution::Solution;
use super::{BakeError, Field, Progress, Quality};
use crate::cage::Cage;
use crate::simd::{ShortLanes, Simd};
use crate::slices;

/// About what a node takes in the stages, and in each thread's values.
const EQUATION_BYTES: usize = 180;
const WORKSPACE_BYTES: usize = 90;

/// A draft that is right only for some points. `focus` has each cage vertex's largest weight at them.
pub(crate) async fn solve_near<'a>(
    cage: &'a Cage,
    focus: &[f32],
    progress: &Progress,
) -> Result<impl Field + use<'a>, BakeError> {
    solve(cage, Quality::Draft, Some(focus), Simd::chosen(), progress).await
}

pub(super) async fn solve<'a>(
    cage: &'a Cage,
    quality: Quality,
    focus: Option<&[f32]>,
    simd: Simd,
    progress: &Progress,
) -> Result<Solution<'a>, BakeError> {
    cage.prepare_walls().await;
    let lattice = Lattice::new(cage);
    slices::pause().await;
    let refinement = Refinement::new(&lattice, quality, focus).await;
    let (grid, history) = builder::build(lattice, &refinement, &progress.stage(0.0, 0.3)).await?;
    let batches = Batches::new(cage);
    let nodes = grid.arms.len();
    let threads = rayon::current_num_threads().min(batches.len());
    BakeError::check_memory(nodes * (EQUATION_BYTES + threads * WORKSPACE_BYTES))?;
    let stages = stages::plan(&grid, history, &batches).await;
    let progress = progress.stage(0.35, 1.0);
    let steps = progress.steps(batches.len());
    let pace = Pace::new(refinement.coarseness, quality);
    let workspaces = Mutex::default();
    let solved = slices::map_long(0..batches.len(), async |batch| {
        progress.check()?;
        BakeError::check_memory(nodes * threads * size_of::<ShortLanes>())?;
        let relaxation = Relaxation {
            stages: &stages,
            batch,
            pace,
            simd,
            progress: &progress,
        };
        let values = relaxation.run(&workspaces).await;
        steps.advance().map(|()| values)
    });
    let solved = solved.await.into_iter().collect::<Result<_, _>>()?;
    drop((stages, workspaces));
    slices::pause().await;
    Ok(Solution::new(grid, batches, solved, simd, quality))
}

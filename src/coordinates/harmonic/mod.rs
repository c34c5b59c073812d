//! Harmonic coordinates, in 2D and 3D, by finite differences on an adaptive grid.
//!
//! The grid is an octree (or quadtree) that is finest along the cage's edges, where weights bend
//! most. A link between nodes that meets the cage is cut there and takes the cage's value, so
//! limbs stay apart however narrow the gap. Each node is then a convex mix of its neighbours.
//! Sixteen handles are solved side by side, from coarse grids to fine ones.
//!
//! The grid depends on the cage alone, so meshes that are baked apart meet without a seam.
//!
//! A cage vertex's weight is 1 at that vertex, falls to 0 along the faces round it, and solves
//! Laplace's equation inside the cage. The solver finds it in five steps.
//!
//! 1. **Grid.** The corners of the cells are the *nodes*. Cells are smallest at inward edges such
//!    as armpits, where weights are singular. Each depth is built on all threads with no searching,
//!    because a cell that is being split knows its 26 neighbours, and a shared point belongs to the
//!    first cell that has it.
//! 2. **Cut links.** A *link* joins two neighbouring nodes. If it meets a face of the cage, it
//!    stops there.
//! 3. **Equations.** Each node's value is a weighted mean of its neighbours' values, by
//!    Shortley–Weller differences. A node on the face of a larger cell is interpolated instead, and
//!    its neighbours allow for the error in that. Every equation is exact for linear functions, and
//!    all of its coefficients are positive.
//! 4. **Relaxation.** A *batch* of sixteen neighbouring handles is solved in SIMD lanes, by
//!    over-relaxation. Nodes are grouped in tiles of 64, and a tile is skipped once it has settled,
//!    so a batch costs nothing where its weights vanish. Batches are independent, and are spread
//!    over rayon's threads. That is why any number of threads gives the same bytes.
//! 5. **Sampling.** A model vertex interpolates between the corners of its cell that it can see,
//!    and the cage faces that hide the other corners. The nodes' gradients add a second-order
//!    correction.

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

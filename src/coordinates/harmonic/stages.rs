//! The grid as linear equations: a few ever finer systems, each the first guess of the next.

use glam::Vec3;

use super::batches::Batches;
use super::differences::{interpolation_bias, unbiased_axes};
use super::equations::{Equation, WallTerm, WallTerms, Writer};
use super::grid::{Definition, Depth, Grid, History};
use crate::cage::distinct;
use crate::slices;

/// Equations are woken and put to sleep this many at a time. More cost less to track, but keep more
/// settled equations awake.
pub(super) const TILE: usize = 64;

/// A coarse system pays only if it is this much smaller than the next. Raising it builds fewer
/// systems, each of which needs more sweeps.
const COARSENING: usize = 3;

/// Equations in tiles.
pub(super) struct System {
    pub(super) equations: Vec<Equation>,
    /// For each tile, the tiles of values that it reads.
    pub(super) inputs: Vec<Vec<u32>>,
}

impl System {
    async fn new(equations: Vec<Equation>) -> Self {
        let inputs = tiles_read_by_each(&equations, |value| value / TILE as u32).await;
        Self { equations, inputs }
    }

    pub(super) fn tile_count(&self) -> usize {
        self.inputs.len()
    }

    #[inline]
    pub(super) fn tile(&self, tile: usize) -> &[Equation] {
        &self.equations[tile * TILE..self.equations.len().min((tile + 1) * TILE)]
    }
}

async fn tiles_read_by_each(
    equations: &[Equation],
    tile_of: impl Fn(u32) -> u32 + Sync,
) -> Vec<Vec<u32>> {
    let tiles = Vec::from_iter(equations.chunks(TILE));
    slices::map_in_runs(tiles, 16, |tile| tiles_read(tile, &tile_of)).await
}

/// The tiles of the values that a tile of equations reads, without repeats.
fn tiles_read(equations: &[Equation], tile_of: impl Fn(u32) -> u32) -> Vec<u32> {
    let mut found = [0; 7 * TILE];
    let mut count = 0;
    // Catches most repeats, with no branch to guess.
    let mut recent = [u32::MAX; 64];
    let mut note = |value: u32| {
        let tile = tile_of(value);
        found[count] = tile;
        count += usize::from(std::mem::replace(&mut recent[tile as usize % 64], tile) != tile);
    };
    for equation in equations {
        note(equation.node);
        equation.sources.into_iter().for_each(&mut note);
    }
    distinct(found[..count].iter().copied())
}

pub(super) struct Stage {
    /// Applied once, in order, to interpolate the nodes that the last stage lacked.
    pub(super) guesses: System,
    /// Laplace's equation at each node, in node order.
    pub(super) laplace: System,
    /// For each tile of `laplace`, the other tiles that read its nodes.
    pub(super) readers: Vec<Vec<u32>>,
    wall_terms: Vec<WallTerms>,
    /// Nodes and slots.
    pub(super) value_count: usize,
}

impl Stage {
    #[inline]
    pub(super) fn wall_terms(&self, batch: usize) -> impl Iterator<Item = &WallTerm> {
        self.wall_terms.iter().flat_map(move |terms| &terms[batch])
    }
}

/// The stages, coarsest first. The last has every node.
pub(super) async fn plan(grid: &Grid<'_>, history: History, batches: &Batches) -> Vec<Stage> {
    let mut ends = vec![history.len()];
    let mut nodes = grid.arms.len();
    let mut kept = nodes;
    for (depth, definitions) in history.iter().enumerate().rev() {
        nodes -= definitions.iter().flatten().filter(is_new).count();
        slices::pause().await;
        if nodes * COARSENING <= kept && nodes >= TILE {
            ends.push(depth);
            kept = nodes;
        }
    }
    ends.push(0);
    let each =
        async |depths: &[usize]| stage(grid, &history[..depths[0]], depths[1], batches).await;
    slices::map_long(Vec::from_iter(ends.windows(2).rev()), each).await
}

fn is_new(definition: &&Definition) -> bool {
    definition.between != 0
}

/// The stage that ends with `history`, and that adds its depths from `start`.
async fn stage(grid: &Grid<'_>, history: &[Depth], start: usize, batches: &Batches) -> Stage {
    let mut writer = Writer::new(grid, batches);
    let guesses = async || {
        let added = history[start..].iter().flatten().flatten();
        let new = Vec::from_iter(added.filter(is_new));
        slices::pause().await;
        let equations = writer.write(&new, |node| node.between, Definition::between_axes);
        System::new(equations.await).await
    };
    let ((nodes, biases), guesses) =
        slices::join(async || latest(grid, history).await, guesses).await;
    let used = |node: &Definition| {
        if node.is_hanging(grid) {
            node.between
        } else {
            0b111
        }
    };
    let axes = |node: &Definition| {
        if node.is_hanging(grid) {
            node.between_axes()
        } else {
            unbiased_axes(&node.arms, &biases)
        }
    };
    let equations = writer.write(&nodes, used, axes).await;
    drop((nodes, biases));
    let laplace = System::new(equations).await;
    Stage {
        guesses,
        readers: readers(&laplace, grid.arms.len()).await,
        laplace,
        wall_terms: writer.wall_terms,
        value_count: writer.value_count,
    }
}

/// The last definition of each node that has one, in node order, and every node's bias, then a zero.
async fn latest<'a>(grid: &Grid<'_>, history: &'a [Depth]) -> (Vec<&'a Definition>, Vec<Vec3>) {
    let mut latest = vec![None; grid.arms.len()];
    let mut biases: Vec<Vec3> = bytemuck::zeroed_vec(grid.arms.len() + 1);
    for node in history.iter().flatten().flatten() {
        slices::pause_rarely().await;
        latest[node.node as usize] = Some(node);
        biases[node.node as usize] = if node.is_hanging(grid) {
            interpolation_bias(node, &biases)
        } else {
            Vec3::ZERO
        };
    }
    (latest.into_iter().flatten().collect(), biases)
}

async fn readers(laplace: &System, node_count: usize) -> Vec<Vec<u32>> {
    let coarse: Vec<Vec<u32>>;
    // With every node, tiles of equations are tiles of values.
    let inputs = if laplace.equations.len() == node_count {
        &laplace.inputs
    } else {
        let mut tiles = vec![0; node_count];
        for (index, equation) in laplace.equations.iter().enumerate() {
            tiles[equation.node as usize] = (index / TILE) as u32;
        }
        // A slot is in no tile of equations.
        let none = laplace.tile_count() as u32;
        let tile_of = |value: u32| tiles.get(value as usize).copied().unwrap_or(none);
        coarse = tiles_read_by_each(&laplace.equations, tile_of).await;
        &coarse
    };
    let mut readers = vec![Vec::new(); laplace.tile_count()];
    for (tile, inputs) in (0..).zip(inputs) {
        for &input in inputs.iter().filter(|&&input| input != tile) {
            if let Some(readers) = readers.get_mut(input as usize) {
                readers.push(tile);
            }
        }
    }
    readers
}

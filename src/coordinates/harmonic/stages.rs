//! The grid as linear equations: a few ever finer systems, each the first guess of the next.

use glam::Vec3;
use rayon::prelude::*;

use super::batches::Batches;
use super::differences::{interpolation_bias, unbiased_axes};
use super::equations::{Equation, WallTerm, WallTerms, Writer};
use super::grid::{Definition, Depth, Grid, History};

/// Equations are woken and put to sleep this many at a time.
pub(super) const TILE: usize = 64;

/// A coarse system pays only if it is this much smaller than the next.
const COARSENING: usize = 3;

/// Equations in tiles.
pub(super) struct System {
    pub(super) equations: Vec<Equation>,
    /// For each tile, the tiles of values that it reads.
    inputs: Vec<Vec<u32>>,
}

impl System {
    fn new(equations: Vec<Equation>) -> Self {
        let inputs = (equations.par_chunks(TILE))
            .map(|tile| distinct(values_read(tile).map(|value| value / TILE as u32)))
            .collect();
        Self { equations, inputs }
    }

    pub(super) fn tile_count(&self) -> usize {
        self.inputs.len()
    }

    #[inline]
    pub(super) fn tile(&self, tile: usize) -> &[Equation] {
        &self.equations[tile * TILE..self.equations.len().min((tile + 1) * TILE)]
    }

    #[inline]
    pub(super) fn inputs(&self, tile: usize) -> &[u32] {
        &self.inputs[tile]
    }
}

fn values_read(equations: &[Equation]) -> impl Iterator<Item = u32> {
    (equations.iter()).flat_map(|equation| equation.sources.into_iter().chain([equation.node]))
}

/// Without repeats. Quick when there are few distinct items.
fn distinct(items: impl Iterator<Item = u32>) -> Vec<u32> {
    let mut found = Vec::with_capacity(24);
    let mut recent = [u32::MAX; 64];
    items.for_each(|item| {
        if std::mem::replace(&mut recent[item as usize % 64], item) != item
            && !found.contains(&item)
        {
            found.push(item);
        }
    });
    found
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
pub(super) fn plan(grid: &Grid, history: History, batches: &Batches) -> Vec<Stage> {
    let mut ends = vec![history.len()];
    let (mut nodes, mut kept) = (grid.arms.len(), grid.arms.len());
    for (depth, definitions) in history.iter().enumerate().rev() {
        nodes -= definitions.iter().flatten().filter(is_new).count();
        if nodes * COARSENING <= kept && nodes >= TILE {
            ends.push(depth);
            kept = nodes;
        }
    }
    ends.push(0);
    (ends.par_windows(2).rev())
        .map(|depths| stage(grid, &history[..depths[0]], depths[1], batches))
        .collect()
}

fn is_new(definition: &&Definition) -> bool {
    definition.between != 0
}

/// The stage that ends with `history`, and that adds its depths from `start`.
fn stage(grid: &Grid, history: &[Depth], start: usize, batches: &Batches) -> Stage {
    let mut writer = Writer::new(grid, batches);
    let guesses = || {
        let new: Vec<_> = (history[start..].iter().flatten().flatten())
            .filter(is_new)
            .collect();
        System::new(writer.write(&new, |node| node.between, Definition::between_axes))
    };
    let ((nodes, biases), guesses) = rayon::join(|| latest(grid, history), guesses);
    let used = |node: &Definition| match node.is_hanging(grid) {
        true => node.between,
        false => 0b111,
    };
    let axes = |node: &Definition| match node.is_hanging(grid) {
        true => node.between_axes(),
        false => unbiased_axes(&node.arms, &biases),
    };
    let equations = writer.write(&nodes, used, axes);
    drop((nodes, biases));
    Stage {
        guesses,
        readers: readers(&equations, grid.arms.len()),
        laplace: System::new(equations),
        wall_terms: writer.wall_terms,
        value_count: writer.value_count,
    }
}

/// The last definition of each node that has one, in node order, and every node's bias.
fn latest<'a>(grid: &Grid, history: &'a [Depth]) -> (Vec<&'a Definition>, Vec<Vec3>) {
    let mut latest = vec![None; grid.arms.len()];
    let mut biases: Vec<Vec3> = bytemuck::zeroed_vec(grid.arms.len());
    for node in history.iter().flatten().flatten() {
        latest[node.node as usize] = Some(node);
        biases[node.node as usize] = match node.is_hanging(grid) {
            true => interpolation_bias(node, &biases),
            false => Vec3::ZERO,
        };
    }
    (latest.into_iter().flatten().collect(), biases)
}

fn readers(equations: &[Equation], node_count: usize) -> Vec<Vec<u32>> {
    let mut tile_of = vec![0; node_count];
    for (index, equation) in equations.iter().enumerate() {
        tile_of[equation.node as usize] = (index / TILE) as u32;
    }
    let tiles_read =
        |tile| distinct(values_read(tile).filter_map(|value| tile_of.get(value as usize).copied()));
    let read: Vec<Vec<u32>> = equations.par_chunks(TILE).map(tiles_read).collect();
    let mut readers = vec![Vec::new(); read.len()];
    for (tile, read) in (0..).zip(read) {
        for read in read.into_iter().filter(|&read| read != tile) {
            readers[read as usize].push(tile);
        }
    }
    readers
}

//! The grid as linear equations: a few ever finer systems, each the first guess of the next.

use glam::Vec3;
use rayon::prelude::*;

use super::batches::Batches;
use super::differences::{interpolation_bias, shares, unbiased_axes};
use super::grid::{Arms, Definition, End, Grid, History};

/// Equations are woken and put to sleep this many at a time.
pub(super) const TILE: usize = 64;

/// A coarse system pays only if it is this much smaller than the next.
const COARSENING: usize = 3;

/// A node's value as a convex mix of others.
///
/// Values are indexed by node, then by slot: an equation that touches walls has a slot holding
/// their share.
#[derive(Clone, Copy)]
pub(super) struct Equation {
    pub(super) node: u32,
    pub(super) sources: [u32; 6],
    pub(super) shares: [f32; 6],
}

/// One handle's part of a slot.
#[derive(Clone, Copy)]
pub(super) struct WallTerm {
    pub(super) slot: u32,
    pub(super) lane: u8,
    pub(super) value: f32,
}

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
    /// By batch.
    pub(super) wall_terms: Vec<Vec<WallTerm>>,
    /// Nodes and slots.
    pub(super) value_count: usize,
}

/// The stages, coarsest first. The last has every node.
pub(super) fn plan(grid: &Grid, history: History, batches: &Batches) -> Vec<Stage> {
    let mut ends = vec![history.len()];
    let (mut nodes, mut kept) = (grid.arms.len(), grid.arms.len());
    for (depth, definitions) in history.iter().enumerate().rev() {
        nodes -= definitions.iter().filter(is_new).count();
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
fn stage(grid: &Grid, history: &[Vec<Definition>], start: usize, batches: &Batches) -> Stage {
    let writer = |first_slot: usize| Writer {
        grid,
        batches,
        wall_terms: vec![Vec::new(); batches.len()],
        value_count: first_slot,
    };
    let new = || history[start..].iter().flatten().filter(is_new);
    let guess_slots = new().filter(|node| node.guess_meets_wall()).count();
    let (mut for_guesses, mut for_laplace) = (
        writer(grid.arms.len()),
        writer(grid.arms.len() + guess_slots),
    );
    // Exact sizes: vectors that grow leave holes in the heap, which set the bake's peak.
    let guesses = || {
        let mut guesses = Vec::with_capacity(new().count());
        guesses
            .extend(new().map(|new| for_guesses.equation(new.node, &new.arms, new.between_axes())));
        System::new(guesses)
    };
    let laplace = || {
        let mut latest = vec![None; grid.arms.len()];
        let mut biases = vec![Vec3::ZERO; grid.arms.len()];
        for node in history.iter().flatten() {
            latest[node.node as usize] = Some(node);
            biases[node.node as usize] = match node.is_hanging(grid) {
                true => interpolation_bias(node, &biases),
                false => Vec3::ZERO,
            };
        }
        let mut equations = Vec::with_capacity(latest.iter().flatten().count());
        equations.extend(latest.into_iter().flatten().map(|node| {
            let axes = match node.is_hanging(grid) {
                true => node.between_axes(),
                false => unbiased_axes(&node.arms, &biases),
            };
            for_laplace.equation(node.node, &node.arms, axes)
        }));
        (readers(&equations, grid.arms.len()), System::new(equations))
    };
    let ((readers, laplace), guesses) = rayon::join(laplace, guesses);
    for (terms, more) in for_laplace
        .wall_terms
        .iter_mut()
        .zip(for_guesses.wall_terms)
    {
        terms.extend(more);
    }
    Stage {
        guesses,
        laplace,
        readers,
        wall_terms: for_laplace.wall_terms,
        value_count: for_laplace.value_count,
    }
}

struct Writer<'a> {
    grid: &'a Grid<'a>,
    batches: &'a Batches,
    wall_terms: Vec<Vec<WallTerm>>,
    value_count: usize,
}

impl Writer<'_> {
    /// Sets to zero the sum of the second derivatives along the axes, each times its part of `axes`.
    ///
    /// With all axes that is Laplace's equation, and with fewer it interpolates. Either way it
    /// holds exactly for linear functions.
    fn equation(&mut self, node: u32, arms: &Arms, axes: Vec3) -> Equation {
        let shares = shares(arms, axes);
        let mut equation = Equation {
            node,
            sources: [node; 6],
            shares: [0.0; 6],
        };
        let slot = self.value_count as u32;
        for (index, arm) in arms.as_flattened().iter().enumerate() {
            let share = shares[index / 2][index % 2];
            match arm.end().filter(|_| share > 0.0) {
                None => {}
                Some(End::Node(source)) => {
                    equation.sources[index] = source;
                    equation.shares[index] = share;
                }
                Some(End::Wall(point)) => {
                    if self.value_count == slot as usize {
                        self.value_count += 1;
                        equation.sources[index] = slot;
                        equation.shares[index] = 1.0;
                    }
                    let point = self.grid.wall_points[point as usize];
                    self.grid.lattice.for_each_weight(point, |handle, weight| {
                        let (batch, lane) = self.batches.place(handle);
                        let (terms, lane) = (&mut self.wall_terms[batch], lane as u8);
                        let mut of_slot =
                            terms.iter_mut().rev().take_while(|term| term.slot == slot);
                        let value = share * weight;
                        match of_slot.find(|term| term.lane == lane) {
                            Some(term) => term.value += value,
                            None => terms.push(WallTerm { slot, lane, value }),
                        }
                    });
                }
            }
        }
        equation
    }
}

fn readers(equations: &[Equation], node_count: usize) -> Vec<Vec<u32>> {
    let mut tile_of = vec![0; node_count];
    for (index, equation) in equations.iter().enumerate() {
        tile_of[equation.node as usize] = (index / TILE) as u32;
    }
    let mut readers = vec![Vec::new(); equations.len().div_ceil(TILE)];
    for (tile, equations) in (0..).zip(equations.chunks(TILE)) {
        let read = values_read(equations).filter_map(|value| tile_of.get(value as usize).copied());
        for read in distinct(read).into_iter().filter(|&read| read != tile) {
            readers[read as usize].push(tile);
        }
    }
    readers
}

//! The grid as linear equations: a few ever finer systems, each the first guess of the next.

use rayon::prelude::*;

use super::batches::Batches;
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

pub(super) struct Stage {
    /// Applied once, in order, to interpolate the nodes that the last stage lacked.
    pub(super) guesses: Vec<Equation>,
    /// Laplace's equation at each node, in node order.
    pub(super) equations: Vec<Equation>,
    /// For each tile of `equations`, the other tiles that read its nodes.
    pub(super) readers: Vec<Vec<u32>>,
    /// By batch.
    pub(super) wall_terms: Vec<Vec<WallTerm>>,
    /// Nodes and slots.
    pub(super) value_count: usize,
}

/// The stages, coarsest first. The last has every node.
pub(super) fn plan(grid: &Grid, history: History, batches: &Batches) -> Vec<Stage> {
    let is_new = |definition: &&Definition| definition.between != 0;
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
        .map(|depths| {
            let (start, end) = (depths[1], depths[0]);
            let mut latest = vec![None; grid.arms.len()];
            for definition in history[..end].iter().flatten() {
                latest[definition.node as usize] = Some(definition);
            }
            let mut writer = Writer {
                grid,
                batches,
                wall_terms: vec![Vec::new(); batches.len()],
                value_count: grid.arms.len(),
            };
            let new = history[start..end].iter().flatten().filter(is_new);
            let guesses = new
                .map(|new| writer.equation(new.node, &new.arms, new.between))
                .collect();
            let equations: Vec<_> = (latest.into_iter().flatten())
                .map(|node| writer.equation(node.node, &node.arms, 0b111))
                .collect();
            Stage {
                guesses,
                readers: readers(&equations, grid.arms.len()),
                equations,
                wall_terms: writer.wall_terms,
                value_count: writer.value_count,
            }
        })
        .collect()
}

struct Writer<'a> {
    grid: &'a Grid<'a>,
    batches: &'a Batches,
    wall_terms: Vec<Vec<WallTerm>>,
    value_count: usize,
}

impl Writer<'_> {
    /// Shortley and Weller's differences for unequal arms, on those of `axes` that have both.
    ///
    /// With an axis left out this interpolates, which is what a node on the face of a larger cell
    /// must do. Either way it holds exactly for linear functions.
    fn equation(&mut self, node: u32, arms: &Arms, axes: u8) -> Equation {
        let mut shares = [0.0; 6];
        for (axis, [back, forth]) in arms.iter().enumerate() {
            if axes >> axis & 1 == 1 && back.end().is_some() && forth.end().is_some() {
                let span = back.length + forth.length;
                shares[2 * axis] = 1.0 / (back.length * span);
                shares[2 * axis + 1] = 1.0 / (forth.length * span);
            }
        }
        let scale = 1.0 / shares.iter().sum::<f32>();
        let mut equation = Equation {
            node,
            sources: [node; 6],
            shares: [0.0; 6],
        };
        let slot = self.value_count as u32;
        for (index, arm) in arms.as_flattened().iter().enumerate() {
            let share = shares[index] * scale;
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
                        self.wall_terms[batch].push(WallTerm {
                            slot,
                            lane: lane as u8,
                            value: share * weight,
                        });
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
        tile_of[equation.node as usize] = index / TILE;
    }
    let mut readers = vec![Vec::new(); equations.len().div_ceil(TILE)];
    for (tile, equations) in equations.chunks(TILE).enumerate() {
        let sources = equations.iter().flat_map(|equation| equation.sources);
        for &read in sources.filter_map(|source| tile_of.get(source as usize)) {
            if read != tile && readers[read].last() != Some(&(tile as u32)) {
                readers[read].push(tile as u32);
            }
        }
    }
    readers
}

//! The solved weights at the nodes, and their gradients there.

use glam::Vec3;

use super::batches::Batches;
use super::grid::{End, Grid};
use super::relax::{BatchValues, FULL};
use super::stages::TILE;
use crate::coordinates::Quality;
use crate::simd::{Floats, Isa, Lanes, Simd};

/// A cache forgets all once it holds this many parts, so that it stays near the processor.
const MOST_PARTS: usize = 768;

/// How many nodes a cache can find again.
const SLOTS: usize = 256;

/// One batch of weights at one place: the gradients' three parts, then the values.
pub(super) type Part = [Lanes; 4];

/// Every handle's weight at every node, without the zeros.
pub(in crate::coordinates) struct Solution<'a> {
    pub(super) simd: Simd,
    /// A weight that is no more than this, and whose gradient is as slight, is left out of a row.
    pub(super) faintest: f32,
    pub(super) grid: Grid<'a>,
    pub(super) batches: Batches,
    values: Vec<BatchValues>,
    /// For each tile of nodes, the batches that reach it and where they keep it.
    tiles: Vec<Vec<(u32, u32)>>,
}

impl<'a> Solution<'a> {
    pub(super) fn new(
        grid: Grid<'a>,
        batches: Batches,
        values: Vec<BatchValues>,
        simd: Simd,
        quality: Quality,
    ) -> Self {
        let mut tiles = vec![Vec::new(); grid.arms.len().div_ceil(TILE)];
        for (batch, values) in (0..).zip(&values) {
            for (index, &tile) in values.tiles.iter().enumerate() {
                tiles[tile as usize].push((batch, (index * TILE) as u32));
            }
        }
        Self {
            simd,
            // Far under what pruning keeps of a draft, whose time goes mostly to its rows.
            faintest: if quality == Quality::Draft { 5e-4 } else { 0.0 },
            grid,
            batches,
            values,
            tiles,
        }
    }
}

/// The nodes that were used last, with their gradients. Neighbouring points share most of them.
pub(super) struct NodeCache<'a> {
    solution: &'a Solution<'a>,
    /// By the low bits of a node: the node, and where it starts in `places`.
    slots: [(u32, u32); SLOTS],
    /// For each node and batch, an index into `parts`.
    pub(super) places: Vec<u32>,
    /// The first is zero, for the batches that do not reach a node.
    pub(super) parts: Vec<Part>,
}

impl<'a> NodeCache<'a> {
    pub(super) fn new(solution: &'a Solution) -> Self {
        Self {
            solution,
            slots: [(Grid::NO_NODE, 0); SLOTS],
            places: Vec::new(),
            parts: vec![Part::default()],
        }
    }

    /// What was found before this may be gone.
    pub(super) fn make_room(&mut self) {
        if self.parts.len() > MOST_PARTS {
            self.slots.fill((Grid::NO_NODE, 0));
            self.places.clear();
            self.parts.truncate(1);
        }
    }

    /// Where a node's batches start in `places`.
    #[inline(always)]
    pub(super) fn find<I: Isa>(&mut self, isa: I, node: u32) -> usize {
        let slot = node as usize % SLOTS;
        if self.slots[slot].0 != node {
            self.slots[slot] = (node, self.places.len() as u32);
            self.add(isa, node);
        }
        self.slots[slot].1 as usize
    }

    #[inline(always)]
    fn add<I: Isa>(&mut self, isa: I, node: u32) {
        let solution = self.solution;
        let first = self.places.len();
        self.places.resize(first + solution.batches.len(), 0);
        let mut own = Vec3::ZERO;
        let grid = &solution.grid;
        let pairs = &grid.arms[node as usize][..grid.lattice.axes];
        for (axis, &arms) in pairs.iter().enumerate() {
            let [behind, ahead] = [arms[0].length, arms[1].length];
            let span = behind + ahead;
            // The parabola's slope leans on the shorter arm, which magnifies noise if that is very
            // short. The chord's does not, and with one arm missing it is the other's slope.
            let factors = if behind.min(ahead) > 0.15 * span {
                [-ahead / (behind * span), behind / (ahead * span)]
            } else {
                [-1.0 / span, 1.0 / span]
            };
            for (arm, factor) in arms.into_iter().zip(factors) {
                match arm.end() {
                    None => continue,
                    Some(End::Node(end)) => self.add_node(isa, first, end, [(axis, factor)]),
                    Some(End::Wall(point)) => {
                        let point = grid.wall_points[point as usize];
                        grid.lattice.for_each_weight(point, |handle, weight| {
                            let (batch, lane) = solution.batches.place(handle);
                            self.part(first + batch)[axis].0[lane] += factor * weight;
                        });
                    }
                }
                own[axis] -= factor;
            }
        }
        let shares = [(0, own.x), (1, own.y), (2, own.z), (3, 1.0)];
        self.add_node(isa, first, node, shares);
    }

    /// Adds shares of a node's values to some of the four numbers of the node at `first`.
    #[inline(always)]
    fn add_node<I: Isa, const N: usize>(
        &mut self,
        isa: I,
        first: usize,
        node: u32,
        shares: [(usize, f32); N],
    ) {
        let solution = self.solution;
        let node = node as usize;
        for &(batch, start) in &solution.tiles[node / TILE] {
            let values = &solution.values[batch as usize].values[start as usize + node % TILE];
            let values = isa.widen(values);
            let part = self.part(first + batch as usize);
            for (number, share) in shares {
                let sum = isa.load(&part[number]);
                part[number] = values.mul_add(isa.splat(share / FULL), sum).lanes();
            }
        }
    }

    #[inline(always)]
    fn part(&mut self, place: usize) -> &mut Part {
        if self.places[place] == 0 {
            self.places[place] = self.parts.len() as u32;
            self.parts.push(Part::default());
        }
        &mut self.parts[self.places[place] as usize]
    }
}

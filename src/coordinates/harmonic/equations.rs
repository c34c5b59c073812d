//! Nodes' arms as linear equations, with what the walls add to each.

use std::hint::select_unpredictable;

use bytemuck::{Pod, Zeroable};
use glam::Vec3;

use super::batches::Batches;
use super::block::members;
use super::differences::shares;
use super::grid::{Arms, Definition, End, Grid};
use crate::slices;

/// A node's value as a convex mix of others.
///
/// Values are indexed by node, then by slot: an equation that touches walls has a slot holding
/// their share.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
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

/// The terms of some equations, by batch.
pub(super) type WallTerms = Vec<Vec<WallTerm>>;

/// Writes equations, a few runs of them at once.
pub(super) struct Writer<'a> {
    grid: &'a Grid<'a>,
    batches: &'a Batches,
    /// For each run written.
    pub(super) wall_terms: Vec<WallTerms>,
    /// Nodes and slots.
    pub(super) value_count: usize,
}

impl<'a> Writer<'a> {
    pub(super) fn new(grid: &'a Grid, batches: &'a Batches) -> Self {
        Self {
            grid,
            batches,
            wall_terms: Vec::new(),
            value_count: grid.arms.len(),
        }
    }

    /// For each node, sets to zero the sum of its second derivatives, each times its part of `axes`.
    ///
    /// With all axes that is Laplace's equation, and with fewer it interpolates. Either way it
    /// holds exactly for linear functions. `used` has a bit for each axis whose part is not zero.
    pub(super) async fn write(
        &mut self,
        nodes: &[&Definition],
        used: impl Fn(&Definition) -> u8 + Sync,
        axes: impl Fn(&Definition) -> Vec3 + Sync,
    ) -> Vec<Equation> {
        let run = nodes.len().div_ceil(16).max(2048);
        let slots = |nodes: &[&Definition]| {
            let walled = |node: &&&Definition| node.walled_axes() & used(node) != 0;
            nodes.iter().filter(walled).count()
        };
        let mut first_slots: Vec<usize> =
            slices::map(Vec::from_iter(nodes.chunks(run)), slots).await;
        for first in &mut first_slots {
            self.value_count += std::mem::replace(first, self.value_count);
        }
        // Zeroed pages cost nothing until the threads write them.
        let mut equations: Vec<Equation> = bytemuck::zeroed_vec(nodes.len());
        let runs = (equations.chunks_mut(run)).zip(nodes.chunks(run));
        let runs = Vec::from_iter(runs.zip(first_slots));
        let terms = slices::map_long(runs, async |((equations, nodes), first_slot)| {
            let mut run = Run {
                writer: self,
                wall_terms: vec![Vec::new(); self.batches.len()],
                next_slot: first_slot as u32,
            };
            for (equations, nodes) in equations.chunks_mut(1024).zip(nodes.chunks(1024)) {
                for (equation, node) in equations.iter_mut().zip(nodes) {
                    *equation = run.equation(node.node, &node.arms, axes(node));
                }
                slices::pause().await;
            }
            run.wall_terms.iter_mut().for_each(Vec::shrink_to_fit);
            run.wall_terms
        });
        let terms = terms.await;
        self.wall_terms.extend(terms);
        equations
    }
}

struct Run<'a> {
    writer: &'a Writer<'a>,
    wall_terms: WallTerms,
    next_slot: u32,
}

impl Run<'_> {
    fn equation(&mut self, node: u32, arms: &Arms, axes: Vec3) -> Equation {
        let shares = shares(arms, axes);
        let arms = arms.as_flattened();
        let shares = shares.as_flattened();
        let mut equation = Equation::zeroed();
        let mut walled = 0;
        equation.node = node;
        for index in 0..6 {
            let arm = arms[index];
            let is_used = shares[index] > 0.0;
            equation.sources[index] = select_unpredictable(is_used, arm.node_or(node), node);
            equation.shares[index] =
                select_unpredictable(is_used & !arm.is_walled(), shares[index], 0.0);
            walled |= u32::from(is_used & arm.is_walled()) << index;
        }
        if walled != 0 {
            let slot = self.next_slot;
            let first = walled.trailing_zeros() as usize;
            self.next_slot += 1;
            (equation.sources[first], equation.shares[first]) = (slot, 1.0);
            for index in members(walled) {
                if let Some(End::Wall(point)) = arms[index].end() {
                    self.add_wall(slot, point, shares[index]);
                }
            }
        }
        equation
    }

    fn add_wall(&mut self, slot: u32, point: u32, share: f32) {
        let Writer { grid, batches, .. } = self.writer;
        let point = grid.wall_points[point as usize];
        grid.lattice.for_each_weight(point, |handle, weight| {
            let (batch, lane) = batches.place(handle);
            let terms = &mut self.wall_terms[batch];
            let lane = lane as u8;
            let mut of_slot = terms.iter_mut().rev().take_while(|term| term.slot == slot);
            let value = share * weight;
            match of_slot.find(|term| term.lane == lane) {
                Some(term) => term.value += value,
                None => terms.push(WallTerm { slot, lane, value }),
            }
        });
    }
}

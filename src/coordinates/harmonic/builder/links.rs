//! The arms of the nodes that one depth defines.

use super::frontier::{Frontier, Pending};
use super::points::{Block, Points};
use crate::coordinates::harmonic::block::{
    self, BETWEEN, CHILD_AHEAD, LAYERS, OFFSETS, RANKS, SHARERS, STRIDES,
};
use crate::coordinates::harmonic::grid::{Arm, Arms, Definition, End, Grid};
use crate::coordinates::harmonic::lattice::{TOUCHING, WallPoint};
use crate::slices;

/// The definitions of some neighbouring cells. Their arms name points, and its own wall points.
#[derive(Default)]
pub(super) struct Patch {
    pub(super) definitions: Vec<Definition>,
    pub(super) wall_points: Vec<WallPoint>,
}

/// A frontier whose cells have just been split into children of side `size`.
pub(super) struct Linker<'a> {
    pub(super) grid: &'a Grid<'a>,
    pub(super) frontier: &'a Frontier,
    pub(super) blocks: &'a [Block],
    pub(super) points: &'a Points,
    pub(super) size: u32,
}

impl Linker<'_> {
    /// Defines each new point that is inside, and each old one that is now surrounded.
    ///
    /// A point's first cell defines it, so it comes after those that it lies between.
    pub(super) async fn define_nodes(&self) -> Vec<Patch> {
        let slots = block::slots(self.grid.lattice.axes);
        let define_run = |(cells, blocks): (&[Pending], &[Block])| {
            let mut patch = Patch::default();
            let mut chosen = Vec::with_capacity(cells.len() * 12);
            for (cell, block) in cells.iter().zip(blocks) {
                for rank in RANKS {
                    let inside = block::members(rank & slots & cell.owned)
                        .filter(|&slot| self.points.is_inside(block.points[slot]))
                        .filter(|&slot| BETWEEN[slot] != 0 || self.is_surrounded(cell, slot));
                    chosen.extend(inside.map(|slot| (cell, slot, block.points[slot])));
                }
            }
            let define = |(cell, slot, node)| Definition {
                node,
                between: BETWEEN[slot],
                arms: self.arms(cell, slot, &mut patch.wall_points),
            };
            patch.definitions = chosen.iter().copied().map(define).collect();
            patch
        };
        let run = self.frontier.run();
        let runs = (self.frontier.cells.chunks(run)).zip(self.blocks.chunks(run));
        slices::map(Vec::from_iter(runs), define_run).await
    }

    fn is_surrounded(&self, cell: &Pending, slot: usize) -> bool {
        (0..self.grid.lattice.axes)
            .all(|axis| (0..2).all(|way| holders(cell, slot, axis, way) != 0))
    }

    fn arms(&self, cell: &Pending, slot: usize, walls: &mut Vec<WallPoint>) -> Arms {
        let mut arms = [[Arm::MISSING; 2]; 3];
        for (axis, pair) in arms[..self.grid.lattice.axes].iter_mut().enumerate() {
            for (way, arm) in pair.iter_mut().enumerate() {
                let Some(direction) = block::members(holders(cell, slot, axis, way)).next() else {
                    continue;
                };
                let holder = cell.neighbours[direction] as usize;
                let from = block::slot_in(direction, slot) - (1 - way) * STRIDES[axis];
                let block = &self.blocks[holder];
                let end = block.points[from + way * STRIDES[axis]];
                let is_cut = block.cuts[axis] >> from & 1 == 1;
                *arm = if is_cut || !self.points.is_inside(end) {
                    let (point, length) = self.wall_on(holder, from, axis, way);
                    walls.push(point);
                    let end = End::Wall(walls.len() as u32 - 1);
                    Arm::new(end, length.max(TOUCHING as f32))
                } else {
                    Arm::new(End::Node(end), self.size as f32)
                };
            }
        }
        arms
    }

    /// Where a link first meets a wall, going one `way` along it, and after how far.
    fn wall_on(&self, holder: usize, from: usize, axis: usize, way: usize) -> (WallPoint, f32) {
        let grid = self.grid;
        let holder = &self.frontier.cells[holder];
        let child = grid.cells[holder.cell as usize].children + CHILD_AHEAD[from];
        let near = grid.triangles_of(&grid.cells[child as usize]);
        let ends = [from, from + STRIDES[axis]]
            .map(|slot| (holder.min + OFFSETS[slot] * self.size).as_dvec3());
        let crossing = |&triangle: &u32| grid.lattice.crossing(triangle, ends[0], ends[1]);
        let first = near.iter().filter_map(crossing).reduce(|a, b| {
            let is_sooner = [b.fraction > a.fraction, b.fraction < a.fraction][way];
            if is_sooner { b } else { a }
        });
        let (point, share) = match first {
            Some(first) if way == 1 => (first.point, first.fraction),
            Some(first) => (first.point, 1.0 - first.fraction),
            // A link that lies in a wall's plane can reach the wall without crossing it.
            None => (grid.lattice.nearest_wall(ends[way]), 1.0),
        };
        (point, (share * f64::from(self.size)) as f32)
    }
}

/// The directions of the split cells that hold a slot's link backward (`way` 0) or forward (1).
fn holders(cell: &Pending, slot: usize, axis: usize, way: usize) -> u32 {
    let leaves_cell = LAYERS[axis][2 * way] >> slot & 1 == 1;
    let layer = if leaves_cell { 2 * way } else { 1 };
    SHARERS[slot] & LAYERS[axis][layer] & cell.present
}

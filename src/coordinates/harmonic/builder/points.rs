//! The points that splitting adds, and which side of the walls each is on.

use glam::UVec3;

use super::frontier::{Frontier, Pending};
use crate::cage::Side;
use crate::coordinates::harmonic::block::{
    self, BETWEEN, CORNERS, LAYERS, OFFSETS, RANKS, SLOTS, STRIDES,
};
use crate::coordinates::harmonic::grid::Grid;
use crate::coordinates::harmonic::lattice::{Lattice, ROOT_SIZE, TOUCHING, corner_offset};
use crate::slices;

/// The corners of every cell, inside the cage or not.
pub(super) struct Points {
    pub(super) positions: Vec<UVec3>,
    sides: Vec<Side>,
}

/// A frontier cell's points, and the links between them.
pub(super) struct Block {
    /// By slot.
    pub(super) points: [u32; SLOTS],
    /// For each axis, the slots whose link forward meets a wall.
    pub(super) cuts: [u32; 3],
    sides: [Side; SLOTS],
}

impl Points {
    /// The root's corners.
    pub(super) fn new(lattice: &Lattice) -> Self {
        let corners = 0..lattice.corner_count();
        Self {
            sides: vec![Side::Outside; corners.len()],
            positions: corners.map(|at| corner_offset(at) * ROOT_SIZE).collect(),
        }
    }

    pub(super) fn is_inside(&self, point: u32) -> bool {
        self.sides[point as usize] == Side::Inside
    }

    /// Adds the points `size` apart in each frontier cell, and returns a block for each.
    pub(super) async fn add(
        &mut self,
        grid: &Grid<'_>,
        frontier: &Frontier,
        size: u32,
    ) -> Vec<Block> {
        let new_slots = block::slots(grid.lattice.axes) & !CORNERS;
        let mut count = self.positions.len() as u32;
        let mut firsts = Vec::with_capacity(frontier.cells.len());
        for cell in &frontier.cells {
            firsts.push(count);
            count += (cell.owned & new_slots).count_ones();
        }
        let triangles = |cell: &Pending| grid.triangles_of(&grid.cells[cell.cell as usize]);
        // The first few cells have so many triangles that each is work for several slices.
        let mut known = Vec::new();
        let is_early = frontier.cells.len() <= 8;
        for cell in frontier.cells.iter().take_while(|_| is_early) {
            let runs = Vec::from_iter(triangles(cell).chunks(256));
            let cuts = slices::map(runs, |run| Cuts::of(&grid.lattice, run, cell.min, size)).await;
            known.push(cuts.into_iter().fold(Cuts::default(), Cuts::with));
        }
        let fill = |index: usize| {
            let cell = &frontier.cells[index];
            let find = || Cuts::of(&grid.lattice, triangles(cell), cell.min, size);
            let cuts = known.get(index).copied().unwrap_or_else(find);
            let mut block = self.block(grid, cell, size, cuts);
            for slot in block::members(new_slots) {
                let (owner, there) = cell.owner(slot);
                let before = frontier.cells[owner].owned & new_slots & ((1 << there) - 1);
                block.points[slot] = firsts[owner] + before.count_ones();
            }
            block
        };
        let run = frontier.run().div_ceil(4);
        let blocks = slices::map_in_runs(0..frontier.cells.len(), run, fill).await;
        for (cell, block) in frontier.cells.iter().zip(&blocks) {
            for slot in block::members(cell.owned & new_slots) {
                self.positions.push(cell.min + OFFSETS[slot] * size);
                self.sides.push(block.sides[slot]);
            }
        }
        blocks
    }

    /// A cell's block, with only its corners numbered.
    fn block(&self, grid: &Grid, pending: &Pending, size: u32, cuts: Cuts) -> Block {
        let lattice = &grid.lattice;
        let cell = &grid.cells[pending.cell as usize];
        let mut block = Block {
            points: [u32::MAX; SLOTS],
            cuts: cuts.links,
            sides: [Side::Inside; SLOTS],
        };
        for (corner, &point) in cell.corners[..lattice.corner_count()].iter().enumerate() {
            let slot = 2 * block::slot_of(corner);
            (block.points[slot], block.sides[slot]) = (point, self.sides[point as usize]);
        }
        let position = |slot: usize| (pending.min + OFFSETS[slot] * size).as_dvec3();
        let slots = block::slots(lattice.axes);
        for &rank in &RANKS[1..] {
            for slot in block::members(rank & slots) {
                block.sides[slot] = if cuts.on_wall >> slot & 1 == 1 {
                    Side::On
                } else if let Some(side) = block.joined_side(slot) {
                    side
                } else {
                    Side::of(lattice.cage.contains(lattice.unplace(position(slot))))
                };
            }
        }
        block
    }
}

/// Where some triangles meet a cell.
#[derive(Clone, Copy, Default)]
struct Cuts {
    /// As in [`Block::cuts`].
    links: [u32; 3],
    /// The slots that lie on them.
    on_wall: u32,
}

impl Cuts {
    fn of(lattice: &Lattice, triangles: &[u32], min: UVec3, size: u32) -> Self {
        let position = |slot: usize| (min + OFFSETS[slot] * size).as_dvec3();
        let slots = block::slots(lattice.axes);
        let nearest = 100.0 * TOUCHING / f64::from(size);
        let mut cuts = Self::default();
        for &triangle in triangles {
            let near = lattice.links_near(triangle, position(0), size);
            if near == [0; 3] {
                continue;
            }
            let [above, below] = lattice.clear_of(triangle, position(0), size);
            for (axis, &stride) in STRIDES[..lattice.axes].iter().enumerate() {
                let clear = above & above >> stride | below & below >> stride;
                for from in block::members(slots & near[axis] & !LAYERS[axis][2] & !clear) {
                    let to = from + stride;
                    if let Some(hit) = lattice.crossing(triangle, position(from), position(to)) {
                        cuts.links[axis] |= 1 << from;
                        cuts.on_wall |= u32::from(hit.fraction <= nearest) << from;
                        cuts.on_wall |= u32::from(1.0 - hit.fraction <= nearest) << to;
                    }
                }
            }
        }
        cuts
    }

    fn with(self, other: Self) -> Self {
        Self {
            links: [0, 1, 2].map(|axis| self.links[axis] | other.links[axis]),
            on_wall: self.on_wall | other.on_wall,
        }
    }
}

impl Block {
    /// The side of a point that a slot lies beside, if no wall parts them.
    fn joined_side(&self, slot: usize) -> Option<Side> {
        for axis in block::members(BETWEEN[slot].into()) {
            let back = slot - STRIDES[axis];
            for (link, end) in [(back, back), (slot, slot + STRIDES[axis])] {
                if self.cuts[axis] >> link & 1 == 0 && self.sides[end] != Side::On {
                    return Some(self.sides[end]);
                }
            }
        }
        None
    }
}

//! The cells of one depth that are to be split, and which of their children are in turn.

use std::ops::Range;

use glam::UVec3;

use crate::coordinates::harmonic::block::{self, COUSINS, MIDDLE, SHARERS, SLOTS};
use crate::coordinates::harmonic::grid::{Cell, Grid};
use crate::coordinates::harmonic::lattice::corner_offset;
use crate::coordinates::harmonic::refinement::Refinement;
use crate::slices;

/// The most cells that a thread takes at once. More cost less to hand out, and share the work less
/// evenly.
const RUN: usize = 256;

const ABSENT: u32 = u32::MAX;

/// Cells are in Z-order, so neighbours are close in memory.
pub(super) struct Frontier {
    pub(super) cells: Vec<Pending>,
    features: Vec<u32>,
}

pub(super) struct Pending {
    pub(super) cell: u32,
    pub(super) min: UVec3,
    /// By direction, the frontier's cells round it.
    pub(super) neighbours: [u32; SLOTS],
    /// The directions that have one.
    pub(super) present: u32,
    /// The slots that no earlier cell has.
    pub(super) owned: u32,
    /// Those that want it split, in [`Frontier::features`].
    features: Range<u32>,
}

impl Pending {
    fn new(cell: u32, min: UVec3, neighbours: [u32; SLOTS], features: Range<u32>) -> Self {
        let mut present = 0;
        let mut earlier = 0;
        let mut owned = 0;
        for (direction, &neighbour) in neighbours.iter().enumerate() {
            present |= u32::from(neighbour != ABSENT) << direction;
            earlier |= u32::from(neighbour < neighbours[MIDDLE]) << direction;
        }
        for (slot, sharers) in SHARERS.iter().enumerate() {
            owned |= u32::from(sharers & earlier == 0) << slot;
        }
        Self {
            cell,
            min,
            neighbours,
            present,
            owned,
            features,
        }
    }

    /// The cell that owns a slot's point, and its slot there.
    pub(super) fn owner(&self, slot: usize) -> (usize, usize) {
        let first = block::members(SHARERS[slot]).min_by_key(|&sharer| self.neighbours[sharer]);
        let direction = first.unwrap_or(MIDDLE);
        let owner = self.neighbours[direction] as usize;
        (owner, block::slot_in(direction, slot))
    }
}

/// A list for each child of each frontier cell.
#[derive(Default)]
struct Lists {
    items: Vec<u32>,
    ends: Vec<u32>,
}

impl Lists {
    /// Adds a list for each of `count` children: the candidates whose mask has its bit.
    fn deal(&mut self, count: usize, candidates: &[(u32, u8)]) {
        for child in 0..count {
            let mut end = self.items.len();
            self.items.resize(end + candidates.len(), 0);
            // Whether an item is kept is a coin's toss, so this does not branch on it.
            for &(item, mask) in candidates {
                self.items[end] = item;
                end += usize::from(mask >> child & 1);
            }
            self.items.truncate(end);
            self.ends.push(end as u32);
        }
    }

    fn append(&mut self, other: &Self) {
        let start = self.items.len() as u32;
        self.items.extend_from_slice(&other.items);
        self.ends.extend(other.ends.iter().map(|end| start + end));
    }

    /// Of a list made with a leading end, which is where the first starts.
    fn range(&self, child: usize) -> Range<u32> {
        self.ends[child]..self.ends[child + 1]
    }
}

impl Frontier {
    pub(super) fn root(refinement: &Refinement) -> Self {
        let features: Vec<u32> = (0..refinement.features.len() as u32).collect();
        let mut neighbours = [ABSENT; SLOTS];
        neighbours[MIDDLE] = 0;
        let all = 0..features.len() as u32;
        Self {
            cells: vec![Pending::new(0, UVec3::ZERO, neighbours, all)],
            features,
        }
    }

    /// How many cells to take at once. Where there are few, each is large and has many triangles.
    pub(super) fn run(&self) -> usize {
        (self.cells.len() / 64).clamp(1, RUN)
    }

    /// Gives each cell children of side `size`, and returns those of them to split in turn.
    ///
    /// `points` gives the points of a frontier cell, by slot.
    pub(super) async fn split<'p>(
        &self,
        grid: &mut Grid<'_>,
        refinement: &Refinement,
        size: u32,
        points: impl Fn(usize) -> &'p [u32; SLOTS] + Sync,
        is_inside: impl Fn(u32) -> bool,
    ) -> Self {
        let count = grid.lattice.corner_count();
        let (triangles, features) = self.deal(grid, refinement, size).await;
        let first = grid.cells.len();
        for (parent, children) in self.cells.iter().zip((first..).step_by(count)) {
            grid.cells[parent.cell as usize].children = children as u32;
        }
        let children = 0..self.cells.len() * count;
        let cells = slices::map_small(children.clone(), |child| {
            let points = points(child / count);
            let lowest = block::slot_of(child % count);
            Cell {
                corners: std::array::from_fn(|at| points[lowest + block::slot_of(at % count)]),
                children: 0,
                triangles: triangles.range(child),
            }
        });
        let cells = cells.await;
        grid.cells.reserve_exact(cells.len());
        grid.cells.extend(cells);
        slices::pause().await;
        grid.triangles = triangles.items;

        let mut chosen = Vec::new();
        let mut places = vec![[ABSENT; 8]; self.cells.len()];
        for child in children.filter(|&child| !features.range(child).is_empty()) {
            let cell = &grid.cells[first + child];
            if !cell.triangles.is_empty() || is_inside(cell.corners[0]) {
                places[child / count][child % count] = chosen.len() as u32;
                chosen.push(child);
            }
        }
        let pending = |&index: &usize| {
            let parent = &self.cells[index / count];
            let child = index % count;
            let neighbours = COUSINS[child].map(|(direction, cousin)| {
                let cousins = places.get(parent.neighbours[usize::from(direction)] as usize);
                cousins.map_or(ABSENT, |cousins| cousins[usize::from(cousin)])
            });
            let cell = first + index;
            let min = parent.min + corner_offset(child) * size;
            Pending::new(cell as u32, min, neighbours, features.range(index))
        };
        Self {
            cells: slices::map_small(&chosen, pending).await,
            features: features.items,
        }
    }

    /// Each child's triangles, after the grid's own, and the features that want it split.
    async fn deal(
        &self,
        grid: &mut Grid<'_>,
        refinement: &Refinement,
        size: u32,
    ) -> (Lists, Lists) {
        let lattice = &grid.lattice;
        let zones = refinement.zones(size);
        let deal_run = |run: &[Pending]| {
            let mut triangles = Lists::default();
            let mut features = Lists::default();
            let mut masks = Vec::new();
            for parent in run {
                let centre = lattice.centre_of(parent.min, size);
                let near = grid.triangles_of(&grid.cells[parent.cell as usize]).iter();
                masks.clear();
                masks.extend(near.map(|&index| (index, lattice.may_touch(index, centre, size))));
                triangles.deal(lattice.corner_count(), &masks);

                let wanting = parent.features.start as usize..parent.features.end as usize;
                masks.clear();
                masks.extend(self.features[wanting].iter().filter_map(|&index| {
                    let mask = zones[index as usize].as_ref()?.holds(centre, size);
                    (mask != 0).then_some((index, mask))
                }));
                features.deal(lattice.corner_count(), &masks);
            }
            (triangles, features)
        };
        let runs: Vec<_> =
            slices::map(Vec::from_iter(self.cells.chunks(self.run())), deal_run).await;
        let after = |items: Vec<u32>| Lists {
            ends: vec![items.len() as u32],
            items,
        };
        let mut triangles = after(std::mem::take(&mut grid.triangles));
        let mut features = after(Vec::new());
        for run in runs {
            triangles.append(&run.0);
            features.append(&run.1);
            slices::pause().await;
        }
        (triangles, features)
    }
}

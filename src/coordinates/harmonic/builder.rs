//! Grows the grid one depth at a time.

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};
use std::ops::Range;

use glam::UVec3;
use rayon::prelude::*;

use super::grid::{Arm, Arms, Cell, Definition, End, Grid, History};
use super::lattice::{Lattice, ROOT_SIZE, TOUCHING, WallPoint, corner_offset};
use super::refinement::Refinement;
use crate::coordinates::{BakeError, Progress};
use crate::spatial_order::z_order;

const SMALLEST_CELL: u32 = 4;

pub(super) fn build<'a>(
    lattice: Lattice<'a>,
    refinement: &Refinement,
    progress: &Progress,
) -> Result<(Grid<'a>, History), BakeError> {
    let mut builder = Builder::new(lattice);
    let mut frontier = Frontier {
        cells: vec![Pending {
            cell: 0,
            min: UVec3::ZERO,
            features: 0..refinement.features().count() as u32,
        }],
        features: refinement.features().collect(),
    };
    let mut history = History::new();
    let mut size = ROOT_SIZE;
    while size > SMALLEST_CELL
        && !frontier.cells.is_empty()
        && builder.grid.cells.len() + frontier.cells.len() * builder.grid.lattice.corner_count()
            <= refinement.cell_limit
    {
        progress.check()?;
        size /= 2;
        let first_new_point = builder.points.len();
        let mut next = builder.add_cells(&frontier, size, refinement);
        let mut depth = builder.add_points(&frontier, size);
        progress.check()?;
        builder.cut_links(&mut depth, size);
        history.push(builder.define_nodes(depth, first_new_point, size));
        next.cells
            .retain(|pending| !builder.is_outside(pending.cell));
        frontier = next;
        progress.set(history.len() as f32 / 12.0);
    }
    let grid = builder.number_nodes(&mut history);
    Ok((grid, history))
}

/// The cells of one depth that are to be split.
#[derive(Default)]
struct Frontier {
    cells: Vec<Pending>,
    features: Vec<u32>,
}

struct Pending {
    cell: u32,
    min: UVec3,
    /// Those that want it split, in [`Frontier::features`].
    features: Range<u32>,
}

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Inside,
    Outside,
    OnWall,
}

/// The links of one depth.
struct Depth {
    /// By point.
    arms: Vec<Arms>,
    /// Links that may meet a wall: their first point, axis, and a cell that holds them.
    near_walls: Vec<(u32, u8, u32)>,
}

/// While it builds, corners and arms name points, inside the cage or not.
struct Builder<'a> {
    grid: Grid<'a>,
    points: Vec<UVec3>,
    sides: Vec<Side>,
}

impl<'a> Builder<'a> {
    fn new(lattice: Lattice<'a>) -> Self {
        let triangles: Vec<u32> = lattice.triangles().collect();
        let root = Cell {
            corners: std::array::from_fn(|corner| (corner % lattice.corner_count()) as u32),
            children: 0,
            triangles: 0..triangles.len() as u32,
        };
        Self {
            points: (0..lattice.corner_count())
                .map(|corner| corner_offset(corner) * ROOT_SIZE)
                .collect(),
            sides: vec![Side::Outside; lattice.corner_count()],
            grid: Grid {
                lattice,
                cells: vec![root],
                triangles,
                wall_points: Vec::new(),
                arms: Vec::new(),
            },
        }
    }

    fn is_outside(&self, cell: u32) -> bool {
        let cell = &self.grid.cells[cell as usize];
        cell.triangles.is_empty() && self.sides[cell.corners[0] as usize] != Side::Inside
    }

    /// Gives each frontier cell children of side `size`, and returns those to split in turn.
    fn add_cells(&mut self, frontier: &Frontier, size: u32, refinement: &Refinement) -> Frontier {
        let grid = &self.grid;
        let count = grid.lattice.corner_count();
        let runs: Vec<_> = (frontier.cells.par_chunks(256))
            .map(|run| {
                let (mut triangles, mut features, mut counts) = (vec![], vec![], vec![]);
                for parent in run {
                    let near = grid.triangles_of(&grid.cells[parent.cell as usize]);
                    let wanting = &frontier.features
                        [parent.features.start as usize..parent.features.end as usize];
                    for child in 0..count {
                        let min = parent.min + corner_offset(child) * size;
                        let centre = grid.lattice.centre_of(min, size);
                        let before = (triangles.len(), features.len());
                        let touches = |&index: &u32| grid.lattice.may_touch(index, centre, size);
                        let wants = |&index: &u32| refinement.wants_split(index, centre, size);
                        triangles.extend(near.iter().copied().filter(touches));
                        features.extend(wanting.iter().copied().filter(wants));
                        counts.push((triangles.len() - before.0, features.len() - before.1));
                    }
                }
                (triangles, features, counts)
            })
            .collect();

        let grid = &mut self.grid;
        let mut next = Frontier::default();
        let (mut triangle, mut feature) = (grid.triangles.len() as u32, 0);
        grid.cells.reserve_exact(frontier.cells.len() * count);
        for (parents, (triangles, features, counts)) in frontier.cells.chunks(256).zip(runs) {
            grid.triangles.extend(triangles);
            next.features.extend(features);
            for (parent, counts) in parents.iter().zip(counts.chunks(count)) {
                grid.cells[parent.cell as usize].children = grid.cells.len() as u32;
                for (child, &(triangles, features)) in counts.iter().enumerate() {
                    if features > 0 {
                        next.cells.push(Pending {
                            cell: grid.cells.len() as u32,
                            min: parent.min + corner_offset(child) * size,
                            features: feature..feature + features as u32,
                        });
                    }
                    grid.cells.push(Cell {
                        corners: [0; 8],
                        children: 0,
                        triangles: triangle..triangle + triangles as u32,
                    });
                    triangle += triangles as u32;
                    feature += features as u32;
                }
            }
        }
        next
    }

    /// Gives the new cells their corners, and links those along every edge.
    fn add_points(&mut self, frontier: &Frontier, size: u32) -> Depth {
        let (axes, count) = (self.grid.lattice.axes, self.grid.lattice.corner_count());
        let mut known: HashMap<u64, u32, BuildHasherDefault<PointHasher>> =
            HashMap::with_capacity_and_hasher(frontier.cells.len() * 10, Default::default());
        let mut arms = Vec::with_capacity(self.points.len() + frontier.cells.len() * 12);
        arms.resize(self.points.len(), [[Arm::MISSING; 2]; 3]);
        let mut near_walls = Vec::new();
        const STRIDES: [usize; 3] = [1, 3, 9];
        let slot_of = |corner: usize| (corner & 1) + (corner >> 1 & 1) * 3 + (corner >> 2) * 9;
        for parent in &frontier.cells {
            // The parent's 3 x 3 x 3 points.
            let mut block = [u32::MAX; 27];
            let cell = &self.grid.cells[parent.cell as usize];
            for corner in 0..count {
                block[2 * slot_of(corner)] = cell.corners[corner];
            }
            let first_child = cell.children;
            let block_len = 3 * STRIDES[axes - 1];
            for (slot, point) in (0..).zip(&mut block[..block_len]) {
                if *point == u32::MAX {
                    let at = parent.min + UVec3::new(slot % 3, slot / 3 % 3, slot / 9) * size;
                    let key = u64::from(at.x) | u64::from(at.y) << 21 | u64::from(at.z) << 42;
                    *point = *known.entry(key).or_insert_with(|| {
                        self.points.push(at);
                        arms.push([[Arm::MISSING; 2]; 3]);
                        self.points.len() as u32 - 1
                    });
                }
            }
            for (child, index) in (0..count).zip(first_child..) {
                let cell = &mut self.grid.cells[index as usize];
                for corner in 0..count {
                    cell.corners[corner] = block[slot_of(child) + slot_of(corner)];
                }
            }
            for (slot, &from) in block[..block_len].iter().enumerate() {
                let at = [slot % 3, slot / 3 % 3, slot / 9];
                for axis in 0..axes {
                    if at[axis] == 2 || arms[from as usize][axis][1].end().is_some() {
                        continue;
                    }
                    let to = block[slot + STRIDES[axis]];
                    arms[from as usize][axis][1] = Arm::new(End::Node(to), size as f32);
                    arms[to as usize][axis][0] = Arm::new(End::Node(from), size as f32);
                    let child = at[0].min(1) | at[1].min(1) << 1 | at[2].min(1) << 2;
                    let cell = first_child + child as u32;
                    if !self.grid.cells[cell as usize].triangles.is_empty() {
                        near_walls.push((from, axis as u8, cell));
                    }
                }
            }
        }
        Depth { arms, near_walls }
    }

    fn cut_links(&mut self, depth: &mut Depth, size: u32) {
        let grid = &self.grid;
        let cuts: Vec<Vec<_>> = (depth.near_walls.par_chunks(2048))
            .map(|links| {
                let cut = |&(point, axis, cell): &(u32, u8, u32)| {
                    let from = self.points[point as usize];
                    let to = from + UVec3::AXES[axis as usize] * size;
                    let near = grid.triangles_of(&grid.cells[cell as usize]);
                    let found = grid
                        .lattice
                        .crossings(near, from.as_dvec3(), to.as_dvec3())?;
                    Some((point as usize, axis as usize, found))
                };
                links.iter().filter_map(cut).collect()
            })
            .collect();
        for (from, axis, [first, last]) in cuts.into_iter().flatten() {
            let Some(End::Node(to)) = depth.arms[from][axis][1].end() else {
                continue;
            };
            let length = |fraction: f64| (fraction * f64::from(size)) as f32;
            depth.arms[from][axis][1] = self.wall_arm(first.point, length(first.fraction));
            depth.arms[to as usize][axis][0] =
                self.wall_arm(last.point, length(1.0 - last.fraction));
        }
    }

    fn wall_arm(&mut self, point: WallPoint, length: f32) -> Arm {
        self.grid.wall_points.push(point);
        let index = self.grid.wall_points.len() as u32 - 1;
        Arm::new(End::Wall(index), length.max(TOUCHING as f32))
    }

    /// Sorts the new points into inside and outside, and lists the nodes that this depth defines.
    fn define_nodes(&mut self, depth: Depth, first_new: usize, size: u32) -> Vec<Definition> {
        let axes = self.grid.lattice.axes;
        self.sides.resize(self.points.len(), Side::OnWall);
        let mut by_rank: [Vec<(usize, u8)>; 4] = Default::default();
        for (point, arms) in depth.arms.iter().enumerate() {
            if point >= first_new {
                let odd = (self.points[point] & size).cmpne(UVec3::ZERO).bitmask();
                by_rank[odd.count_ones() as usize].push((point, odd as u8));
            } else if arms[..axes]
                .as_flattened()
                .iter()
                .all(|arm| arm.end().is_some())
            {
                by_rank[0].push((point, 0));
            }
        }
        let mut inside = 0;
        for &(point, between) in by_rank.iter().flatten() {
            if between != 0 {
                self.sides[point] = self.side_of(point, &depth.arms[point]);
            }
            inside += usize::from(self.sides[point] == Side::Inside);
        }
        let mut definitions = Vec::with_capacity(inside);
        for (point, between) in by_rank.into_iter().flatten() {
            if self.sides[point] != Side::Inside {
                continue;
            }
            let mut arms = depth.arms[point];
            for arm in arms.as_flattened_mut() {
                // A link that lies in a wall's plane can reach the wall without crossing it.
                if let Some(End::Node(end)) = arm.end()
                    && self.sides[end as usize] != Side::Inside
                {
                    let wall =
                        (self.grid.lattice).nearest_wall(self.points[end as usize].as_dvec3());
                    *arm = self.wall_arm(wall, arm.length);
                }
            }
            definitions.push(Definition {
                node: point as u32,
                between,
                arms,
            });
        }
        definitions
    }

    fn side_of(&self, point: usize, arms: &Arms) -> Side {
        let touches = |arm: &Arm| arm.end().is_some() && f64::from(arm.length) <= 100.0 * TOUCHING;
        if arms.as_flattened().iter().any(touches) {
            return Side::OnWall;
        }
        // Points not yet sorted read as on a wall, which says nothing about their neighbours.
        let joined = arms.as_flattened().iter().find_map(|arm| match arm.end()? {
            End::Node(end) => Some(self.sides[end as usize]).filter(|&side| side != Side::OnWall),
            End::Wall(_) => None,
        });
        joined.unwrap_or_else(|| {
            let lattice = &self.grid.lattice;
            match (lattice.cage).contains(lattice.unplace(self.points[point].as_dvec3())) {
                true => Side::Inside,
                false => Side::Outside,
            }
        })
    }

    /// Z-order keeps neighbours close in memory, and is an order in which over-relaxation works.
    fn number_nodes(self, history: &mut History) -> Grid<'a> {
        let mut order: Vec<(u64, u32)> = (0..self.points.len())
            .filter(|&point| self.sides[point] == Side::Inside)
            .map(|point| (z_order(self.points[point]), point as u32))
            .collect();
        order.par_sort_unstable();
        let mut node_of = vec![Grid::NO_NODE; self.points.len()];
        for (node, &(_, point)) in order.iter().enumerate() {
            node_of[point as usize] = node as u32;
        }
        let mut grid = self.grid;
        grid.cells.par_iter_mut().for_each(|cell| {
            cell.corners = cell.corners.map(|point| node_of[point as usize]);
        });
        grid.arms = vec![[[Arm::MISSING; 2]; 3]; order.len()];
        for definition in history.iter_mut().flatten() {
            definition.node = node_of[definition.node as usize];
            for arm in definition.arms.as_flattened_mut() {
                if let Some(End::Node(point)) = arm.end() {
                    *arm = Arm::new(End::Node(node_of[point as usize]), arm.length);
                }
            }
            grid.arms[definition.node as usize] = definition.arms;
        }
        grid
    }
}

/// One multiplication: keys are lattice points, which no input can choose freely.
#[derive(Default)]
struct PointHasher(u64);

impl Hasher for PointHasher {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u64(byte.into()));
    }

    fn write_u64(&mut self, key: u64) {
        let product = u128::from(self.0 ^ key) * 0x9e37_79b9_7f4a_7c15;
        self.0 = product as u64 ^ (product >> 64) as u64;
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

//! Grows the grid one depth at a time.
//!
//! While it grows, corners and arms name points, inside the cage or not; at the end they name nodes.

mod frontier;
mod links;
mod points;

use self::frontier::Frontier;
use self::links::{Linker, Patch};
use self::points::Points;
use super::grid::{Arm, Cell, Definition, Grid, History};
use super::lattice::{Lattice, ROOT_SIZE};
use super::refinement::Refinement;
use crate::coordinates::{BakeError, Progress};
use crate::slices;
use crate::spatial_order::z_order;

/// In lattice steps. Raising it bounds the grid sooner, and blurs the finest details of a cage.
const SMALLEST_CELL: u32 = 4;

/// About what splitting a cell takes, with the numbering of its nodes.
const BYTES_PER_SPLIT: usize = 2000;

pub(super) async fn build<'a>(
    lattice: Lattice<'a>,
    refinement: &Refinement,
    progress: &Progress,
) -> Result<(Grid<'a>, History), BakeError> {
    let mut points = Points::new(&lattice);
    let mut grid = root(lattice);
    let mut frontier = Frontier::root(refinement);
    let mut depths = Vec::new();
    let mut size = ROOT_SIZE;
    while size > SMALLEST_CELL
        && !frontier.cells.is_empty()
        && grid.cells.len() + frontier.cells.len() * grid.lattice.corner_count()
            <= refinement.cell_limit
    {
        progress.check()?;
        BakeError::check_memory(frontier.cells.len() * BYTES_PER_SPLIT)?;
        size /= 2;
        let blocks = points.add(&grid, &frontier, size).await;
        let of_cell = |cell: usize| &blocks[cell].points;
        let is_inside = |point| points.is_inside(point);
        let next = frontier.split(&mut grid, refinement, size, of_cell, is_inside);
        let next = next.await;
        progress.check()?;
        let linker = Linker {
            grid: &grid,
            frontier: &frontier,
            blocks: &blocks,
            points: &points,
            size,
        };
        depths.push(linker.define_nodes().await);
        frontier = next;
        progress.set(depths.len() as f32 / 12.0);
    }
    let history = number_nodes(&points, &mut grid, depths).await;
    Ok((grid, history))
}

fn root(lattice: Lattice) -> Grid {
    let triangles: Vec<u32> = lattice.triangles().collect();
    let root = Cell {
        corners: std::array::from_fn(|corner| (corner % lattice.corner_count()) as u32),
        children: 0,
        triangles: 0..triangles.len() as u32,
    };
    Grid {
        lattice,
        cells: vec![root],
        triangles,
        wall_points: Vec::new(),
        arms: Vec::new(),
    }
}

/// Z-order keeps neighbours close in memory, and is an order in which over-relaxation works.
async fn number_nodes(points: &Points, grid: &mut Grid<'_>, depths: Vec<Vec<Patch>>) -> History {
    let inside = (0..points.positions.len() as u32).filter(|&point| points.is_inside(point));
    let mut order: Vec<(u64, u32)> = inside
        .map(|point| (z_order(points.positions[point as usize]), point))
        .collect();
    slices::pause().await;
    slices::sort(&mut order).await;
    let mut node_of = vec![Grid::NO_NODE; points.positions.len()];
    for (node, &(_, point)) in order.iter().enumerate() {
        node_of[point as usize] = node as u32;
    }
    let node_count = order.len();
    drop(order);
    slices::map_small(&mut grid.cells, |cell| {
        cell.corners = cell.corners.map(|point| node_of[point as usize]);
    })
    .await;

    let renumber = |(mut definitions, first_wall): (Vec<Definition>, u32)| {
        for definition in &mut definitions {
            definition.node = node_of[definition.node as usize];
            for arm in definition.arms.as_flattened_mut() {
                *arm = arm.renumbered(&node_of, first_wall);
            }
        }
        definitions
    };
    let walls = depths.iter().flatten().map(|patch| patch.wall_points.len());
    grid.wall_points.reserve_exact(walls.sum());
    let mut history = History::new();
    for patches in depths {
        let mut runs = Vec::with_capacity(patches.len());
        for patch in patches {
            runs.push((patch.definitions, grid.wall_points.len() as u32));
            grid.wall_points.extend(patch.wall_points);
            slices::pause().await;
        }
        history.push(slices::map(runs, renumber).await);
    }

    slices::pause().await;
    let mut latest = vec![&[[Arm::MISSING; 2]; 3]; node_count];
    for definition in history.iter().flatten().flatten() {
        latest[definition.node as usize] = &definition.arms;
    }
    grid.arms = slices::map_small(&latest, |&&arms| arms).await;
    history
}

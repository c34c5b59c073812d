//! The solver's grid, for people to look at.

use glam::{DVec3, UVec3};

use super::builder;
use super::grid::Grid;
use super::lattice::{Lattice, ROOT_SIZE, corner_offset};
use super::refinement::Refinement;
use crate::cage::Cage;
use crate::coordinates::{Progress, Quality};
use crate::slices;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CellKind {
    Inside,
    Boundary,
    Outside,
}

/// A leaf of the grid, in the cage's space.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct SolverCell {
    pub(crate) min: DVec3,
    pub(crate) size: f64,
    pub(crate) kind: CellKind,
}

/// The leaves that meet the plane `point[axis] == at`; for a 2D cage, all of them.
///
/// It builds the whole grid, which is a good part of a bake.
pub(crate) fn solver_cells(cage: &Cage, quality: Quality, axis: usize, at: f64) -> Vec<SolverCell> {
    let lattice = Lattice::new(cage);
    let refinement = slices::finish(Refinement::new(&lattice, quality, None));
    let Ok((grid, _)) = slices::finish(builder::build(lattice, &refinement, &Progress::default()))
    else {
        return Vec::new();
    };
    let lattice = &grid.lattice;
    let plane = lattice.place(DVec3::splat(at))[axis];
    let mut leaves = Vec::new();
    let mut pending = vec![(0, UVec3::ZERO, ROOT_SIZE)];
    while let Some((index, min, size)) = pending.pop() {
        let extent = f64::from(min[axis])..f64::from(min[axis] + size);
        if lattice.axes == 3 && !extent.contains(&plane) {
            continue;
        }
        let cell = &grid.cells[index];
        if cell.children != 0 {
            let half = size / 2;
            for child in 0..lattice.corner_count() {
                let min = min + corner_offset(child) * half;
                pending.push((cell.children as usize + child, min, half));
            }
            continue;
        }
        leaves.push(SolverCell {
            min: lattice.unplace(min.as_dvec3()),
            size: f64::from(size) / lattice.scale,
            kind: match (cell.triangles.is_empty(), cell.corners[0]) {
                (false, _) => CellKind::Boundary,
                (true, Grid::NO_NODE) => CellKind::Outside,
                (true, _) => CellKind::Inside,
            },
        });
    }
    leaves
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cage::fixtures;

    #[test]
    fn the_cells_of_a_slice_bracket_its_area() {
        let cells = solver_cells(&fixtures::two_legs(0.5), Quality::Draft, 2, 0.4);
        let area = |kind| -> f64 {
            let cells = cells.iter().filter(|cell| cell.kind == kind);
            cells.map(|cell| cell.size * cell.size).sum()
        };
        let (inside, exact) = (area(CellKind::Inside), 2.0 * 4.0 + 2.5);
        assert!(0.5 * exact < inside && inside < exact);
        assert!(inside + area(CellKind::Boundary) > exact);
    }
}

//! A fine, closed surface a little way outside the model, from a grid of distances.

mod bridges;
mod carve;
mod contour;
mod grid;
mod pockets;

use super::closed_mesh::ClosedMesh;
use super::detail::Detail;
use super::unit_model::UnitModel;
use grid::Grid;

/// A manifold surface without self-intersection that contains the model with its clearance.
pub(super) fn hull<const N: usize>(model: &UnitModel, detail: &Detail) -> ClosedMesh<N> {
    let mut grid = Grid::new(model, detail);
    if N == 3 {
        pockets::fill(&mut grid, model, detail);
    }
    carve::carve(&mut grid, detail);
    bridges::join_parts(&mut grid, detail);
    contour::contour(&grid, detail).without_cavities()
}

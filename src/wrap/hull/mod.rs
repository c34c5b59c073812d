//! A fine, closed surface a little way outside the model, from a grid of distances.

mod bridges;
mod carve;
mod contour;
mod grid;
mod openings;
mod pockets;
mod ridge;
mod slits;

use super::closed_mesh::ClosedMesh;
use super::detail::Detail;
use super::obstacle::Obstacle;
use super::unit_model::UnitModel;
use crate::cage::Bvh;
use grid::Grid;
use openings::Openings;

/// A manifold surface without self-intersection that contains the model with its clearance.
pub(super) fn hull<const N: usize>(
    model: &UnitModel,
    obstacle: &Obstacle,
    detail: &Detail,
) -> ClosedMesh<N> {
    let mut grid = Grid::new(model, &obstacle.triangles, detail);
    let mut lids = Bvh::default();
    if N == 3 {
        lids = Bvh::from_triangles(pockets::lids(model, detail.clearance));
        pockets::fill(&mut grid, &lids, detail);
    }
    carve::carve(&mut grid, detail);
    bridges::join_parts(&mut grid, detail);
    let openings = match N {
        3 => slits::cut(&mut grid, obstacle, &lids, detail),
        _ => Openings::default(),
    };
    contour::contour(&grid, &openings, detail).without_cavities()
}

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
use crate::slices;
use grid::Grid;

/// A manifold surface without self-intersection that contains the model with its clearance.
pub(super) async fn hull<const N: usize>(
    model: &UnitModel,
    obstacle: &Obstacle,
    detail: &Detail,
) -> ClosedMesh<N> {
    let mut grid = Grid::new(model, &obstacle.triangles, detail).await;
    let mut lids = Bvh::default();
    if N == 3 {
        lids = Bvh::from_triangles(pockets::lids(model, detail.clearance).await);
        pockets::fill(&mut grid, &lids).await;
    }
    carve::carve(&mut grid).await;
    bridges::join_parts(&mut grid).await;
    if N == 3 {
        slits::cut(&mut grid, obstacle, &lids).await;
    }
    let hull = contour::contour(&grid).await;
    slices::pause().await;
    hull.without_cavities()
}

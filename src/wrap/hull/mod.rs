//! A fine, closed surface a little way outside the model, from a grid of distances.

mod bridges;
mod carve;
mod contour;
mod grid;
mod pockets;

use super::model::Model;
use super::surface::Surface;
use grid::Grid;

/// How much of the model's detail a hull keeps. Lengths are fractions of the model's diagonal.
#[derive(Clone, Copy, Debug)]
pub(super) struct Detail {
    pub(super) clearance: f64,
    /// The spacing of the grid.
    pub(super) cell: f64,
    /// Tunnels of a smaller radius are closed.
    pub(super) tunnel: f64,
    /// Minor parts that are nearer than this to another are joined to it.
    pub(super) bridge: f64,
    /// A part with less than this share of the whole is minor.
    pub(super) minor_share: f64,
}

impl Detail {
    /// The distance at which the hull is drawn.
    ///
    /// Where the true distance is `d`, the interpolated one is at most `hypot(d, r)`, with `r` half
    /// a cell's diagonal. So a hull at this level keeps its clearance everywhere.
    pub(super) fn level(&self) -> f64 {
        self.clearance.hypot(0.87 * self.cell)
    }

    /// How far a node's value is kept from the level, so that no facet is tiny.
    fn standoff(&self) -> f64 {
        0.12 * self.cell
    }

    /// Nodes nearer to the model than this are always inside the hull.
    fn core(&self) -> f64 {
        self.level() + self.standoff()
    }

    /// Distances are exact up to here.
    fn band(&self) -> f64 {
        self.level() + self.cell
    }
}

/// A manifold surface without self-intersection that contains the model with its clearance.
pub(super) fn hull<const N: usize>(model: &Model, detail: &Detail) -> Surface<N> {
    let mut grid = Grid::new(model, detail);
    if N == 3 {
        pockets::fill(&mut grid, model, detail);
    }
    carve::carve(&mut grid, detail);
    bridges::join_parts(&mut grid, detail);
    contour::contour(&grid, detail).without_cavities()
}

//! How fine a hull is.

/// Half a cell's diagonal in cells, rounded up.
const HALF_DIAGONAL: f64 = 0.87;
/// In cells. Raising it makes the hull's smallest facets larger, and closes wider gaps.
const STANDOFF: f64 = 0.12;

/// How much of the model's detail a hull keeps. Lengths are fractions of the model's diagonal.
#[derive(Clone, Copy, Debug)]
pub(super) struct Detail {
    pub(super) clearance: f64,
    /// The spacing of the grid.
    pub(super) cell: f64,
    /// Tunnels of a smaller radius are closed.
    pub(super) tunnel: f64,
    /// Gaps that are too narrow for the grid are cut open, if they are at least this wide.
    pub(super) slit: f64,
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
        self.clearance.hypot(HALF_DIAGONAL * self.cell)
    }

    /// How far a node's value is kept from the level, so that no facet is tiny.
    pub(super) fn standoff(&self) -> f64 {
        STANDOFF * self.cell
    }

    /// Nodes nearer to the model than this are always inside the hull.
    pub(super) fn core(&self) -> f64 {
        self.level() + self.standoff()
    }

    /// Distances are exact up to here.
    pub(super) fn band(&self) -> f64 {
        self.level() + self.cell
    }
}

//! Takes a fine hull down to the budget, by edits that each keep every guarantee.

mod coarsen;
mod fan;
mod guard;
mod nearby;
mod placement;
mod polyhedron;
mod samples;
mod tighten;

pub(super) use coarsen::coarsen;
pub(super) use guard::Obstacle;
pub(super) use tighten::tighten;

//! Takes a fine hull down to the budget, by edits that each keep every guarantee.

mod bending;
mod coarsen;
mod descent;
mod draft;
mod edits;
mod energy;
mod fan;
mod guard;
mod nearby;
mod placement;
mod polyhedron;
mod relax;
mod samples;
mod settle;
mod tighten;

pub(super) use coarsen::coarsen;
pub(super) use tighten::tighten;

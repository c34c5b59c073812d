//! Points that stand for the model while vertices are placed.

use glam::DVec3;
use rayon::prelude::*;

use super::guard::Obstacle;
use crate::cage::triangle;
use crate::wrap::closed_mesh::{ClosedMesh, wall};
use crate::wrap::detail::Detail;

/// How far past the hull's level to look for the model, in cells. More lets the cage sink further
/// into openings.
const REACH: f64 = 2.0;
/// The most that a stand-in lies under the hull, in cells. More could put it out of a thin bridge.
const DEPTH: f64 = 0.3;
/// A facet of a larger radius, in cells, gets a sample for each corner. Less has fewer plans
/// refused, and makes each slower.
const LARGE_FACET: f64 = 1.5;
/// How far those lie from the corner toward the centre. Less crowds them against their neighbours'.
const INSET: f64 = 0.45;

/// Where each facet of a hull rests.
pub(super) struct Samples {
    /// The points under each facet, in order. With a mirror, only on the side x >= 0.
    pub(super) by_facet: Vec<Vec<DVec3>>,
    /// Those that are not on the model, but just under the hull where it spans a hole. They keep
    /// the cage from sinking in.
    pub(super) stand_ins: Vec<DVec3>,
}

impl Samples {
    pub(super) fn new<const N: usize>(
        mesh: &ClosedMesh<N>,
        obstacle: &Obstacle,
        detail: &Detail,
    ) -> Self {
        let reach = detail.level() + REACH * detail.cell;
        let depth = obstacle.clearance.min(DEPTH * detail.cell);
        let under = |corners: [DVec3; N]| -> (Vec<DVec3>, Vec<DVec3>) {
            let (mut samples, mut stand_ins) = (Vec::new(), Vec::new());
            if mesh.is_mirrored() && corners.iter().any(|corner| corner.x < 0.0) {
                return (samples, stand_ins);
            }
            let centre = corners.iter().sum::<DVec3>() / N as f64;
            let inward = -triangle::normal(&wall(corners)).normalize_or_zero();
            let is_large = corners[0].distance(centre) > LARGE_FACET * detail.cell;
            let spots = corners.map(|corner| corner.lerp(centre, INSET));
            for &spot in if is_large {
                &spots[..]
            } else {
                std::slice::from_ref(&centre)
            } {
                match obstacle.closest_within(spot, reach) {
                    Some(point) => samples.push(point),
                    None => stand_ins.push(spot + inward * depth),
                }
            }
            samples.extend(&stand_ins);
            (samples, stand_ins)
        };
        let facets: Vec<_> = mesh.facets().map(|(_, f)| mesh.corners(f)).collect();
        let (by_facet, stand_ins): (_, Vec<_>) = facets.into_par_iter().map(under).unzip();
        Self {
            by_facet,
            stand_ins: stand_ins.concat(),
        }
    }
}

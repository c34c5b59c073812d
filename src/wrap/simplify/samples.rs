//! Points that stand for the model while vertices are placed.

use glam::DVec3;
use rayon::prelude::*;

use super::guard::Obstacle;
use crate::cage::triangle;
use crate::wrap::hull::Detail;
use crate::wrap::surface::{Surface, wall};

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
        surface: &Surface<N>,
        obstacle: &Obstacle,
        detail: &Detail,
    ) -> Self {
        let reach = detail.level() + 2.0 * detail.cell;
        let depth = obstacle.clearance.min(0.3 * detail.cell);
        let under = |corners: [DVec3; N]| -> (Vec<DVec3>, Vec<DVec3>) {
            let (mut samples, mut stand_ins) = (Vec::new(), Vec::new());
            if surface.is_mirrored() && corners.iter().any(|corner| corner.x < 0.0) {
                return (samples, stand_ins);
            }
            let centre = corners.iter().sum::<DVec3>() / N as f64;
            let inward = -triangle::normal(&wall(corners)).normalize_or_zero();
            let is_large = corners[0].distance(centre) > 1.5 * detail.cell;
            let spots = corners.map(|corner| corner.lerp(centre, 0.45));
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
        let facets: Vec<_> = surface.facets().map(|(_, f)| surface.corners(f)).collect();
        let (by_facet, stand_ins): (_, Vec<_>) = facets.into_par_iter().map(under).unzip();
        Self {
            by_facet,
            stand_ins: stand_ins.concat(),
        }
    }
}

//! Subsamples the cage's edges, most finely at their ends, where the Laplacian is unbounded.

use crate::cage::triangle::along_segment;
use crate::coordinates::Quality;
use crate::coordinates::green::Green;
use crate::coordinates::segment::Segment;

/// The fewest pairs of panels on an edge. More meet the cage more exactly, and the solve takes
/// cubic time in them.
const MIN_PAIRS: f64 = 2.0;

pub(in crate::coordinates) struct Panel {
    pub(in crate::coordinates) segment: Segment,
    /// The boundary edge that it is part of.
    pub(in crate::coordinates) edge: usize,
    /// How far along that edge its middle is, from 0 to 1.
    pub(in crate::coordinates) middle: f64,
}

/// Gives each edge an even number of panels, so that none straddles its middle.
pub(super) fn subdivide(green: &Green, quality: Quality) -> Vec<Panel> {
    // Pairs of panels on a typical edge; the fewest and the most on the whole cage.
    let (typical, fewest, budget) = match quality {
        Quality::Draft => (2.0_f64, 32.0, 256.0),
        Quality::Standard => (3.0, 96.0, 512.0),
        Quality::High => (6.0, 192.0, 1024.0),
    };
    let edges = 0..green.segments.len();
    let typical = typical.max(fewest / edges.len() as f64);
    let extra = |edge| typical * slenderness(green, edge).sqrt().clamp(1.0, 4.0) - MIN_PAIRS;
    let extras: Vec<f64> = edges.clone().map(extra).collect();
    let spare = (budget - MIN_PAIRS * edges.len() as f64).max(0.0);
    let afforded = (spare / extras.iter().sum::<f64>()).min(1.0);
    let mut panels = Vec::new();
    for (edge, whole) in green.segments.iter().enumerate() {
        let count = 2 * (MIN_PAIRS + extras[edge] * afforded).round() as u32;
        let share = |step: u32| {
            let (done, left) = (f64::from(step), f64::from(count - step));
            done * done / (done * done + left * left)
        };
        panels.extend((0..count).map(|step| Panel {
            segment: Segment::new(whole.at(share(step)), whole.at(share(step + 1))),
            edge,
            middle: share(step).midpoint(share(step + 1)),
        }));
    }
    panels
}

/// An edge's length over its distance from the nearest other vertex.
fn slenderness(green: &Green, edge: usize) -> f64 {
    let (segment, ends) = (green.segments[edge], green.unit.boundary.edges[edge]);
    let others = (0..green.unit.points.len() as u32).filter(|point| !ends.contains(point));
    let foot = |point| segment.at(along_segment(segment.start, segment.at(1.0), point));
    let places = others.map(|point| green.unit.points[point as usize]);
    let distances = places.map(|place| place.distance(foot(place)));
    segment.length / distances.fold(f64::INFINITY, f64::min)
}

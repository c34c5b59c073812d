//! Functions in a 2D cage that a power of the Laplacian takes to zero, by boundary elements
//! (Weber, Poranne and Gotsman 2012, appendix B).
//!
//! One of order k is the sum of 2k layers on the boundary. Their densities are its value, its normal
//! derivative, its Laplacian, the normal derivative of that, and so on. The first k are given. The
//! others are constant on each panel, a stretch of an edge, and are solved for so that the function
//! has the given ones at each panel's middle. (The paper matches values alone, which converges more
//! slowly.)

mod hermite;
#[cfg(test)]
mod tests;

use glam::DVec3;

pub use hermite::{EdgePoint, Hermite};

use super::dense::Matrix;
use super::green::Green;
use super::segment::{Segment, View};
use super::unit_cage::Graded;
use super::{BakeError, Progress, Quality};
use crate::cage::triangle::along_segment;
use crate::slices;

/// At order two, each panel yields to its load by this much. Otherwise the two sides of a thin spike
/// would have the same equations. Raising it meets the cage less closely.
const GIVE: f64 = 1e-6;

/// The fewest pairs of panels on an edge. More meet the cage more exactly, and the solve takes
/// cubic time in them.
const MIN_PAIRS: f64 = 2.0;

/// A stretch of an edge, on which each density is constant.
pub(super) struct Panel {
    pub(super) segment: Segment,
    /// The boundary edge that it is part of.
    pub(super) edge: usize,
    /// How far along that edge its middle is, from 0 to 1.
    pub(super) middle: f64,
}

/// The layers of order 2 or 3 that are solved for.
pub(super) struct Layers {
    order: usize,
    pub(super) panels: Vec<Panel>,
}

impl Layers {
    /// At unit size, a cage is clear of the scales at which the layers are singular.
    pub(super) fn new(green: &Green, order: usize, quality: Quality) -> Self {
        let panels = subdivide(green, quality);
        Self { order, panels }
    }

    /// The densities of `count` functions: a column for each, and `order` rows for each panel.
    ///
    /// `lacking` writes what the given layers leave undone at the middle of a numbered panel: in a
    /// row each, every function's value, its normal derivative and, at order three, its Laplacian.
    pub(super) async fn solve(
        &self,
        count: usize,
        lacking: impl Fn(usize, &mut [&mut [f64]]) + Sync,
        progress: &Progress,
    ) -> Result<Matrix, BakeError> {
        let size = self.order * self.panels.len();
        let mut system = Matrix::zeros(size, size + count);
        let assembly = progress.stage(0.0, 0.2);
        let steps = assembly.steps(self.panels.len());
        let equations = slices::map(system.bands(self.order), |(panel, rows)| {
            progress.check()?;
            let rows = rows.chunks_mut(size + count);
            let (mut left, mut right): (Vec<_>, Vec<_>) =
                rows.map(|row| row.split_at_mut(size)).unzip();
            self.collocate(&self.panels[panel], &mut left);
            if let [values, slopes] = &mut left[..] {
                let length = self.panels[panel].segment.length;
                slopes[2 * panel] += GIVE * length;
                values[2 * panel + 1] -= GIVE * length.powi(3);
            }
            lacking(panel, &mut right);
            steps.advance()
        });
        equations.await.into_iter().collect::<Result<(), _>>()?;
        system.solve_augmented(&progress.stage(0.2, 1.0)).await
    }

    fn collocate(&self, panel: &Panel, rows: &mut [&mut [f64]]) {
        let point = panel.segment.at(0.5);
        for (index, other) in self.panels.iter().enumerate() {
            let view = other.segment.seen_from(point);
            let layers = view.layers(self.order);
            for unknown in 0..self.order {
                let column = self.order * index + unknown;
                let layer = self.order + unknown;
                rows[0][column] = layers[layer].value;
                rows[1][column] = layers[layer].gradient.dot(panel.segment.normal);
                if let Some(laplacians) = rows.get_mut(2) {
                    laplacians[column] = layers[layer - 2].value;
                }
            }
        }
    }

    /// What a unit of each density adds at a point.
    pub(super) fn at(&self, point: DVec3) -> impl Iterator<Item = Graded> {
        let unknown = |view: View| {
            let layers = view.layers(self.order).into_iter();
            layers.skip(self.order).take(self.order)
        };
        (self.panels.iter()).flat_map(move |panel| unknown(panel.segment.seen_from(point)))
    }
}

/// Subsamples the cage's edges, most finely at their ends, where the Laplacian is unbounded.
/// Each edge gets an even number of panels, so that none straddles its middle.
fn subdivide(green: &Green, quality: Quality) -> Vec<Panel> {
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
            let done = f64::from(step);
            let left = f64::from(count - step);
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
    let segment = green.segments[edge];
    let ends = green.unit.boundary.edges[edge];
    let others = (0..green.unit.points.len() as u32).filter(|point| !ends.contains(point));
    let foot = |point| segment.at(along_segment(segment.start, segment.at(1.0), point));
    let places = others.map(|point| green.unit.points[point as usize]);
    let distances = places.map(|place| place.distance(foot(place)));
    segment.length / distances.fold(f64::INFINITY, f64::min)
}

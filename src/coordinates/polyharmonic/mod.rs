//! Functions in a 2D cage that a power of the Laplacian takes to zero, by boundary elements
//! (Weber, Poranne and Gotsman 2012, appendix B).
//!
//! One of order k is the sum of 2k layers on the boundary. Their densities are its value, its normal
//! derivative, its Laplacian, the normal derivative of that, and so on. The first k are given. The
//! others are constant on each panel, a stretch of an edge, and are solved for so that the function
//! has the given ones at each panel's middle. (The paper matches values alone, which converges more
//! slowly.)

mod hermite;
mod panels;
#[cfg(test)]
mod tests;

use glam::DVec3;

pub use hermite::{EdgePoint, Hermite};
pub(super) use panels::Panel;

use super::dense::Matrix;
use super::green::Green;
use super::segment::View;
use super::unit_cage::Graded;
use super::{BakeError, Progress, Quality};
use crate::slices;

/// At order two, each panel yields to its load by this much. Otherwise the two sides of a thin spike
/// would have the same equations. Raising it meets the cage less closely.
const GIVE: f64 = 1e-6;

/// The layers of order 2 or 3 that are solved for.
pub(super) struct Layers {
    order: usize,
    pub(super) panels: Vec<Panel>,
}

impl Layers {
    /// At unit size, a cage is clear of the scales at which the layers are singular.
    pub(super) fn new(green: &Green, order: usize, quality: Quality) -> Self {
        let panels = panels::subdivide(green, quality);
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
        let (point, normal) = (panel.segment.at(0.5), panel.segment.normal);
        for (index, other) in self.panels.iter().enumerate() {
            let view = other.segment.seen_from(point);
            let layers = view.layers(self.order);
            for unknown in 0..self.order {
                let (column, layer) = (self.order * index + unknown, self.order + unknown);
                rows[0][column] = layers[layer].value;
                rows[1][column] = layers[layer].gradient.dot(normal);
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

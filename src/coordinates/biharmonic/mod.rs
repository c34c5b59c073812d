//! Biharmonic coordinates in 2D (Weber, Poranne and Gotsman 2012), by boundary elements.
//!
//! A biharmonic function is its Green coordinates plus two more layers, whose densities are its
//! Laplacian on the boundary and the normal derivative of that. Both are constant on each panel,
//! a stretch of an edge, and are solved for so that the function has the cage's value and normal
//! derivative at each panel's middle. (The paper matches values alone, which converges more slowly.)

mod derivatives;
mod energy;
mod panels;
#[cfg(test)]
mod tests;

use glam::DVec3;
use rayon::prelude::*;

pub use derivatives::{BoundaryDerivatives, EdgeDerivative};
pub(crate) use energy::{Energy, Workspace};

use super::dense::Matrix;
use super::green::Green;
use super::unit_cage::Graded;
use super::{BakeError, FaceTerms, Field, Influence, Method, Progress, Quality};
use crate::cage::Cage;
pub(super) use energy::MAX_EDGES;
use panels::Panel;

pub(super) struct Biharmonic<'a> {
    green: Green<'a>,
    panels: Vec<Panel>,
    /// Two rows a panel, for its two densities; a column for each weight.
    densities: Matrix,
}

impl<'a> Biharmonic<'a> {
    pub(super) fn solve(
        cage: &'a Cage,
        quality: Quality,
        progress: &Progress,
    ) -> Result<Self, BakeError> {
        // At unit size the cage is clear of the scales at which the layers are singular.
        let green = Green::new(cage);
        let panels = panels::subdivide(&green, quality);
        let (size, count) = (2 * panels.len(), green.weight_count());
        let mut system = Matrix::zeros(size, size + count);
        let assembly = progress.stage(0.0, 0.2);
        let steps = assembly.steps(panels.len());
        let equations = system.par_bands(2).zip(&panels);
        equations.try_for_each(|(rows, panel)| {
            collocate(&green, &panels, panel, rows);
            steps.advance()
        })?;
        let densities = system.solve_augmented(&progress.stage(0.2, 1.0))?;
        if !densities.is_valid(size, count) {
            return Err(BakeError::Singular {
                method: Method::Biharmonic,
            });
        }
        Ok(Self {
            green,
            panels,
            densities,
        })
    }

    /// The Laplacian is averaged over each half of an edge first. Its square has no finite integral
    /// at a corner, and averages over whole edges would let the cage zigzag for free.
    fn energy(&self) -> Energy {
        let Self {
            green,
            panels,
            densities,
        } = self;
        let mut halves = Matrix::zeros(2 * green.segments.len(), green.weight_count());
        for (index, panel) in panels.iter().enumerate() {
            let half = 2 * panel.edge + usize::from(panel.middle > 0.5);
            let share = panel.segment.length / (green.segments[panel.edge].length / 2.0).sqrt();
            for (sum, laplacian) in halves[half].iter_mut().zip(&densities[2 * index]) {
                *sum += laplacian * share;
            }
        }
        Energy::of_squares(&halves)
    }
}

/// Fills the two equations, with their right-hand sides, at the middle of `panel`.
fn collocate(green: &Green, panels: &[Panel], panel: &Panel, rows: &mut [f64]) {
    let (point, normal) = (panel.segment.at(0.5), panel.segment.normal);
    let mut harmonic = vec![Graded::default(); green.weight_count()];
    green.weigh(point, &mut harmonic);
    let wanted = harmonic.iter().map(|weight| weight.scaled(-1.0));
    let (values, slopes) = rows.split_at_mut(rows.len() / 2);
    for (column, entry) in layers(panels, point).chain(wanted).enumerate() {
        values[column] = entry.value;
        slopes[column] = entry.gradient.dot(normal);
    }
    let first = 2 * panels.len();
    let [start, end] = green.unit.boundary.edges[panel.edge];
    values[first + start as usize] += 1.0 - panel.middle;
    values[first + end as usize] += panel.middle;
    slopes[first + green.unit.points.len() + panel.edge] +=
        green.segments[panel.edge].length.recip();
}

/// What each density adds at a point.
fn layers(panels: &[Panel], point: DVec3) -> impl Iterator<Item = Graded> {
    let seen = move |panel: &Panel| panel.segment.seen_from(point).biharmonic_layers();
    panels.iter().flat_map(seen)
}

impl Field for Biharmonic<'_> {
    fn sample(&self, points: &[DVec3], emit: &mut dyn FnMut(&[Influence])) {
        let unit = &self.green.unit;
        // Three rows a point: value, x derivative and y derivative.
        let mut seen = Matrix::zeros(3 * points.len(), self.densities.height());
        for (index, &point) in points.iter().enumerate() {
            for (column, layer) in layers(&self.panels, unit.place(point)).enumerate() {
                seen[3 * index][column] = layer.value;
                seen[3 * index + 1][column] = layer.gradient.x;
                seen[3 * index + 2][column] = layer.gradient.y;
            }
        }
        let added = seen.times(&self.densities);
        let mut weights = vec![Graded::default(); self.green.weight_count()];
        let mut row = Vec::new();
        for (index, &point) in points.iter().enumerate() {
            self.green.weigh(unit.place(point), &mut weights);
            let [value, x, y] = [0, 1, 2].map(|part| &added[3 * index + part]);
            for (column, weight) in weights.iter_mut().enumerate() {
                weight.add(value[column], DVec3::new(x[column], y[column], 0.0));
            }
            unit.influences(&weights, &mut row);
            emit(&row);
        }
    }

    fn face_terms(&self) -> FaceTerms {
        FaceTerms::Biharmonic(self.energy())
    }
}

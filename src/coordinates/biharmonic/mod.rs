//! Biharmonic coordinates. In 2D (Weber, Poranne and Gotsman 2012) they are Green coordinates plus
//! the [`Layers`] of order two, solved for each control. [`solid`] has those of a 3D cage.

mod derivatives;
mod energy;
pub(super) mod solid;
#[cfg(test)]
mod tests;

use glam::DVec3;

pub use derivatives::{BoundaryDerivatives, EdgeDerivative};
pub(crate) use energy::{Energy, Workspace};

use super::dense::Matrix;
use super::green::Green;
use super::polyharmonic::{Layers, Panel};
use super::unit_cage::Graded;
use super::{BakeError, FaceTerms, Field, Influence, Progress, Quality};
use crate::cage::Cage;
pub(super) use energy::MAX_EDGES;

pub(super) struct Biharmonic<'a> {
    green: Green<'a>,
    layers: Layers,
    /// Two rows a panel, for its two densities; a column for each weight.
    densities: Matrix,
}

impl<'a> Biharmonic<'a> {
    pub(super) async fn solve(
        cage: &'a Cage,
        quality: Quality,
        progress: &Progress,
    ) -> Result<Self, BakeError> {
        let green = Green::new(cage);
        let layers = Layers::new(&green, 2, quality);
        let lacking = |panel, rows: &mut [&mut [f64]]| lacking(&green, &layers.panels[panel], rows);
        Ok(Self {
            densities: layers
                .solve(green.weight_count(), lacking, progress)
                .await?,
            green,
            layers,
        })
    }

    /// The Laplacian is averaged over each half of an edge first. Its square has no finite integral
    /// at a corner, and averages over whole edges would let the cage zigzag for free.
    fn energy(&self) -> Energy {
        let Self {
            green,
            layers,
            densities,
        } = self;
        let mut halves = Matrix::zeros(2 * green.segments.len(), green.weight_count());
        for (index, panel) in layers.panels.iter().enumerate() {
            let half = 2 * panel.edge + usize::from(panel.middle > 0.5);
            let share = panel.segment.length / (green.segments[panel.edge].length / 2.0).sqrt();
            for (sum, laplacian) in halves[half].iter_mut().zip(&densities[2 * index]) {
                *sum += laplacian * share;
            }
        }
        Energy::of_squares(&halves)
    }
}

/// What each control's Green coordinate lacks at the middle of `panel`, in value and in slope.
fn lacking(green: &Green, panel: &Panel, rows: &mut [&mut [f64]]) {
    let mut harmonic = vec![Graded::default(); green.weight_count()];
    green.weigh(panel.segment.at(0.5), &mut harmonic);
    for (column, weight) in harmonic.iter().enumerate() {
        rows[0][column] = -weight.value;
        rows[1][column] = -weight.gradient.dot(panel.segment.normal);
    }
    let [start, end] = green.unit.boundary.edges[panel.edge];
    rows[0][start as usize] += 1.0 - panel.middle;
    rows[0][end as usize] += panel.middle;
    rows[1][green.unit.points.len() + panel.edge] += green.segments[panel.edge].length.recip();
}

impl Field for Biharmonic<'_> {
    fn sample(&self, points: &[DVec3], emit: &mut dyn FnMut(&[Influence])) {
        let layers = |point, seen: &mut Vec<Graded>| seen.extend(self.layers.at(point));
        (self.green).sample_with_layers(points, (&layers, &self.densities), emit);
    }

    fn face_terms(&self) -> FaceTerms {
        FaceTerms::Biharmonic(self.energy())
    }
}

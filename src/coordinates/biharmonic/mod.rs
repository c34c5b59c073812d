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
use super::{BakeError, Emit, FaceTerms, Field, Progress, Quality};
use crate::cage::{Cage, Dimension};
pub(super) use energy::MAX_EDGES;

pub(super) struct Biharmonic<'a> {
    green: Green<'a>,
    /// `None` in 3D, where the layers lie on the cage's own triangles.
    layers: Option<Layers>,
    /// A row for each density, which in 2D is two a panel; a column for each weight.
    densities: Matrix,
}

impl<'a> Biharmonic<'a> {
    pub(super) async fn solve(
        cage: &'a Cage,
        quality: Quality,
        progress: &Progress,
    ) -> Result<Self, BakeError> {
        let green = Green::new(cage);
        let (layers, densities) = if cage.dimension() == Dimension::Three {
            (None, solid::densities(&green, quality, progress).await?)
        } else {
            let layers = Layers::new(&green, 2, quality);
            let lacks = |at, rows: &mut [&mut [f64]]| lacking(&green, &layers.panels[at], rows);
            let densities = layers.solve(green.weight_count(), lacks, progress).await?;
            (Some(layers), densities)
        };
        Ok(Self {
            green,
            layers,
            densities,
        })
    }

    /// The Laplacian is averaged over each half of an edge first. Its square has no finite integral
    /// at a corner, and averages over whole edges would let the cage zigzag for free.
    fn energy(&self, layers: &Layers) -> Energy {
        let green = &self.green;
        let mut halves = Matrix::zeros(2 * green.segments.len(), green.weight_count());
        for (index, panel) in layers.panels.iter().enumerate() {
            let half = 2 * panel.edge + usize::from(panel.middle > 0.5);
            let share = panel.segment.length / (green.segments[panel.edge].length / 2.0).sqrt();
            for (sum, laplacian) in halves[half].iter_mut().zip(&self.densities[2 * index]) {
                *sum += laplacian * share;
            }
        }
        // The sum of the squares of these linear forms.
        Energy(halves.transposed().times(&halves))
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
    fn sample(&self, points: &[DVec3], emit: Emit) {
        let green = &self.green;
        // What a unit of each density adds: for each point, a row for the value and one for each
        // derivative. One product with the densities then serves all the points.
        let parts = 3 + usize::from(self.layers.is_none());
        let mut seen = Matrix::zeros(parts * points.len(), self.densities.height());
        let mut weights = Vec::new();
        for (index, &point) in points.iter().enumerate() {
            weights.clear();
            match &self.layers {
                Some(layers) => weights.extend(layers.at(green.unit.place(point))),
                None => solid::layers(green, green.unit.place(point), &mut weights),
            }
            for (column, layer) in weights.iter().enumerate() {
                seen[parts * index][column] = layer.value;
                for part in 1..parts {
                    seen[parts * index + part][column] = layer.gradient[part - 1];
                }
            }
        }
        let added = seen.times(&self.densities);
        let add_layers = |index: usize, weights: &mut [Graded]| {
            for (column, weight) in weights.iter_mut().enumerate() {
                weight.value += added[parts * index][column];
                for part in 1..parts {
                    weight.gradient[part - 1] += added[parts * index + part][column];
                }
            }
        };
        green.sample_adjusted(points, add_layers, emit);
    }

    fn face_terms(&self) -> FaceTerms {
        match &self.layers {
            Some(layers) => FaceTerms::Biharmonic(self.energy(layers)),
            None => FaceTerms::SolidBiharmonic,
        }
    }
}

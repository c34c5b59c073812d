//! Biharmonic coordinates in 3D (Thiery, Michel and Chen 2024).
//!
//! They are Green coordinates plus two more layers, whose densities are the Laplacian at each vertex
//! and its normal derivative on each triangle. Those are fitted by least squares, so that samples
//! on the cage stay on it and, more weakly, so that the Laplacian is harmonic.

use glam::DVec3;

use crate::coordinates::dense::Matrix;
use crate::coordinates::facets::Facet;
use crate::coordinates::green::Green;
use crate::coordinates::unit_cage::Graded;
use crate::coordinates::{BakeError, Progress, Quality};
use crate::slices;

/// Time grows with its cube, and memory with its square.
pub(in crate::coordinates) const MAX_TRIANGLES: usize = 2000;

/// How much more it matters to meet the cage than to keep the Laplacian harmonic, at unit size.
/// Raising it meets the cage more exactly, and lets the surface ripple.
const FIDELITY: f64 = 30_000.0;

/// About how many samples are added to the equations at once.
const SAMPLES_AT_ONCE: usize = 256;

/// A row for each layer, and a column for each weight.
pub(super) async fn densities(
    green: &Green<'_>,
    quality: Quality,
    progress: &Progress,
) -> Result<Matrix, BakeError> {
    let count = green.weight_count();
    let mixes = mixes(quality);
    BakeError::check_memory((3 * count + 6 * SAMPLES_AT_ONCE) * count * size_of::<f64>())?;
    let mut system = Matrix::zeros(count, 2 * count);
    let groups = green.facets.facets.chunks(SAMPLES_AT_ONCE / mixes.len());
    let assembly = progress.stage(0.0, 0.9);
    let steps = assembly.steps(groups.len());
    for facets in groups {
        let mut samples = Matrix::zeros(facets.len() * mixes.len(), 2 * count);
        slices::map(samples.bands(1), |(index, row)| {
            let facet = &facets[index / mixes.len()];
            measure(green, facet, mixes[index % mixes.len()], row);
        })
        .await;
        add_normal_equations(&mut system, &samples).await;
        steps.advance()?;
    }
    for row in 0..count {
        for column in 0..row {
            system[row][column] = system[column][row];
        }
        // A needle has no layers.
        if system[row][row] == 0.0 {
            system[row][row] = 1.0;
        }
    }
    system.solve_augmented(&progress.stage(0.9, 1.0)).await
}

/// Where a triangle is sampled: at the middles of the small triangles of an even grid.
fn mixes(quality: Quality) -> Vec<DVec3> {
    let side: u8 = match quality {
        Quality::Draft => 3,
        Quality::Standard => 5,
        Quality::High => 8,
    };
    let cells = (0..side).flat_map(|row| (0..side).map(move |column| (row, column)));
    let middles = cells.map(|(row, column)| {
        let [a, b] = [row, column].map(|step| (f64::from(step) + 1.0 / 3.0) / f64::from(side));
        // The far half of the square folds back on to the triangles that point the other way.
        let [a, b] = [a, b].map(|share| if a + b > 1.0 { 1.0 - share } else { share });
        DVec3::new(1.0 - a - b, a, b)
    });
    middles.collect()
}

/// Writes what each layer adds at a sample, and then what each Green coordinate lacks there.
fn measure(green: &Green, facet: &Facet, mix: DVec3, row: &mut [f64]) {
    let corners = facet.corners.map(|corner| green.unit.points[corner]);
    let point = glam::DMat3::from_cols(corners[0], corners[1], corners[2]) * mix;
    let (added, lacking) = row.split_at_mut(green.weight_count());
    let mut weights = Vec::new();
    layers(green, point, &mut weights);
    (added.iter_mut().zip(&weights)).for_each(|(entry, layer)| *entry = layer.value);
    green.weigh(point, &mut weights);
    (lacking.iter_mut().zip(&weights)).for_each(|(entry, weight)| *entry = -weight.value);
    for (&corner, share) in facet.corners.iter().zip(mix.to_array()) {
        lacking[corner] += share;
    }
}

/// For samples `[A B]`, adds `AᵀB` and the upper half of `AᵀA + BᵀB / FIDELITY`. What the Green
/// coordinates lack, `B`, also says how far densities are from those of a harmonic function.
async fn add_normal_equations(system: &mut Matrix, samples: &Matrix) {
    let count = system.height();
    let columns = samples.transposed();
    slices::map(system.bands(1), |(row, out)| {
        samples.add_columns_to(&mut out[row..], row, 1.0, &columns[row]);
        let factors = &columns[count + row];
        samples.add_columns_to(&mut out[row..count], count + row, FIDELITY.recip(), factors);
    })
    .await;
}

/// Fills an empty list with what a unit of each density adds at a point, scaled as the weights are.
pub(super) fn layers(green: &Green, point: DVec3, layers: &mut Vec<Graded>) {
    layers.resize(green.weight_count(), Graded::default());
    let (of_points, of_faces) = layers.split_at_mut(green.unit.points.len());
    green.facets.look_from(&green.unit, point, |view| {
        let (of_face, of_corners) = view.biharmonic_layers();
        of_faces[view.facet.index] = of_face.scaled(view.facet.area.sqrt().recip());
        for (&corner, layer) in view.facet.corners.iter().zip(of_corners) {
            of_points[corner].add(layer.value, layer.gradient);
        }
    });
}

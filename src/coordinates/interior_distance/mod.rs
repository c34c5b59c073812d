//! Mean value coordinates with interior distance (Custódio and Pesco 2018).
//!
//! The cage's vertices are embedded in a space where distance is the length of the shortest way
//! through the cage, and a point is carried there by its weights. Each weight then shrinks by how
//! much farther its vertex is in that space than in a straight line.
//!
//! Two things differ from the paper. Paths may cross the interior, so that a convex cage keeps its
//! plain weights. And negative weights level off softly: the worst of them are at a crotch, where
//! the other leg is near by any measure of distance.
//!
//! That levelling gives more of the gain over plain mean value than the distance does. The weights
//! are then rescaled so that affine poses are exact again, which keeps their signs and their sum.

mod embedding;
#[cfg(test)]
mod tests;
mod tilt;

use glam::DVec3;
use pulp::Simd;

use super::dense::Matrix;
use super::unit_cage::UnitCage;
use super::{BakeError, Progress};
use crate::simd::doubles::{Doubles, Vectors};
use tilt::Spoke;

/// The embedding takes cubic time in the handles, and every model vertex quadratic time.
pub(super) const MAX_HANDLES: usize = 1500;

/// What negative weights level off at, before linear precision is restored. Lowering it lessens the
/// drag between limbs, but strays further from mean value's smoothness.
const MOST_NEGATIVE: f64 = 0.015;

/// Rows of the Gram matrix that are multiplied at once. More share each load, until the registers
/// run out.
const ROWS: usize = 4;

/// Added to squared distances, whose ratio is only rounding beside a vertex. Raising it blurs
/// distances further from the vertex.
const SOFTENING: f64 = 1e-8;

pub(super) struct InteriorDistance {
    /// Each handle's index and place.
    handles: Vec<(usize, DVec3)>,
    /// Dot products of the embedded handles.
    gram: Matrix,
}

pub(super) struct Scratch<S: Simd> {
    spokes: Vec<Spoke<S>>,
    weights: Vec<Doubles<S>>,
    products: Vec<Doubles<S>>,
    /// The last solution: a good start for a probe next to it.
    pub(super) tilt: Vectors<S>,
}

impl<S: Simd> Scratch<S> {
    #[inline(always)]
    pub(super) fn new(simd: S) -> Self {
        Self {
            spokes: Vec::new(),
            weights: Vec::new(),
            products: Vec::new(),
            tilt: Vectors::splat(simd, DVec3::ZERO),
        }
    }
}

impl InteriorDistance {
    pub(super) async fn new(unit: &UnitCage<'_>, progress: &Progress) -> Result<Self, BakeError> {
        let handles = unit.cage.handles().iter().map(|&handle| handle as usize);
        let placed = |handle: usize| (handle, unit.place(unit.cage.positions()[handle]));
        Ok(Self {
            handles: handles.map(placed).collect(),
            gram: embedding::gram_matrix(unit.cage, progress).await?,
        })
    }

    /// Replaces plain mean value weights, one a cage vertex.
    #[inline(always)]
    pub(super) fn reweigh<S: Simd>(
        &self,
        at: Vectors<S>,
        plain: &mut [Doubles<S>],
        scratch: &mut Scratch<S>,
    ) {
        let zero = at.x.constant(0.0);
        let mut plain_size = zero;
        scratch.weights.clear();
        for &(handle, _) in &self.handles {
            scratch.weights.push(plain[handle]);
            plain_size += plain[handle].abs();
        }
        let own = self.multiply(&scratch.weights, &mut scratch.products);
        scratch.spokes.clear();
        for (slot, &(handle, place)) in self.handles.iter().enumerate() {
            let offset = at.to(place);
            let straight = offset.dot(offset) + SOFTENING;
            let inside = own - scratch.products[slot] * 2.0 + self.gram[slot][slot];
            let weight = plain[handle] * (straight / (inside.at_least(0.0) + SOFTENING)).sqrt();
            let excess = weight.if_below(zero, weight * MOST_NEGATIVE.recip(), zero);
            scratch.spokes.push(Spoke {
                offset,
                leverage: weight.sign() / straight,
                weight: weight / (excess * excess + 1.0).sqrt(),
            });
        }
        tilt::balance(&scratch.spokes, &mut scratch.tilt, &mut scratch.weights);
        let mut total = zero;
        let mut size = zero;
        for &weight in &scratch.weights {
            total += weight;
            size += weight.abs();
        }
        // Where the new weights cancel far worse than the plain ones, mix those back in.
        let mix = (size / plain_size - total * 2.0).at_least(0.0);
        let scale = (total + mix).recip();
        for (&weight, &(handle, _)) in scratch.weights.iter().zip(&self.handles) {
            let mixed = plain[handle].mul_add(mix, weight) * scale;
            plain[handle] = zero.if_below(size, mixed, plain[handle]);
        }
    }

    /// Gives the embedded point's dot product with each handle, and returns that with itself.
    #[inline(always)]
    fn multiply<S: Simd>(
        &self,
        weights: &[Doubles<S>],
        products: &mut Vec<Doubles<S>>,
    ) -> Doubles<S> {
        let zero = weights[0].constant(0.0);
        let count = weights.len();
        products.clear();
        for first in (0..count).step_by(ROWS) {
            let rows: [&[f64]; ROWS] =
                std::array::from_fn(|row| &self.gram[(first + row).min(count - 1)][..count]);
            let mut sums = [zero; ROWS];
            for (column, &weight) in weights.iter().enumerate() {
                for row in 0..ROWS {
                    sums[row] = weight.mul_add(zero.constant(rows[row][column]), sums[row]);
                }
            }
            products.extend_from_slice(&sums);
        }
        let mut own = zero;
        for (&weight, &product) in weights.iter().zip(products.iter()) {
            own = weight.mul_add(product, own);
        }
        own
    }
}

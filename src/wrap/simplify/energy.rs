//! What a cage minimises: what it encloses, plus a charge for each ill-shaped triangle.

use glam::DVec3;

use crate::wrap::closed_mesh::{quality, size};

/// No angle of a triangle of this quality is under 10 degrees.
pub(super) const LEAST_QUALITY: f64 = 0.3;
/// The charge for shape, in cubes of the typical edge. More gives better triangles and a looser cage.
const SHAPE_WEIGHT: f64 = 0.001;
/// Below this quality the charge rises steeply. More has fewer moves refused, and fits thin limbs
/// less well.
const POOR_QUALITY: f64 = 0.33;
/// That charge, in the same unit. More has fewer moves refused, and makes descent slower.
const POOR_WEIGHT: f64 = 0.05;
/// Keeps the charge for a triangle with no area finite.
const TINY_QUALITY: f64 = 1e-6;

#[derive(Clone, Copy, Default)]
pub(super) struct Energy {
    /// The cube of the typical edge.
    pub(super) unit: f64,
    /// How many times the usual weight shape has.
    pub(super) emphasis: f64,
}

impl Energy {
    pub(super) fn of<const N: usize>(self, facets: impl Iterator<Item = [DVec3; N]>) -> f64 {
        let energy = |corners| size(corners) + self.charge(quality(corners)).0;
        facets.map(energy).sum()
    }

    /// The charge, and how fast it grows with the logarithm of the inverse of the quality.
    pub(super) fn charge(self, quality: f64) -> (f64, f64) {
        let badness = quality.max(TINY_QUALITY).recip();
        let mild = badness - 1.0;
        let poor = (badness - POOR_QUALITY.recip()).max(0.0);
        // Past the limit the steep charge grows evenly, or one sliver would outweigh all else.
        let capped = poor.min(1.0);
        let weight = self.emphasis * SHAPE_WEIGHT;
        let value = weight * mild * mild + POOR_WEIGHT * capped * (2.0 * poor - capped);
        let slope = 2.0 * (weight * mild + POOR_WEIGHT * capped);
        (self.unit * value, self.unit * slope * badness)
    }

    /// The charge for a triangle, and its gradient at each corner.
    pub(super) fn charge_gradients(self, [a, b, c]: [DVec3; 3]) -> (f64, [DVec3; 3]) {
        let normal = (b - a).cross(c - a);
        let squares = a.distance_squared(b) + b.distance_squared(c) + c.distance_squared(a);
        let (value, slope) = self.charge((12.0 * normal.length_squared()).sqrt() / squares);
        let spread = 6.0 * slope / squares;
        let turn = normal * (slope / normal.length_squared());
        let centre = (a + b + c) * (1.0 / 3.0);
        let at = |tip: DVec3, side: DVec3| (tip - centre) * spread - turn.cross(side);
        (value, [at(a, c - b), at(b, a - c), at(c, b - a)])
    }
}

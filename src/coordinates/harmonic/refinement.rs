//! How fine the grid must be, from place to place.

use glam::DVec3;

use super::knob;
use super::lattice::Lattice;
use crate::coordinates::Quality;

struct Feature {
    start: DVec3,
    along: DVec3,
    /// The distance over which weights change beside it.
    width: f64,
}

pub(super) struct Refinement {
    features: Vec<Feature>,
    fineness: f64,
    near: f64,
    /// Past this many cells the grid grows no further.
    pub(super) cell_limit: usize,
}

impl Refinement {
    pub(super) fn new(lattice: &Lattice, quality: Quality) -> Self {
        let features: Vec<Feature> = (lattice.cage.walls().creases.iter())
            .map(|crease| {
                let start = lattice.place(crease.a);
                let along = lattice.place(crease.b) - start;
                let width =
                    (lattice.scale / crease.sharpness).max(along.length() / knob("SLIVER", 4.0));
                Feature {
                    start,
                    along,
                    width,
                }
            })
            .collect();
        let fineness = knob("TAU", 0.1)
            * match quality {
                Quality::Draft => 2.0,
                Quality::Standard => 1.0,
                Quality::High => 0.5,
            }
            * if lattice.axes == 2 { 0.05 } else { 1.0 };
        Self {
            features,
            fineness,
            near: knob("NEAR", 1.5),
            cell_limit: 4_000_000,
        }
    }

    pub(super) fn features(&self) -> impl Iterator<Item = u32> {
        0..self.features.len() as u32
    }

    /// Whether a feature needs this cell split. If not, it needs no cell within it split.
    pub(super) fn wants_split(&self, feature: u32, centre: DVec3, size: u32) -> bool {
        let Feature {
            start,
            along,
            width,
        } = self.features[feature as usize];
        let size = f64::from(size);
        let offset = centre - start;
        let share = (offset.dot(along) / (along.length_squared() + 1e-9)).clamp(0.0, 1.0);
        let distance = offset.distance(along * share).max(self.near * size);
        size * size > self.fineness * distance * distance.max(width)
    }
}

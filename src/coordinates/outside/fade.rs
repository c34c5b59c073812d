use glam::DVec3;

use crate::cage::Hit;
use crate::coordinates::Influence;
use crate::coordinates::easing::smoothstep;

/// How much of its row a point keeps as it leaves the cage.
#[derive(Clone, Copy)]
pub(crate) struct Fade {
    pub(super) value: f64,
    gradient: DVec3,
}

impl Fade {
    pub(crate) const NONE: Self = Self {
        value: 1.0,
        gradient: DVec3::ZERO,
    };

    /// From 1 at the surface to 0 at `reach`, level at both ends.
    pub(crate) fn new(point: DVec3, nearest: &Hit, reach: f64) -> Self {
        let t = (nearest.distance / reach).min(1.0);
        let outward = (point - nearest.point).normalize_or_zero();
        Self {
            value: 1.0 - smoothstep(t),
            gradient: outward * (-6.0 * t * (1.0 - t) / reach),
        }
    }

    pub(crate) fn is_complete(self) -> bool {
        self.value == 0.0
    }

    /// Scales a row. Pruning would undo that, so it comes first.
    pub(crate) fn apply(self, row: &mut [Influence]) -> &mut [Influence] {
        if self.value < 1.0 {
            for influence in &mut *row {
                influence.gradient =
                    influence.gradient * self.value + self.gradient * influence.weight;
                influence.weight *= self.value;
            }
        }
        row
    }
}

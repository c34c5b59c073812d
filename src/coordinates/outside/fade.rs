use glam::DVec3;

use crate::cage::Hit;
use crate::coordinates::easing::smoothstep;

/// How much of its row a point keeps as it leaves the cage.
#[derive(Clone, Copy)]
pub(crate) struct Fade {
    pub(crate) value: f64,
    pub(crate) gradient: DVec3,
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
}

//! When two transforms count as the same.

use bevy::math::{BVec3, DAffine3, DVec3};

/// Instances this close, as a share of the cage's diagonal, use the same weights. It covers the
/// `f32` rounding of a cage and a mesh that were each placed in the world.
pub(crate) const SHARED: f64 = 2e-5;

/// Motion below this share of the cage's diagonal is `f64` rounding, and causes no work.
pub(crate) const STILL: f64 = 1e-9;

/// A pose this near to rest, as a share of the mesh's diagonal, is the `f32` rounding of a rig.
pub(crate) const AT_REST: f32 = 1e-6;

/// Whether `a` and `b` put every point of a box within `distance` of the same place.
pub(crate) fn agree(a: &DAffine3, b: &DAffine3, (min, max): (DVec3, DVec3), distance: f64) -> bool {
    a == b
        || (0..8).all(|bits| {
            let upper = BVec3::new(bits & 1 != 0, bits & 2 != 0, bits & 4 != 0);
            let corner = DVec3::select(upper, max, min);
            (a.transform_point3(corner)).distance(b.transform_point3(corner)) <= distance
        })
}

pub(crate) fn is_invertible(transform: &DAffine3) -> bool {
    transform.is_finite() && transform.inverse().is_finite()
}

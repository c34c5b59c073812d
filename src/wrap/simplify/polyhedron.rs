//! The nearest point of a convex polyhedron.

use glam::DVec3;

/// A point this far outside a half-space is in it. Less would take rounding for a conflict.
const ROUNDING: f64 = 1e-12;
/// Planes at a smaller sine are parallel. Less finds meeting points that are uselessly far off.
const PARALLEL: f64 = 1e-6;

/// The points `p` for which `normal.dot(p) >= offset`. The normal is of unit length.
#[derive(Clone, Copy)]
pub(super) struct HalfSpace {
    pub(super) normal: DVec3,
    pub(super) offset: f64,
}

/// The point nearest to `target` that is in every half-space, moving only at right angles to the
/// `fixed` directions (orthonormal, or zero). `None` if there is no such point.
///
/// If the answer for some half-spaces is outside the next, the answer for all of them is on that
/// one's plane: the same problem with one more direction fixed.
pub(super) fn project(target: DVec3, spaces: &[HalfSpace], fixed: [DVec3; 3]) -> Option<DVec3> {
    let mut point = target;
    for (index, space) in spaces.iter().enumerate() {
        if space.normal.dot(point) >= space.offset - ROUNDING {
            continue;
        }
        let without = |rest: DVec3, axis: DVec3| rest - axis * axis.dot(rest);
        let free = fixed.into_iter().fold(space.normal, without);
        let length = free.length();
        if length < PARALLEL {
            return None;
        }
        let direction = free / length;
        let on_plane = target + direction * ((space.offset - space.normal.dot(target)) / length);
        point = project(on_plane, &spaces[..index], [direction, fixed[0], fixed[1]])?;
    }
    Some(point)
}

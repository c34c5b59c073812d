//! The plane that tells two limbs apart near a node.

use glam::{DVec3, Vec4};

use super::Grid;
use super::limbs::Limb;
use crate::cage::Cage;

/// Steps of the search for the shortest way between two limbs. More find a wider gap between curved
/// limbs, and slow the bake.
const STEPS: usize = 24;
/// How many of each limb's walls are tried as the plane. More do likewise for narrow gaps.
const WALLS_TRIED: usize = 24;

/// A linear function of the grid's space, which is at most 0 in `from` and at least 1 in `to`. If no
/// plane parts the limbs, it is the one that cuts least into them.
pub(super) fn between(from: &Limb, to: &Limb, grid: &Grid, cage: &Cage) -> Vec4 {
    let low = from.outline();
    let high = to.outline();
    let furthest = |points: &[DVec3], along: DVec3| {
        let by_height = |a: &DVec3, b: &DVec3| a.dot(along).total_cmp(&b.dot(along));
        points.iter().copied().max_by(by_height).unwrap_or_default()
    };
    let nearest_pair = |along: DVec3| (furthest(&low, along), furthest(&high, -along));

    // Gilbert's method, which closes in on the shortest way between two convex hulls.
    let ways = std::iter::successors(Some(cage.flatten(high[0] - low[0])), |&way| {
        let (a, b) = nearest_pair(way);
        let change = cage.flatten(b - a) - way;
        let share = (-way.dot(change) / change.length_squared()).clamp(0.0, 1.0);
        (share > 0.0).then(|| way + change * share)
    });
    let walls = [(from, 1.0), (to, -1.0)].map(|(limb, sign)| {
        let stride = limb.fragments().count().div_ceil(WALLS_TRIED).max(1);
        (limb.fragments().step_by(stride)).map(move |part| part.outward * sign)
    });
    let directions = ways.take(STEPS).chain(walls.into_iter().flatten());
    let trials = directions.filter_map(DVec3::try_normalize).map(|normal| {
        let (a, b) = nearest_pair(normal);
        (normal.dot(b - a), normal, a.midpoint(b))
    });
    let Some((gap, normal, middle)) = trials.max_by(|a, b| a.0.total_cmp(&b.0)) else {
        return Vec4::ZERO;
    };
    let width = gap.max(-gap / 4.0).max(1e-6 * cage.diagonal());
    let slope = normal * grid.step / width;
    let middle = grid.cage_to_grid().transform_point3(middle);
    slope.extend(0.5 - slope.dot(middle)).as_vec4()
}

//! All that a field stores but its weights.

use glam::{IVec3, Mat4, Vec3A, Vec4};
use serde::{Deserialize, Serialize};

use super::Grid;

/// A node keeps this many limbs apart at most. The cost of a lookup there rises with the square.
pub(super) const LIMB_LIMIT: usize = 8;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Layout {
    pub(super) grid: Grid,
    /// From each node to the cage's surface, in the cage's units. Negative inside.
    pub(super) distances: Vec<f32>,
    /// The most that the interpolated distance is on the surface. The fade starts there.
    pub(super) slack: f32,
    /// How many limbs come near each node. One with none is in the *halo*.
    pub(super) limbs: Vec<u8>,
    /// For each node, for each limb but its first, a ramp to that limb from each one before it.
    pub(super) ramps: Vec<Vec4>,
}

impl Layout {
    /// Whether a layout read from a file is safe to use with a binding of so many vertices.
    pub(super) fn is_valid(&self, vertex_count: usize) -> bool {
        let limbs = || self.limbs.iter().map(|&count| usize::from(count));
        self.grid.is_valid()
            && [self.distances.len(), self.limbs.len()] == [self.grid.node_count(); 2]
            && limbs().all(|count| count <= LIMB_LIMIT)
            && limbs().sum::<usize>() == vertex_count
            && limbs().map(ramp_count).sum::<usize>() == self.ramps.len()
            && self.distances.iter().all(|distance| distance.is_finite())
            && self.ramps.iter().all(|ramp| ramp.is_finite())
            && (0.0..f32::INFINITY).contains(&self.slack)
    }

    pub(super) fn size(&self) -> usize {
        size_of_val(&*self.distances) + self.limbs.len() + size_of_val(&*self.ramps)
    }

    /// The nodes before and after one along an axis, each with how far along it is.
    pub(super) fn neighbours(&self, node: usize, axis: usize) -> [Option<(usize, f32)>; 2] {
        let index = self.grid.index_of(node);
        [-1, 1].map(|way| {
            let other = index + IVec3::AXES[axis] * way;
            let along = (self.grid.position(other) - self.grid.position(index))[axis];
            Some((self.grid.node_at(other)?, along))
        })
    }

    /// A node's distance as a [`node`] whose values have it last.
    pub(super) fn distance_node(&self, at: usize) -> Mat4 {
        let rise = |other: usize| self.distances[other] - self.distances[at];
        let slopes = [0, 1, 2].map(|axis| {
            let neighbours = self.neighbours(at, axis);
            let factors = slope_factors(neighbours.map(|each| each.map(|each| each.1)));
            let term = |side: usize| Some(rise(neighbours[side]?.0) * factors[side]);
            Vec4::W * (0..2).filter_map(term).sum::<f32>()
        });
        let position = self.grid.position(self.grid.index_of(at));
        node(Vec4::W * self.distances[at], slopes, position)
    }
}

pub(super) fn ramp_count(limbs: usize) -> usize {
    limbs * limbs.saturating_sub(1) / 2
}

/// What the rise to the neighbour on each side adds to a slope. It is exact for a parabola.
pub(super) fn slope_factors(offsets: [Option<f32>; 2]) -> [f32; 2] {
    match offsets {
        [Some(a), Some(b)] => [b / (a * (b - a)), a / (b * (a - b))],
        _ => offsets.map(|offset| offset.map_or(0.0, f32::recip)),
    }
}

/// Four values and their slopes at a node, packed for blending. A trilinear blend of a cell's
/// nodes, once [unpacked](unpack), is exact for quadratic functions.
#[inline(always)]
pub(super) fn node(values: Vec4, [x, y, z]: [Vec4; 3], position: Vec3A) -> Mat4 {
    let half = position / 2.0;
    Mat4::from_cols(x, y, z, values - x * half.x - y * half.y - z * half.z)
}

/// The values at a point, from the blend of packed nodes there.
#[inline(always)]
pub(super) fn unpack(blend: Mat4, point: Vec3A) -> Vec4 {
    apply(blend, point / 2.0)
}

#[inline(always)]
pub(super) fn apply(map: Mat4, point: Vec3A) -> Vec4 {
    (map.x_axis * point.x + map.y_axis * point.y) + (map.z_axis * point.z + map.w_axis)
}

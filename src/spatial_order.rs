//! Orders that keep nearby points together.

use glam::{UVec3, Vec3};

/// The place of a lattice point, of at most 21 bits an axis, along the Z-order curve.
pub(crate) fn z_order(point: UVec3) -> u64 {
    let spread = |value: u32| {
        let mut bits = u64::from(value) & 0x1f_ffff;
        bits = (bits | bits << 32) & 0x001f_0000_0000_ffff;
        bits = (bits | bits << 16) & 0x001f_0000_ff00_00ff;
        bits = (bits | bits << 8) & 0x100f_00f0_0f00_f00f;
        bits = (bits | bits << 4) & 0x10c3_0c30_c30c_30c3;
        (bits | bits << 2) & 0x1249_2492_4924_9249
    };
    spread(point.x) | spread(point.y) << 1 | spread(point.z) << 2
}

/// Reorders labelled points so that each run of `size` is a compact cluster.
pub(crate) fn cluster(points: &mut [(Vec3, u32)], size: usize) {
    if points.len() <= size {
        return;
    }
    let places = points.iter().map(|point| point.0);
    let min = places.clone().fold(Vec3::INFINITY, Vec3::min);
    let max = places.fold(Vec3::NEG_INFINITY, Vec3::max);
    let axis = (max - min).max_position();
    let middle = points.len().div_ceil(size) / 2 * size;
    points.select_nth_unstable_by(middle, |a, b| {
        a.0[axis].total_cmp(&b.0[axis]).then(a.1.cmp(&b.1))
    });
    let (low, high) = points.split_at_mut(middle);
    cluster(low, size);
    cluster(high, size);
}

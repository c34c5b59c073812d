use std::cmp::Reverse;
use std::collections::BinaryHeap;

use glam::DVec3;

/// How far each point is from the nearest of `starts`, along straight links to its `neighbours`.
pub(crate) fn shortest_paths<I: Iterator<Item = u32>>(
    points: &[DVec3],
    starts: impl IntoIterator<Item = u32>,
    neighbours: impl Fn(u32) -> I,
) -> Vec<f64> {
    let mut ways = vec![f64::INFINITY; points.len()];
    // Numbers that are not negative are in the same order as their bits.
    let mut queue = BinaryHeap::new();
    for start in starts {
        ways[start as usize] = 0.0;
        queue.push(Reverse((0, start)));
    }
    while let Some(Reverse((bits, from))) = queue.pop() {
        let way = f64::from_bits(bits);
        if way > ways[from as usize] {
            continue;
        }
        for to in neighbours(from) {
            let onward = way + points[from as usize].distance(points[to as usize]);
            if onward < ways[to as usize] {
                ways[to as usize] = onward;
                queue.push(Reverse((onward.to_bits(), to)));
            }
        }
    }
    ways
}

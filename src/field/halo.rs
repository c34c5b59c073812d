//! The nodes that do not touch the cage. They store no weights: each continues the movement of its
//! neighbours that are nearer to the cage, which keeps an affine pose exact.

use glam::{Vec3A, Vec4};

use super::layout::{Layout, apply, slope_factors};
use crate::simd::{Floats, Isa, Lanes};

/// A node's neighbours, before and after it along each axis. One that is missing is the node itself.
type Around<T> = [[T; 2]; 3];

pub(super) struct HaloNode {
    pub(super) position: Vec3A,
    pub(super) node: u32,
    neighbours: Around<u32>,
    /// The neighbours that it continues, and how much it takes from each.
    sources: [(u32, f32); 6],
}

pub(super) struct Halo {
    /// From the cage outward.
    pub(super) nodes: Vec<HaloNode>,
    /// For each node of the grid: the least distance in the cells round it.
    pub(super) nearest: Vec<f32>,
    /// For each: its distance and the slopes of that, as the last row of a packed node.
    pub(super) distances: Vec<Vec4>,
}

/// For each of the halo's first nodes, which one margin needs, the factors of [`HaloNode::slopes`].
pub(super) type ActiveHalo = Vec<Around<f32>>;

impl Halo {
    pub(super) fn new(layout: &Layout) -> Self {
        let grid = &layout.grid;
        let distance = |node: usize| layout.distances[node];
        let mut order: Vec<usize> = (0..grid.node_count()).collect();
        order.retain(|&node| layout.limbs[node] == 0);
        order.sort_by(|&a, &b| distance(a).total_cmp(&distance(b)));
        let describe = |node: usize| {
            let around = [0, 1, 2].map(|axis| layout.neighbours(node, axis));
            let pull = |each: Option<(usize, f32)>, axis: usize| {
                each.map_or(0.0, |(other, along)| {
                    let way = f64::from(along) * grid.step[axis];
                    f64::from(distance(node) - distance(other)).max(0.0) / (way * way)
                })
            };
            let pulls = [0, 1, 2].map(|axis| around[axis].map(|each| pull(each, axis)));
            let pulls = pulls.as_flattened();
            let total = pulls.iter().sum::<f64>().max(f64::MIN_POSITIVE);
            let neighbours = around.map(|pair| pair.map(|each| each.map_or(node, |n| n.0) as u32));
            let share = |at: usize| (neighbours.as_flattened()[at], (pulls[at] / total) as f32);
            let mut sources: [_; 6] = std::array::from_fn(share);
            sources.sort_by(|a, b| b.1.total_cmp(&a.1));
            // The others may not have been posed yet.
            let unused = (sources[0].0, 0.0);
            HaloNode {
                position: grid.position(grid.index_of(node)),
                node: node as u32,
                neighbours,
                sources: sources.map(|each| if each.1 > 0.0 { each } else { unused }),
            }
        };
        let distances: Vec<Vec4> =
            ((0..grid.node_count()).map(|node| layout.distance_node(node).row(3))).collect();
        Self {
            nodes: order.into_iter().map(describe).collect(),
            nearest: nearest_round_nodes(layout, &distances),
            distances,
        }
    }

    pub(super) fn size(&self) -> usize {
        size_of_val(&*self.nodes) + size_of_val(&*self.nearest) + size_of_val(&*self.distances)
    }

    pub(super) fn within(&self, margin: f32, layout: &Layout) -> ActiveHalo {
        let is_needed = |each: &HaloNode| self.nearest[each.node as usize] < margin;
        let last = self.nodes.iter().rposition(is_needed);
        let count = last.map_or(0, |last| last + 1);
        let mut is_active = vec![true; self.nearest.len()];
        (self.nodes[count..].iter()).for_each(|each| is_active[each.node as usize] = false);
        let factors = self.nodes[..count].iter().map(|each| {
            [0, 1, 2].map(|axis| {
                let around = layout.neighbours(each.node as usize, axis);
                slope_factors(around.map(|other| Some(other.filter(|n| is_active[n.0])?.1)))
            })
        });
        factors.collect()
    }

    /// Gives `count` nodes an affine map, as those that touch the cage have, and their movement.
    #[inline(always)]
    pub(super) fn spread<I: Isa>(
        &self,
        isa: I,
        count: usize,
        maps: &mut [Lanes],
        movements: &mut [Vec4],
    ) {
        for each in &self.nodes[..count] {
            let mut map = isa.splat(0.0);
            for &(other, share) in &each.sources {
                let source = isa.load(&maps[other as usize]);
                map = source.mul_add(isa.splat(share), map);
            }
            maps[each.node as usize] = map.lanes();
            movements[each.node as usize] = apply(bytemuck::cast(map.lanes()), each.position);
        }
    }
}

impl HaloNode {
    /// Those of the movement. The maps differ from node to node, so their own slopes would not agree
    /// with the shape.
    #[inline(always)]
    pub(super) fn slopes(&self, factors: &Around<f32>, movements: &[Vec4]) -> [Vec4; 3] {
        let rise = |other: u32| movements[other as usize] - movements[self.node as usize];
        let slope = |axis: usize| {
            let [before, after] = self.neighbours[axis];
            rise(before) * factors[axis][0] + rise(after) * factors[axis][1]
        };
        [slope(0), slope(1), slope(2)]
    }
}

fn nearest_round_nodes(layout: &Layout, packed: &[Vec4]) -> Vec<f32> {
    let grid = &layout.grid;
    let mut nearest = layout.distances.clone();
    for lowest in (0..grid.node_count()).map(|cell| grid.index_of(cell)) {
        let node_at = |corner| grid.node_at(lowest + corner);
        let corners = grid.corners().filter_map(node_at);
        let slopes = corners.clone().map(|node| Vec3A::from_vec4(packed[node]));
        let [low, high] = [Vec3A::min, Vec3A::max].map(|most| slopes.clone().reduce(most));
        let bend = high.unwrap_or_default() - low.unwrap_or_default();
        // The most that the slopes can take from a trilinear blend.
        let sag = bend.dot(grid.position(lowest + 1) - grid.position(lowest)) / 8.0;
        let least = (corners.clone().map(|node| layout.distances[node])).fold(f32::MAX, f32::min);
        corners.for_each(|node| nearest[node] = nearest[node].min(least - sag));
    }
    nearest
}

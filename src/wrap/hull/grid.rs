//! Distances to the model on a regular grid whose cubes are each cut into six tetrahedra.

use glam::{DVec3, IVec3};

use crate::cage::triangle::{self, Triangle};
use crate::cage::{Dimension, bounds_of};
use crate::wrap::detail::Detail;
use crate::wrap::unit_model::UnitModel;

/// A triangle longer than this many reaches is measured in halves. Less visits fewer empty nodes,
/// and more nodes twice.
const LONGEST_TRIANGLE: f64 = 4.0;
/// Steps of distance to a cell in [`FurthestFirst`]. More keep a truer order, with more queues.
const STEPS_PER_CELL: f64 = 8.0;

/// The steps to the nodes that share a tetrahedron with a node.
pub(super) const LINK: [IVec3; 14] = {
    let mut steps = [IVec3::ZERO; 14];
    let mut corner = 1;
    while corner < 8 {
        let (x, y, z) = (corner & 1, corner >> 1 & 1, corner >> 2);
        steps[corner as usize - 1] = IVec3::new(x, y, z);
        steps[corner as usize + 6] = IVec3::new(-x, -y, -z);
        corner += 1;
    }
    steps
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Node {
    /// Padding, so that every real node has all its neighbours.
    Beyond,
    Outside,
    /// Inside for now, but far enough from the model to be carved away.
    Loose,
    Solid,
}

impl Node {
    pub(super) fn is_inside(self) -> bool {
        matches!(self, Self::Loose | Self::Solid)
    }
}

/// A mirrored model has only its half x >= 0 here, and a flat one a single layer.
pub(super) struct Grid {
    pub(super) nodes: Vec<Node>,
    pub(super) distances: Vec<f32>,
    pub(super) mirrored: bool,
    pub(super) flat: bool,
    /// The lowest node's place on the lattice through the origin.
    first: IVec3,
    size: IVec3,
    cell: f64,
}

impl Grid {
    pub(super) fn new(model: &UnitModel, detail: &Detail) -> Self {
        let (min, max) = model.bounds();
        let margin = detail.band() + 2.0 * detail.cell;
        let mut first = ((min - margin) / detail.cell).floor().as_ivec3();
        let mut last = ((max + margin) / detail.cell).ceil().as_ivec3();
        let flat = model.dimension == Dimension::Two;
        if model.mirrored {
            first.x = -1;
        }
        if flat {
            (first.z, last.z) = (-1, 1);
        }
        let size = last - first + 1;
        let count = size.element_product() as usize;
        let mut grid = Self {
            nodes: vec![Node::Beyond; count],
            distances: vec![f32::INFINITY; count],
            mirrored: model.mirrored,
            flat,
            first,
            size,
            cell: detail.cell,
        };
        let mut distances = std::mem::take(&mut grid.distances);
        for triangle in model.corners() {
            grid.measure(&triangle, detail.band(), &mut distances);
        }
        grid.distances = distances;
        grid.classify(detail.core());
        grid.extend_distances(detail.band() as f32);
        grid
    }

    /// How far the index moves with a step along the lattice.
    pub(super) fn stride(&self, step: IVec3) -> isize {
        (step.x + self.size.x * (step.y + self.size.y * step.z)) as isize
    }

    pub(super) fn strides<const COUNT: usize>(&self, steps: [IVec3; COUNT]) -> [isize; COUNT] {
        steps.map(|step| self.stride(step))
    }

    pub(super) fn position(&self, node: usize) -> DVec3 {
        let (node, size) = (node as i32, self.size);
        let place = IVec3::new(
            node % size.x,
            node / size.x % size.y,
            node / size.x / size.y,
        );
        (self.first + place).as_dvec3() * self.cell
    }

    /// How many steps along x a node is from the mirror, if there is one.
    pub(super) fn steps_from_mirror(&self, node: usize) -> Option<usize> {
        self.mirrored.then(|| node % self.size.x as usize - 1)
    }

    /// Lowers `distances` to the distance from `triangle` at every real node within `reach` of it.
    pub(super) fn measure(&self, triangle: &Triangle, reach: f64, distances: &mut [f32]) {
        let (min, max) = bounds_of(*triangle);
        let low = (((min - reach) / self.cell).ceil().as_ivec3()).max(self.first + 1);
        let high = (((max + reach) / self.cell).floor().as_ivec3()).min(self.first + self.size - 2);
        if low.cmpgt(high).any() {
            return;
        }
        if (max - min).max_element() > LONGEST_TRIANGLE * reach.max(self.cell) {
            for half in halves(triangle) {
                self.measure(&half, reach, distances);
            }
            return;
        }
        let normal = triangle::normal(triangle).normalize_or_zero();
        for z in low.z..=high.z {
            for y in low.y..=high.y {
                let row = self.stride(IVec3::new(low.x, y, z) - self.first) as usize;
                for (x, distance) in (low.x..=high.x).zip(&mut distances[row..]) {
                    let point = IVec3::new(x, y, z).as_dvec3() * self.cell;
                    let limit = f64::from(*distance).min(reach);
                    if point.clamp(min, max).distance_squared(point) < limit * limit
                        && normal.dot(point - triangle[0]).abs() < limit
                    {
                        let foot = triangle::point_at(triangle, triangle::closest(triangle, point));
                        if foot.distance(point) < limit {
                            *distance = foot.distance(point) as f32;
                        }
                    }
                }
            }
        }
    }

    /// The outermost real nodes start outside, and all others inside.
    fn classify(&mut self, core: f64) {
        let last = self.size - 2;
        for z in 1..=last.z {
            for y in 1..=last.y {
                for x in 1..=last.x {
                    let node = self.stride(IVec3::new(x, y, z)) as usize;
                    let on_rim = (x == 1 && !self.mirrored)
                        || x == last.x
                        || y == 1
                        || y == last.y
                        || (!self.flat && (z == 1 || z == last.z));
                    self.nodes[node] = if on_rim {
                        Node::Outside
                    } else if f64::from(self.distances[node]) > core {
                        Node::Loose
                    } else {
                        Node::Solid
                    };
                }
            }
        }
    }

    /// Fills in rough distances past `band` by sweeping forward and back.
    fn extend_distances(&mut self, band: f32) {
        let earlier: Vec<(isize, f32)> = (0..13)
            .map(|i| IVec3::new(i % 3, i / 3 % 3, i / 9) - 1)
            .map(|step| {
                (
                    self.stride(step),
                    step.as_vec3().length() * self.cell as f32,
                )
            })
            .collect();
        let count = self.nodes.len();
        for direction in [1, -1] {
            for turn in 0..count {
                let node = if direction > 0 {
                    turn
                } else {
                    count - 1 - turn
                };
                if self.nodes[node] == Node::Beyond || self.distances[node] < band {
                    continue;
                }
                let mut least = self.distances[node];
                for &(stride, length) in &earlier {
                    let by = self.distances[node.wrapping_add_signed(direction * stride)] + length;
                    least = if by < least { by } else { least };
                }
                self.distances[node] = least.max(band);
            }
        }
    }
}

/// Cuts a triangle across its longest side.
fn halves(triangle: &Triangle) -> [Triangle; 2] {
    let opposite = |i: usize| triangle[(i + 1) % 3].distance_squared(triangle[(i + 2) % 3]);
    let tip = DVec3::from_array([0, 1, 2].map(opposite)).max_position();
    let [a, b, c] = [0, 1, 2].map(|i| triangle[(tip + i) % 3]);
    [[a, b, b.midpoint(c)], [a, b.midpoint(c), c]]
}

/// Hands out nodes from the furthest to the nearest, to within a step.
pub(super) struct FurthestFirst {
    buckets: Vec<std::collections::VecDeque<u32>>,
    per_unit: f32,
    top: usize,
}

impl FurthestFirst {
    pub(super) fn new(cell: f64) -> Self {
        Self {
            buckets: Vec::new(),
            per_unit: (STEPS_PER_CELL / cell) as f32,
            top: 0,
        }
    }

    pub(super) fn push(&mut self, node: usize, distance: f32) {
        let bucket = (distance * self.per_unit) as usize;
        if bucket >= self.buckets.len() {
            self.buckets.resize_with(bucket + 1, Default::default);
        }
        self.buckets[bucket].push_back(node as u32);
        self.top = self.top.max(bucket);
    }

    pub(super) fn pop(&mut self) -> Option<usize> {
        loop {
            if let Some(node) = self.buckets.get_mut(self.top)?.pop_front() {
                return Some(node as usize);
            }
            self.top = self.top.checked_sub(1)?;
        }
    }
}

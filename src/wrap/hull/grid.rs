//! Distances to the model on a regular grid whose cubes are each cut into six tetrahedra.

use glam::{DVec3, IVec3};

use super::openings::Openings;
use crate::cage::Bvh;
use crate::slices;
use crate::wrap::detail::Detail;
use crate::wrap::unit_model::UnitModel;

/// The orders in which a path along the axes can cross a cube. Each path spans one tetrahedron.
const PATHS: [[usize; 3]; 6] = [
    [0, 1, 2],
    [1, 0, 2],
    [0, 2, 1],
    [1, 2, 0],
    [2, 0, 1],
    [2, 1, 0],
];
/// Steps of distance to a cell in [`FurthestFirst`]. More keep a truer order, with more queues.
const STEPS_PER_CELL: f64 = 8.0;

/// The steps to the nodes that share a tetrahedron with a node.
pub(super) const LINK: [IVec3; 14] = {
    let mut steps = [IVec3::ZERO; 14];
    let mut corner = 1;
    while corner < 8 {
        let x = corner & 1;
        let y = corner >> 1 & 1;
        let z = corner >> 2;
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
    /// Inside because it is near the model.
    Solid,
    /// Inside for good: in a hollow, or in a bridge between parts.
    Filler,
}

impl Node {
    pub(super) fn is_inside(self) -> bool {
        matches!(self, Self::Loose | Self::Solid | Self::Filler)
    }
}

/// A mirrored model has only its half x >= 0 here, and a flat one a single layer.
pub(super) struct Grid {
    pub(super) nodes: Vec<Node>,
    pub(super) distances: Vec<f32>,
    pub(super) openings: Openings,
    pub(super) detail: Detail,
    pub(super) mirrored: bool,
    pub(super) flat: bool,
    /// The lowest node's place on the lattice through the origin.
    first: IVec3,
    size: IVec3,
    /// How far the index moves with each step of [`LINK`].
    link: [isize; LINK.len()],
}

impl Grid {
    pub(super) async fn new(model: &UnitModel, triangles: &Bvh, detail: &Detail) -> Self {
        let (min, max) = model.bounds();
        let margin = detail.band() + 3.0 * detail.cell;
        let mut first = ((min - margin) / detail.cell).floor().as_ivec3();
        let mut last = ((max + margin) / detail.cell).ceil().as_ivec3();
        if model.mirrored {
            first.x = -1;
        }
        if model.flat {
            (first.z, last.z) = (-1, 1);
        }
        let size = last - first + 1;
        let count = size.element_product() as usize;
        let mut grid = Self {
            nodes: vec![Node::Beyond; count],
            distances: Vec::new(),
            openings: Openings::default(),
            detail: *detail,
            mirrored: model.mirrored,
            flat: model.flat,
            first,
            size,
            link: LINK.map(|step| stride(size, step)),
        };
        grid.distances = grid.measure(triangles, detail.band()).await;
        grid.classify(detail.core());
        grid.extend_distances(detail.band() as f32).await;
        grid
    }

    /// How far the index moves with a step along each axis.
    pub(super) fn axes(&self) -> [usize; 3] {
        IVec3::AXES.map(|step| stride(self.size, step) as usize)
    }

    /// In the order of [`LINK`].
    pub(super) fn neighbours(&self, node: usize) -> [usize; LINK.len()] {
        self.link.map(|stride| node.wrapping_add_signed(stride))
    }

    /// Nodes that were added on cut edges are outside.
    pub(super) fn is_inside(&self, node: usize) -> bool {
        self.nodes.get(node).is_some_and(|state| state.is_inside())
    }

    pub(super) fn touches_outside(&self, node: usize) -> bool {
        let neighbours = self.neighbours(node);
        neighbours.iter().any(|&n| self.nodes[n] == Node::Outside)
    }

    pub(super) fn position(&self, node: usize) -> DVec3 {
        let row = node as i32 / self.size.x;
        let x = node as i32 % self.size.x;
        let place = IVec3::new(x, row % self.size.y, row / self.size.y);
        (self.first + place).as_dvec3() * self.detail.cell
    }

    /// How many steps along x a node is from the mirror, if there is one.
    pub(super) fn steps_from_mirror(&self, node: usize) -> Option<usize> {
        self.mirrored.then(|| node % self.size.x as usize - 1)
    }

    /// The distance from each real node to `triangles`, or infinity if that is more than `reach`.
    pub(super) async fn measure(&self, triangles: &Bvh, reach: f64) -> Vec<f32> {
        let mut distances = vec![f32::INFINITY; self.nodes.len()];
        let width = self.size.x as usize;
        let rows = Vec::from_iter(distances.chunks_mut(width).enumerate());
        slices::map(rows, |(row, distances)| {
            let y = row as i32 % self.size.y;
            let z = row as i32 / self.size.y;
            if y == 0 || z == 0 || y == self.size.y - 1 || z == self.size.z - 1 {
                return;
            }
            let start = self.position(row * width);
            for (x, distance) in distances[..width - 1].iter_mut().enumerate().skip(1) {
                let point = start + DVec3::X * (x as f64 * self.detail.cell);
                if let Some(hit) = triangles.closest_within(point, reach) {
                    *distance = hit.distance as f32;
                }
            }
        })
        .await;
        distances
    }

    /// The corners of each tetrahedron of a cube, as steps from its lowest node. In the plane, the
    /// first three corners of each are a triangle.
    pub(super) fn simplices(&self) -> Vec<[usize; 4]> {
        let axes = self.axes();
        let paths = PATHS[..if self.flat { 2 } else { 6 }].iter();
        let steps = paths.map(|path| path.map(|axis| axes[axis]));
        steps.map(|[a, b, c]| [0, a, a + b, a + b + c]).collect()
    }

    /// The outermost real nodes start outside, and all others inside.
    fn classify(&mut self, core: f64) {
        let last = self.size - 2;
        for z in 1..=last.z {
            for y in 1..=last.y {
                for x in 1..=last.x {
                    let node = stride(self.size, IVec3::new(x, y, z)) as usize;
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
    async fn extend_distances(&mut self, band: f32) {
        let cell = self.detail.cell as f32;
        // The steps to the 13 of a node's 26 neighbours that come before it, with their lengths.
        let earlier: Vec<(isize, f32)> = (0..13)
            .map(|i| IVec3::new(i % 3, i / 3 % 3, i / 9) - 1)
            .map(|step| (stride(self.size, step), step.as_vec3().length() * cell))
            .collect();
        let last = self.nodes.len() - 1;
        for direction in [1, -1] {
            for turn in 0..=last {
                slices::pause_rarely().await;
                let node = if direction > 0 { turn } else { last - turn };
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

/// How far the index moves with a step along a lattice of this size.
fn stride(size: IVec3, step: IVec3) -> isize {
    (step.x + size.x * (step.y + size.y * step.z)) as isize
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

//! The octree, its nodes, and the cut links between them.

use std::hint::select_unpredictable;
use std::ops::Range;

use glam::Vec3;

use super::lattice::{Lattice, WallPoint, corner_offset};

/// Where an arm ends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum End {
    Node(u32),
    /// An index into [`Grid::wall_points`].
    Wall(u32),
}

/// A node's link in one direction, cut at the first wall.
#[derive(Clone, Copy, Debug)]
pub(super) struct Arm {
    end: u32,
    pub(super) length: f32,
}

impl Arm {
    const WALL: u32 = 1 << 31;
    /// A node on the face of a larger cell has no arm into that cell.
    pub(super) const MISSING: Self = Self {
        end: u32::MAX,
        length: 0.0,
    };

    pub(super) fn new(end: End, length: f32) -> Self {
        let end = match end {
            End::Node(node) => node,
            End::Wall(point) => point | Self::WALL,
        };
        Self { end, length }
    }

    /// The node that it ends at, or else `other`. Unlike a match on the end, it does not branch.
    #[inline]
    pub(super) fn node_or(self, other: u32) -> u32 {
        select_unpredictable(self.end < Self::WALL, self.end, other)
    }

    #[inline]
    pub(super) fn is_walled(self) -> bool {
        (Self::WALL..u32::MAX).contains(&self.end)
    }

    /// With a node's number looked up in `nodes`, or a wall's raised by `first_wall`.
    #[inline]
    pub(super) fn renumbered(self, nodes: &[u32], first_wall: u32) -> Self {
        let node = nodes[self.node_or(0) as usize];
        let wall = self.end.saturating_add(first_wall);
        let end = select_unpredictable(self.end < Self::WALL, node, wall);
        Self { end, ..self }
    }

    #[inline]
    pub(super) fn end(self) -> Option<End> {
        match self.end {
            u32::MAX => None,
            node if node < Self::WALL => Some(End::Node(node)),
            point => Some(End::Wall(point - Self::WALL)),
        }
    }
}

/// For each axis, the arm backward and the arm forward.
pub(super) type Arms = [[Arm; 2]; 3];

pub(super) struct Cell {
    /// Nodes, or [`Grid::NO_NODE`] for a corner that is not inside the cage.
    pub(super) corners: [u32; 8],
    /// The first of consecutive children; 0 for a leaf.
    pub(super) children: u32,
    /// The wall triangles that may touch it, in [`Grid::triangles`].
    pub(super) triangles: Range<u32>,
}

/// A node as one depth of the tree has it.
pub(super) struct Definition {
    pub(super) node: u32,
    /// A bit for each axis on which it lies between coarser nodes; 0 if it is one of them.
    pub(super) between: u8,
    pub(super) arms: Arms,
}

impl Definition {
    pub(super) fn between_axes(&self) -> Vec3 {
        corner_offset(self.between.into()).as_vec3()
    }

    /// A bit for each axis on which an arm ends at a wall.
    pub(super) fn walled_axes(&self) -> u8 {
        (0..3).fold(0, |bits, axis| {
            let [back, forth] = self.arms[axis];
            bits | u8::from(back.is_walled() | forth.is_walled()) << axis
        })
    }

    /// Whether it lies on the side of a larger cell, and so takes its value from that side.
    pub(super) fn is_hanging(&self, grid: &Grid) -> bool {
        let arms = self.arms[..grid.lattice.axes].as_flattened();
        (arms.iter()).fold(false, |any, arm| any | (arm.end == Arm::MISSING.end))
    }
}

/// The nodes that one depth adds or gives shorter arms, in runs of neighbours. Each new node comes
/// after those that it lies between.
pub(super) type Depth = Vec<Vec<Definition>>;

/// Every depth, coarsest first.
pub(super) type History = Vec<Depth>;

/// Nodes are the corners inside the cage, numbered in Z-order.
pub(super) struct Grid<'a> {
    pub(super) lattice: Lattice<'a>,
    /// The root is first.
    pub(super) cells: Vec<Cell>,
    pub(super) triangles: Vec<u32>,
    pub(super) wall_points: Vec<WallPoint>,
    /// Of each node, at its finest depth.
    pub(super) arms: Vec<Arms>,
}

impl Grid<'_> {
    pub(super) const NO_NODE: u32 = u32::MAX;

    pub(super) fn triangles_of(&self, cell: &Cell) -> &[u32] {
        &self.triangles[cell.triangles.start as usize..cell.triangles.end as usize]
    }
}

//! The separate limbs that come near one node. The node has weights for each of them.

use glam::{DVec3, IVec3};

use super::Grid;
use super::pieces::{Fragment, Piece};
use crate::cage::{Cage, Groups};
use crate::slices;

/// How far inside a wall the weights of an outside node are taken, in cells. Deeper avoids the steep
/// slopes at an inward edge, and must be continued further to reach the node.
const ANCHOR_DEPTH: f64 = 0.08;

/// The pieces of every cell, and how they join.
pub(super) struct Cells<'a> {
    grid: &'a Grid,
    pieces: Vec<Vec<Piece>>,
    /// For each cell: a piece of it, the next cell along some axis, and a piece of that.
    links: Vec<Vec<(usize, usize, usize)>>,
}

impl<'a> Cells<'a> {
    pub(super) async fn new(grid: &'a Grid, cage: &Cage, is_inside: &[bool]) -> Self {
        let cells = || 0..grid.node_count();
        let pieces: Vec<_> =
            slices::map(cells(), |at| Piece::all_in(at, grid, cage, is_inside)).await;
        let links_of = |cell: usize| {
            let next = |axis: usize| grid.node_at(grid.index_of(cell) + IVec3::AXES[axis]);
            let mut links = Vec::new();
            for next in grid.axes().filter_map(next) {
                for (a, own) in pieces[cell].iter().enumerate() {
                    let others = pieces[next].iter().enumerate();
                    let joined = others.filter(|(_, other)| own.continues_in(other, cage));
                    links.extend(joined.map(|(b, _)| (a, next, b)));
                }
            }
            links
        };
        Self {
            grid,
            links: slices::map(cells(), links_of).await,
            pieces,
        }
    }

    pub(super) fn fragments(&self) -> impl Iterator<Item = &Fragment> {
        (self.pieces.iter().flatten()).flat_map(|piece| &piece.fragments)
    }

    /// The connected parts of the cage's inside, within the cells round a node.
    pub(super) fn limbs_at(&self, node: usize) -> Vec<Limb<'_>> {
        let pieces_of = |cell: usize| (0..self.pieces[cell].len()).map(move |at| (cell, at));
        let near = Vec::from_iter(self.grid.cells_round(node).flat_map(pieces_of));
        let mut groups = Groups::new(near.len());
        for (&(cell, piece), number) in near.iter().zip(0..) {
            for &(_, next, other) in self.links[cell].iter().filter(|link| link.0 == piece) {
                if let Some(other) = near.iter().position(|&each| each == (next, other)) {
                    groups.join(number, other as u32);
                }
            }
        }
        let piece = |member: u32| {
            let (cell, piece) = near[member as usize];
            &self.pieces[cell][piece]
        };
        let lists = groups.into_lists().into_iter();
        (lists.map(|members| Limb(members.into_iter().map(piece).collect()))).collect()
    }
}

pub(super) struct Limb<'a>(Vec<&'a Piece>);

impl Limb<'_> {
    pub(super) fn fragments(&self) -> impl Iterator<Item = &Fragment> {
        self.0.iter().flat_map(|piece| &piece.fragments)
    }

    fn nodes(&self) -> impl Iterator<Item = (usize, DVec3)> {
        self.0.iter().flat_map(|piece| &piece.nodes).copied()
    }

    /// Points whose convex hull holds it.
    pub(super) fn outline(&self) -> Vec<DVec3> {
        let on_walls = self.fragments().flat_map(|part| &part.corners).copied();
        on_walls.chain(self.nodes().map(|node| node.1)).collect()
    }

    /// A point of the limb, near `node`, whose weights can be continued to the node.
    pub(super) fn anchor(&self, node: usize, grid: &Grid, cage: &Cage) -> DVec3 {
        let at = grid.in_cage(grid.position(grid.index_of(node)));
        let closest = self.fragments().map(|part| (part.closest(at), part));
        let nearest = closest.min_by(|a, b| a.0.distance(at).total_cmp(&b.0.distance(at)));
        let depth = ANCHOR_DEPTH * grid.step.min_element();
        let Some((on_wall, part)) = nearest else {
            return at;
        };
        if on_wall.distance(at) > depth && self.nodes().any(|own| own.0 == node) {
            return at;
        }
        let toward_centre = (part.centre() - on_wall).clamp_length_max(2.0 * depth);
        let start = cage.flatten(on_wall + toward_centre / 2.0) - 1e-3 * depth * part.outward;
        let end = start - 2.0 * depth * part.outward;
        let far_wall = cage.walls().outer().first_hit(start, end);
        start.midpoint(far_wall.map_or(end, |hit| hit.point))
    }
}

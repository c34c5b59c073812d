//! A triangulation of a polygon that depends on its points alone, not on their order.

use glam::DVec2;

use crate::cage::groups::Groups;
use crate::cage::lists::sides;
use crate::fill::Fill;

/// An edge whose cotangent weight is below this could as well be flipped. Raising it treats more
/// near-squares symmetrically, at the cost of more triangles.
const TIE: f64 = 1e-4;

/// Delaunay triangles, merged wherever they share a circumcircle.
pub(super) struct Cells {
    /// The anticlockwise sides of each cell, in any order.
    pub(super) cells: Vec<Vec<[u32; 2]>>,
    /// Each inner edge with its cotangent weight, which is never negative.
    pub(super) links: Vec<([u32; 2], f64)>,
}

impl Cells {
    /// The first `rim` points run anticlockwise round the rest. `None` if they cross or touch.
    pub(super) fn new(points: &[DVec2], rim: usize) -> Option<Self> {
        let outline = Vec::from_iter(0..rim as u32);
        let fill = Fill::new(points, &Vec::from_iter(sides(&outline)))?;
        if fill.faces().len() + rim + 2 != 2 * points.len() {
            return None;
        }

        let mut groups = Groups::new(fill.face_limit());
        let mut links = Vec::new();
        let edges = || fill.faces().flat_map(|face| face.adjacent_edges());
        for edge in edges().filter(|edge| !edge.is_constraint_edge()) {
            let [a, b] = edge.vertices().map(|end| end.index());
            if a < b {
                let cotangent = |apex: usize| {
                    let [to_a, to_b] = [a, b].map(|end| points[end] - points[apex]);
                    to_a.dot(to_b) / to_a.perp_dot(to_b).abs().max(1e-30)
                };
                let weight =
                    cotangent(edge.next().to().index()) + cotangent(edge.rev().next().to().index());
                links.push(([a as u32, b as u32], weight.max(0.0)));
                if weight < TIE {
                    groups.join(edge.face().index() as u32, edge.rev().face().index() as u32);
                }
            }
        }
        let mut cells = vec![Vec::new(); fill.face_limit()];
        for edge in edges() {
            let [own, other] =
                [edge, edge.rev()].map(|edge| groups.find(edge.face().index() as u32));
            if own != other {
                cells[own as usize].push(edge.vertices().map(|end| end.index() as u32));
            }
        }
        cells.retain(|cell| !cell.is_empty());
        Some(Self { cells, links })
    }
}

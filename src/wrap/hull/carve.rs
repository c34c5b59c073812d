//! Carves the grid down to the model from outside, without opening narrow tunnels.
//!
//! Each tunnel costs the cage about six vertices. Closing them this way, and not by thickening the
//! model, leaves the equally narrow gaps between limbs open.

use super::grid::{FurthestFirst, Grid, LINK, Node};
use crate::slices;

pub(super) async fn carve(grid: &mut Grid) {
    let detail = grid.detail;
    let link = Link::new();
    let mut queue = FurthestFirst::new(detail.cell);
    let mut queued = vec![false; grid.nodes.len()];
    for (node, &state) in grid.nodes.iter().enumerate() {
        if state == Node::Outside {
            queue.push(node, grid.distances[node]);
        }
    }
    while let Some(node) = queue.pop() {
        slices::pause_rarely().await;
        queued[node] = false;
        let neighbours = grid.neighbours(node);
        if grid.nodes[node] == Node::Loose && f64::from(grid.distances[node]) <= detail.tunnel {
            let outside = bits(|i| grid.nodes[neighbours[i]] == Node::Outside);
            let on_mirror = grid.steps_from_mirror(node) == Some(0);
            if !link.is_connected(outside) || (on_mirror && outside & link.in_mirror == 0) {
                continue;
            }
        }
        grid.nodes[node] = Node::Outside;
        for neighbour in neighbours {
            if grid.nodes[neighbour] == Node::Loose && !queued[neighbour] {
                queued[neighbour] = true;
                queue.push(neighbour, grid.distances[neighbour]);
            }
        }
    }
}

/// Takes those of `wanted` back inside that make no tunnel and close none. True if there were any.
pub(super) fn pad(grid: &Grid, nodes: &mut [Node], wanted: &[usize]) -> bool {
    let link = Link::new();
    let mut has_grown = false;
    for &node in wanted {
        let neighbours = grid.neighbours(node).map(|neighbour| nodes[neighbour]);
        let sides = [Node::is_inside, |state| state == Node::Outside];
        let sides = sides.map(|is_on| bits(|i| is_on(neighbours[i])));
        if nodes[node] == Node::Outside
            && !neighbours.contains(&Node::Beyond)
            && (sides.iter()).all(|&side| side != 0 && link.is_connected(side))
        {
            (nodes[node], has_grown) = (Node::Loose, true);
        }
    }
    has_grown
}

/// How a node's neighbours touch each other. Sets of them are bits in the order of [`LINK`].
struct Link {
    touching: [u16; LINK.len()],
    in_mirror: u16,
}

impl Link {
    fn new() -> Self {
        Self {
            touching: LINK.map(|step| bits(|i| LINK.contains(&(LINK[i] - step)))),
            in_mirror: bits(|i| LINK[i].x == 0),
        }
    }

    /// Removing a node opens a tunnel only if the outside reaches it in several separate patches.
    fn is_connected(&self, set: u16) -> bool {
        let mut pending = set & set.wrapping_neg();
        let mut reached = pending;
        while pending != 0 {
            let found = self.touching[pending.trailing_zeros() as usize] & set & !reached;
            pending = (pending & (pending - 1)) | found;
            reached |= found;
        }
        reached == set
    }
}

fn bits(is_member: impl Fn(usize) -> bool) -> u16 {
    (0..LINK.len()).map(|i| u16::from(is_member(i)) << i).sum()
}

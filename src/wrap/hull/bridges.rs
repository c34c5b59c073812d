//! Joins stray parts to their neighbours, so that each does not need a shell of its own.

use glam::IVec3;

use super::grid::{Grid, LINK, Node};
use crate::cage::Groups;
use crate::slices;

const UNREACHED: u32 = u32::MAX;

/// Grows all parts at once, and makes solid the path by which a minor part first meets another.
pub(super) async fn join_parts(grid: &mut Grid) {
    let (mut part_of, mut sizes) = label_parts(grid).await;
    let minor = grid.detail.minor_share * sizes.iter().sum::<f64>();
    let mut parts = Groups::new(sizes.len());
    let mut minor_count = sizes.iter().filter(|&&size| size < minor).count();
    let mut part_count = sizes.len();
    let mut came_from = vec![UNREACHED; grid.nodes.len()];
    let mut front = Vec::from_iter((0..grid.nodes.len()).filter(|&node| grid.is_inside(node)));
    let mut gap = 0.0;
    while minor_count > 0 && part_count > 1 && gap < grid.detail.bridge && !front.is_empty() {
        gap += 2.0 * grid.detail.cell;
        for node in std::mem::take(&mut front) {
            slices::pause_rarely().await;
            for neighbour in grid.neighbours(node) {
                if part_of[neighbour] == UNREACHED {
                    if is_clear_of_rim(grid, neighbour) {
                        part_of[neighbour] = part_of[node];
                        came_from[neighbour] = node as u32;
                        front.push(neighbour);
                    }
                    continue;
                }
                let [ours, theirs] = [node, neighbour].map(|end| parts.find(part_of[end]));
                let pair = [sizes[ours as usize], sizes[theirs as usize]];
                let minors = pair.iter().filter(|&&size| size < minor).count();
                if ours == theirs || minors == 0 {
                    continue;
                }
                parts.join(ours, theirs);
                sizes[parts.find(ours) as usize] = pair[0] + pair[1];
                minor_count = minor_count - minors + usize::from(pair[0] + pair[1] < minor);
                part_count -= 1;
                for mut step in [node as u32, neighbour as u32] {
                    while step != UNREACHED {
                        grid.nodes[step as usize] = Node::Filler;
                        step = came_from[step as usize];
                    }
                }
            }
        }
    }
    if grid.flat {
        join_to_mirror(grid);
    }
}

/// The rim must stay outside for the hull to close.
fn is_clear_of_rim(grid: &Grid, node: usize) -> bool {
    let faces_rim = |step: IVec3| !(grid.flat && step.z != 0 || grid.mirrored && step.x < 0);
    let is_rim = |(step, next): (_, usize)| faces_rim(step) && grid.nodes[next] == Node::Beyond;
    grid.nodes[node] == Node::Outside && !LINK.into_iter().zip(grid.neighbours(node)).any(is_rim)
}

/// The part of each inside node, and each part's count of nodes on its surface. Slits divide parts.
pub(super) async fn label_parts(grid: &Grid) -> (Vec<u32>, Vec<f64>) {
    let mut part_of = vec![UNREACHED; grid.nodes.len()];
    let mut sizes = Vec::new();
    for start in 0..grid.nodes.len() {
        if !grid.nodes[start].is_inside() || part_of[start] != UNREACHED {
            continue;
        }
        let part = sizes.len() as u32;
        part_of[start] = part;
        let mut pending = vec![start];
        let mut size = 0.0;
        while let Some(node) = pending.pop() {
            slices::pause_rarely().await;
            size += f64::from(grid.touches_outside(node));
            for neighbour in grid.neighbours(node) {
                if grid.nodes[neighbour].is_inside()
                    && part_of[neighbour] == UNREACHED
                    && grid.openings.on([node, neighbour]).is_none()
                {
                    part_of[neighbour] = part;
                    pending.push(neighbour);
                }
            }
        }
        sizes.push(size);
    }
    (part_of, sizes)
}

/// A 2D cage is one polygon, so its two halves must meet.
fn join_to_mirror(grid: &mut Grid) {
    let nearest = (0..grid.nodes.len())
        .filter(|&node| grid.nodes[node].is_inside())
        .filter_map(|node| Some((grid.steps_from_mirror(node)?, node)))
        .min();
    if let Some((steps, node)) = nearest {
        grid.nodes[node - steps..node].fill(Node::Filler);
    }
}

//! Finds the rims of holes in a surface.

use std::collections::BTreeSet;

use super::draft::{Draft, edge_uses};

/// A cap may be at most this large, relative to the area (in 2D the length) of what it closes.
/// Raising it mends larger holes, but turns more open sheets into solids.
pub(super) const LARGEST_CAP: f64 = 0.6;

/// The simple loops of edges that have one face.
pub(super) fn rims(draft: &Draft) -> Vec<Vec<u32>> {
    let mut unwalked = vec![BTreeSet::new(); draft.positions.len()];
    for ([a, b], along) in edge_uses(&draft.faces) {
        if along.len() == 1 {
            unwalked[a as usize].insert(b);
            unwalked[b as usize].insert(a);
        }
    }
    let mut rims = Vec::new();
    let mut place = vec![0; unwalked.len()];
    for start in 0..unwalked.len() as u32 {
        let mut path = vec![start];
        place[start as usize] = 0;
        while let Some(&here) = path.last() {
            // Where rims touch, the sharpest turn stays on the same one.
            let towards = |vertex: u32| (draft.at(vertex) - draft.at(here)).normalize_or_zero();
            let back = towards(path[path.len().saturating_sub(2)]);
            let choices = unwalked[here as usize].iter().copied().take(16);
            let Some(next) =
                choices.max_by(|&a, &b| towards(a).dot(back).total_cmp(&towards(b).dot(back)))
            else {
                path.pop();
                continue;
            };
            unwalked[here as usize].remove(&next);
            unwalked[next as usize].remove(&here);
            if path.get(place[next as usize]) == Some(&next) {
                rims.push(path.split_off(place[next as usize]));
            }
            place[next as usize] = path.len();
            path.push(next);
        }
    }
    rims
}

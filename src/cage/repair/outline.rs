//! Sorts the faces and lines of a 2D cage into its outline and interior controls.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::draft::{Draft, edge_uses, neighbours};
use super::holes::LARGEST_CAP;
use super::region::Region;
use super::sorted::Sorted;
use crate::cage::{CageError, Groups, Repair, distinct, sides, undirected};

/// A closed outline, with its inside on the left.
struct Contour {
    edges: Vec<[u32; 2]>,
    kind: Kind,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// The rim of some faces. Inside another contour it is a control.
    Filled,
    /// A closed line. Inside another contour it is a hole.
    Line,
    /// An open line, closed by its last edge. Inside another contour it is a control, and stays open.
    Capped,
}

pub(super) fn sort(draft: &mut Draft) -> Result<Sorted, CageError> {
    draft.remove_slivers();
    let draft = &*draft;
    let mut contours = filled_contours(draft);
    let rims = contours.iter().flat_map(|contour| &contour.edges);
    let rims = distinct(rims.copied().map(undirected));
    let mut loose = draft.segments.clone();
    loose.retain(|ends| rims.binary_search(ends).is_err());
    contours.extend(line_contours(draft, &loose));
    contours.retain(|Contour { edges, .. }| draft.corners_in_line(edges.as_flattened()).is_none());
    // The largest come first, so that each is judged against those that could hold it.
    contours.sort_by_cached_key(|contour| Reverse(area(draft, &contour.edges).abs().to_bits()));

    let mut sorted = Sorted::default();
    let region = &mut sorted.region;
    let outline = &mut sorted.parts.outline;
    *region = Region::new(draft, contours.iter().map(|contour| &contour.edges[..]));
    for (index, Contour { edges, kind }) in contours.into_iter().enumerate() {
        let authored = &edges[..edges.len() - usize::from(kind == Kind::Capped)];
        if index == 0 || !region.holds(draft, authored)? {
            region.signs[index] = 1;
            if let Some(&cap) = edges.get(authored.len()) {
                let rim = undirected(cap).to_vec();
                sorted.repairs.push(Repair::CappedHole(rim));
            }
            outline.extend(edges);
        } else if kind == Kind::Line {
            region.signs[index] = -1;
            outline.extend(edges.into_iter().map(|[a, b]| [b, a]));
        } else {
            loose.extend(authored);
        }
    }
    if outline.is_empty() {
        let degrees = neighbours(&loose);
        let end = degrees.iter().find(|(_, around)| around.len() == 1);
        let edge = end.map(|(&end, around)| undirected([end, around[0]]));
        return Err(edge.map_or(draft.flat_error(), |edge| CageError::Open { edge }));
    }
    sorted.loose_edges = loose;
    Ok(sorted)
}

fn area(draft: &Draft, edges: &[[u32; 2]]) -> f64 {
    let at = |vertex: u32| draft.at(vertex) - draft.at(edges[0][0]);
    edges.iter().map(|&[a, b]| at(a).cross(at(b)).z / 2.0).sum()
}

/// The rim of each set of faces joined by edges.
fn filled_contours(draft: &Draft) -> Vec<Contour> {
    let is_anticlockwise = |face: &Vec<u32>| draft.face(face).vector_area().z >= 0.0;
    let anticlockwise: Vec<bool> = draft.faces.iter().map(is_anticlockwise).collect();
    let uses = edge_uses(&draft.faces);
    let mut groups = Groups::new(draft.faces.len());
    for [(face, _), (next, _)] in uses.values().flat_map(|along| sides(along)) {
        groups.join(face, next);
    }
    let mut rims = BTreeMap::<u32, Vec<[u32; 2]>>::new();
    for ([a, b], along) in uses {
        // Edges between faces cancel; what is left is closed whatever the faces were.
        let runs_up = |&&(face, forward): &&(u32, bool)| forward == anticlockwise[face as usize];
        let net = 2 * along.iter().filter(runs_up).count() as isize - along.len() as isize;
        let edge = if net > 0 { [a, b] } else { [b, a] };
        rims.entry(groups.find(along[0].0))
            .or_default()
            .extend(std::iter::repeat_n(edge, net.unsigned_abs()));
    }
    let kind = Kind::Filled;
    let rims = rims.into_values().filter(|edges| !edges.is_empty());
    rims.map(|edges| Contour { edges, kind }).collect()
}

/// The walks round every space between the segments, each with its space on the left.
fn walks(draft: &Draft, segments: &[[u32; 2]]) -> Vec<Vec<[u32; 2]>> {
    let mut onward = BTreeMap::new();
    for (vertex, mut around) in neighbours(segments) {
        let angle = |other: u32| (draft.at(other) - draft.at(vertex)).truncate().to_angle();
        around.sort_by(|&a, &b| angle(a).total_cmp(&angle(b)));
        onward.extend(sides(&around).map(|[to, from]| ([from, vertex], [vertex, to])));
    }
    let mut walks = Vec::new();
    while let Some(mut edge) = onward.keys().next().copied() {
        let mut walk = Vec::new();
        while let Some(next) = onward.remove(&edge) {
            walk.push(std::mem::replace(&mut edge, next));
        }
        walks.push(walk);
    }
    walks
}

/// The edges of a walk that it does not also pass the other way.
fn one_way(walk: &[[u32; 2]]) -> Vec<[u32; 2]> {
    let sorted = distinct(walk.iter().copied());
    let is_one_way = |&[a, b]: &[u32; 2]| sorted.binary_search(&[b, a]).is_err();
    walk.iter().copied().filter(is_one_way).collect()
}

fn line_contours(draft: &Draft, segments: &[[u32; 2]]) -> Vec<Contour> {
    let first_walks = walks(draft, segments);
    let mut contours = Vec::from_iter(first_walks.iter().filter_map(|walk| capped(draft, walk)));

    // Without its dead ends and bridges, a hole that is tied to the outline stands alone.
    let looped = first_walks.iter().flat_map(|walk| one_way(walk));
    let looped = distinct(looped.map(undirected));
    let mut groups = Groups::new(draft.positions.len());
    looped.iter().for_each(|&[a, b]| groups.join(a, b));
    let mut outermost = BTreeMap::<u32, (f64, Vec<[u32; 2]>)>::new();
    for walk in walks(draft, &looped) {
        let area = area(draft, &walk);
        let best = outermost
            .entry(groups.find(walk[0][0]))
            .or_insert((f64::INFINITY, Vec::new()));
        if area < best.0 {
            *best = (area, walk);
        }
    }
    contours.extend(outermost.into_values().map(|(_, walk)| Contour {
        edges: walk.into_iter().rev().map(|[a, b]| [b, a]).collect(),
        kind: Kind::Line,
    }));
    contours
}

/// Closes a walk that goes along one open line and back, if the ends are near enough.
fn capped(draft: &Draft, walk: &[[u32; 2]]) -> Option<Contour> {
    let turns: Vec<usize> = (0..walk.len())
        .filter(|&step| walk[step][0] == walk[(step + 1) % walk.len()][1])
        .collect();
    let [first, second] = turns[..] else {
        return None;
    };
    let mut edges = walk[first + 1..=second].to_vec();
    let cap = [walk[second][1], walk[first][1]];
    let length: f64 = edges.iter().map(|&edge| draft.length(edge)).sum();
    if !one_way(walk).is_empty() || draft.length(cap) > LARGEST_CAP * length {
        return None;
    }
    edges.push(cap);
    if area(draft, &edges) < 0.0 {
        edges.iter_mut().for_each(|edge| edge.reverse());
    }
    Some(Contour {
        edges,
        kind: Kind::Capped,
    })
}

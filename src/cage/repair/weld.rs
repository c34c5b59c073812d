//! Joins split vertices. Surfaces that are closed already stay apart, however near they come.

use std::collections::BTreeMap;

use glam::DVec3;

use super::draft::{Draft, canonical, edge_uses, neighbours};
use crate::cage::{Groups, distinct, pick, undirected};

/// Gaps, as fractions of the diagonal, that are welded only where that leaves the surface closed. A
/// wider last gap mends sloppier seams, but may close an opening that was meant.
const SEAM_GAPS: [f64; 3] = [3e-5, 3e-4, 3e-3];

/// An outline's edge is a slip of the hand only if it is this short beside the corner that it sits
/// in. Raising it forgives more, but takes small bevels for slips.
const LARGEST_SLIP: f64 = 0.05;

pub(super) fn weld(draft: &mut Draft) {
    draft.tidy();
    let all = Vec::from_iter(0..draft.positions.len() as u32);
    let coincident = clusters(draft, &all, draft.tolerance());
    if !coincident.is_empty() {
        let is_short = |&edge: &_| draft.length(edge) <= draft.tolerance();
        let short = Vec::from_iter(draft.edges().filter(is_short).map(Vec::from));
        join(draft, &short);
        let places = places(draft, &coincident);
        stitch_touching_shells(draft, &places);
        let copies = vertices_of_copies(draft, &places);
        join(draft, &clusters(draft, &copies, draft.tolerance()));
        let open = open_vertices(draft);
        join(draft, &clusters(draft, &open, draft.tolerance()));
        attach_loose_vertices(draft, &coincident);
    }
    for gap in SEAM_GAPS {
        weld_seams(draft, gap * draft.size);
    }
    if draft.is_flat {
        weld_slips(draft);
    }
}

fn join(draft: &mut Draft, clusters: &[Vec<u32>]) {
    for cluster in clusters {
        draft.welds.join_all(cluster);
    }
    if !clusters.is_empty() {
        draft.tidy();
    }
}

/// The groups of two or more `vertices` within `reach` of their first.
fn clusters(draft: &Draft, vertices: &[u32], reach: f64) -> Vec<Vec<u32>> {
    // A direction that no modeller's plane is square to.
    let height = |vertex: u32| draft.at(vertex).dot(DVec3::new(0.538_1, 0.713_3, 0.448_9));
    let mut sorted = vertices.to_vec();
    sorted.sort_by(|&a, &b| height(a).total_cmp(&height(b)));
    let mut clusters: Vec<Vec<u32>> = Vec::new();
    for vertex in sorted {
        let is_level = |cluster: &&mut Vec<u32>| height(vertex) - height(cluster[0]) <= reach;
        let mut level = clusters.iter_mut().rev().take_while(is_level);
        match level.find(|cluster| draft.length([cluster[0], vertex]) <= reach) {
            Some(cluster) => cluster.push(vertex),
            None => clusters.push(vec![vertex]),
        }
    }
    clusters.retain(|cluster| cluster.len() > 1);
    clusters
}

/// For each vertex, the first of those in the same place.
fn places(draft: &Draft, coincident: &[Vec<u32>]) -> Vec<u32> {
    let mut places = Vec::from_iter(0..draft.positions.len() as u32);
    for cluster in coincident {
        (cluster.iter()).for_each(|&vertex| places[vertex as usize] = cluster[0]);
    }
    places
}

/// The same list for all faces or segments in one place.
fn outline_of(corners: &[u32], places: &[u32]) -> Vec<u32> {
    let places = corners.iter().map(|&corner| places[corner as usize]);
    canonical(&Vec::from_iter(places))
}

/// Where split faces lie on each other, welding by place would fuse two limbs. This joins each
/// open edge to the one that runs the other way, which keeps each wall with its own limb.
fn stitch_touching_shells(draft: &mut Draft, places: &[u32]) {
    let outlines = Vec::from_iter(draft.faces.iter().map(|face| outline_of(face, places)));
    if draft.is_flat || distinct(&outlines).len() == outlines.len() {
        return;
    }
    let mut open = BTreeMap::<_, Vec<_>>::new();
    for ([a, b], along) in edge_uses(&draft.faces) {
        if let [(face, forward)] = along[..] {
            let edge = if forward { [a, b] } else { [b, a] };
            (open.entry(pick(places, edge)).or_default()).push((edge, &outlines[face as usize]));
        }
    }
    let mut stitches = Vec::new();
    for (&[from, to], edges) in &open {
        let Some(opposite @ ([_] | [_, _])) = open.get(&[to, from]).map(Vec::as_slice) else {
            continue;
        };
        for &([a, b], outline) in edges {
            let mut partners = opposite.iter().filter(|other| other.1 != outline);
            if let (Some(&([c, d], _)), None) = (partners.next(), partners.next()) {
                stitches.extend([vec![a, d], vec![b, c]]);
            }
        }
    }
    join(draft, &stitches);
}

/// The vertices of shells whose faces and segments all have a twin in the same place: those that
/// were pasted twice, and not those that only touch.
fn vertices_of_copies(draft: &Draft, places: &[u32]) -> Vec<u32> {
    let mut shells = Groups::new(draft.positions.len());
    let mut twins = BTreeMap::<_, Vec<&[u32]>>::new();
    let segments = draft.segments.iter().map(|ends| &ends[..]);
    for corners in draft.faces.iter().map(Vec::as_slice).chain(segments) {
        shells.join_all(corners);
        (twins.entry(outline_of(corners, places)).or_default()).push(corners);
    }
    let (twinned, singles): (Vec<_>, Vec<_>) = twins.into_values().partition(|all| all.len() > 1);
    let originals = distinct(singles.iter().map(|single| shells.find(single[0][0])));
    let mut copies = distinct(twinned.into_iter().flatten().flatten().copied());
    copies.retain(|&vertex| originals.binary_search(&shells.find(vertex)).is_err());
    copies
}

/// The ends of lines, and the vertices of edges that have one face.
fn open_vertices(draft: &Draft) -> Vec<u32> {
    let mut degree = vec![0; draft.positions.len()];
    for &end in draft.segments.as_flattened() {
        degree[end as usize] += 1;
    }
    // In 2D a polygon with many corners is a closed outline, not a cell of a mesh.
    let is_cell = |face: u32| !draft.is_flat || draft.faces[face as usize].len() <= 4;
    let mut open = Vec::new();
    for (edge, along) in edge_uses(&draft.faces) {
        edge.iter().for_each(|&end| degree[end as usize] += 2);
        if let [(face, _)] = along[..]
            && is_cell(face)
        {
            open.extend(edge);
        }
    }
    open.extend((0..degree.len() as u32).filter(|&vertex| degree[vertex as usize] == 1));
    distinct(open)
}

/// Joins what is still loose, and vertices that nothing uses, to a closed surface in the same place.
fn attach_loose_vertices(draft: &mut Draft, coincident: &[Vec<u32>]) {
    let mut is_closed = vec![false; draft.positions.len()];
    let outline = draft.segments.iter().flatten().filter(|_| draft.is_flat);
    for &vertex in draft.faces.iter().flatten().chain(outline) {
        is_closed[vertex as usize] = true;
    }
    for vertex in open_vertices(draft) {
        is_closed[vertex as usize] = false;
    }
    let mut groups = Vec::new();
    for cluster in coincident {
        let handles = distinct(cluster.iter().map(|&vertex| draft.welds.find(vertex)));
        let (closed, mut loose): (Vec<u32>, Vec<u32>) = handles
            .into_iter()
            .partition(|&vertex| is_closed[vertex as usize]);
        loose.extend(closed.first());
        groups.push(loose);
    }
    join(draft, &groups);
}

fn weld_seams(draft: &mut Draft, gap: f64) {
    let mut seams = clusters(draft, &open_vertices(draft), gap);
    // The second try leaves out the pairs that did not close, such as the rims of two open limbs.
    for _ in 0..2 {
        if seams.is_empty() {
            return;
        }
        let mut trial = draft.clone();
        join(&mut trial, &seams);
        let mut faulty = open_vertices(&trial);
        let mut crowded = edge_uses(&trial.faces);
        crowded.retain(|_, along| along.len() > 2);
        faulty.extend(crowded.keys().flatten());
        faulty.sort_unstable();
        let count = seams.len();
        seams.retain(|seam| faulty.binary_search(&trial.welds.find(seam[0])).is_err());
        if seams.len() == count {
            if (trial.collapsed, trial.doubled) == (draft.collapsed, draft.doubled) {
                *draft = trial;
            }
            return;
        }
    }
}

/// Welds the two ends of an outline that was closed by hand, and a point that was clicked twice.
fn weld_slips(draft: &mut Draft) {
    let edges = distinct(draft.edges().map(undirected));
    let around = neighbours(&edges);
    let onward = |end: u32, other: u32| match around[&end][..] {
        [a, b] => Some(draft.at(if a == other { b } else { a }) - draft.at(end)),
        _ => None,
    };
    let is_slip = |&&[a, b]: &&[u32; 2]| {
        let (Some(before), Some(after)) = (onward(a, b), onward(b, a)) else {
            return false;
        };
        // The edges beside the end of a thin bar or slit never part.
        let parting = (before.normalize_or_zero()).distance(after.normalize_or_zero());
        let corner = parting * before.length().min(after.length());
        let [_, double_click, closing] = SEAM_GAPS;
        let widest = if b == a + 1 { double_click } else { closing };
        draft.length([a, b]) <= (widest * draft.size).min(LARGEST_SLIP * corner)
    };
    let slips = Vec::from_iter(edges.iter().filter(is_slip).map(Vec::from));
    join(draft, &slips);
}

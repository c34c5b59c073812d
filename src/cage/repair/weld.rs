//! Joins split vertices. Surfaces that are closed already stay apart, however near they come.

use std::collections::BTreeMap;

use glam::DVec3;

use super::draft::{Draft, canonical, edge_uses};
use crate::cage::parts::{distinct, sides};

/// Gaps, as fractions of the diagonal, that are welded only where that leaves the surface closed. A
/// wider last gap mends sloppier seams, but may close an opening that was meant.
const SEAM_GAPS: [f64; 3] = [3e-5, 3e-4, 3e-3];

pub(super) fn weld(draft: &mut Draft) {
    draft.tidy();
    let all = Vec::from_iter(0..draft.positions.len() as u32);
    let coincident = clusters(draft, &all, draft.tolerance());
    if !coincident.is_empty() {
        weld_short_edges(draft);
        let copies = vertices_of_copies(draft, &coincident);
        join(draft, &clusters(draft, &copies, draft.tolerance()));
        join(
            draft,
            &clusters(draft, &open_vertices(draft), draft.tolerance()),
        );
        attach_loose_vertices(draft, &coincident);
    }
    for gap in SEAM_GAPS {
        weld_seams(draft, gap * draft.size);
    }
}

fn join(draft: &mut Draft, clusters: &[Vec<u32>]) {
    for cluster in clusters {
        cluster
            .iter()
            .for_each(|&vertex| draft.welds.join(cluster[0], vertex));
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
        let mut level = clusters
            .iter_mut()
            .rev()
            .take_while(|cluster| height(vertex) - height(cluster[0]) <= reach);
        match level.find(|cluster| draft.at(cluster[0]).distance(draft.at(vertex)) <= reach) {
            Some(cluster) => cluster.push(vertex),
            None => clusters.push(vec![vertex]),
        }
    }
    clusters.retain(|cluster| cluster.len() > 1);
    clusters
}

fn weld_short_edges(draft: &mut Draft) {
    let edges = draft
        .faces
        .iter()
        .flat_map(|face| sides(face))
        .chain(draft.segments.iter().copied());
    let short: Vec<_> = edges
        .filter(|&[a, b]| draft.at(a).distance(draft.at(b)) <= draft.tolerance())
        .map(Vec::from)
        .collect();
    join(draft, &short);
}

/// Vertices whose faces and segments all have a twin in the same place: a shell pasted twice.
fn vertices_of_copies(draft: &Draft, coincident: &[Vec<u32>]) -> Vec<u32> {
    let mut place = Vec::from_iter(0..draft.positions.len() as u32);
    for cluster in coincident {
        cluster
            .iter()
            .for_each(|&vertex| place[vertex as usize] = cluster[0]);
    }
    let mut twins = BTreeMap::<_, Vec<&[u32]>>::new();
    for corners in draft
        .faces
        .iter()
        .map(Vec::as_slice)
        .chain(draft.segments.iter().map(|ends| &ends[..]))
    {
        let places: Vec<u32> = corners
            .iter()
            .map(|&corner| place[corner as usize])
            .collect();
        twins.entry(canonical(&places)).or_default().push(corners);
    }
    let vertices = |twinned: bool| {
        distinct(
            twins
                .values()
                .filter(|alike| (alike.len() > 1) == twinned)
                .flatten()
                .flat_map(|corners| corners.iter().copied()),
        )
    };
    let (mut copies, singles) = (vertices(true), vertices(false));
    copies.retain(|vertex| singles.binary_search(vertex).is_err());
    copies
}

/// The ends of lines, and the vertices of edges that have one face.
fn open_vertices(draft: &Draft) -> Vec<u32> {
    let mut degree = vec![0; draft.positions.len()];
    draft
        .segments
        .iter()
        .flatten()
        .for_each(|&end| degree[end as usize] += 1);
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
    distinct(
        open.into_iter()
            .chain((0..degree.len() as u32).filter(|&vertex| degree[vertex as usize] == 1)),
    )
}

/// Joins what is still loose, and vertices that nothing uses, to a closed surface in the same place.
fn attach_loose_vertices(draft: &mut Draft, coincident: &[Vec<u32>]) {
    let mut is_closed = vec![false; draft.positions.len()];
    let outline = draft.segments.iter().flatten().filter(|_| draft.is_flat);
    draft
        .faces
        .iter()
        .flatten()
        .chain(outline)
        .for_each(|&vertex| is_closed[vertex as usize] = true);
    open_vertices(draft)
        .into_iter()
        .for_each(|vertex| is_closed[vertex as usize] = false);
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
        faulty.extend(
            edge_uses(&trial.faces)
                .into_iter()
                .filter(|(_, along)| along.len() > 2)
                .flat_map(|(edge, _)| edge),
        );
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

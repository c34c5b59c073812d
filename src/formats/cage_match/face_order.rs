//! Matches cages whose faces come in the same order, which most exporters keep.
//!
//! Either cage may have its polygons divided, so both are counted off in triangles.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::baked::Baked;
use super::posed::Posed;
use crate::cage::{bounds_of, sides, undirected};

/// Sharing a face counts this many times as much as being the same corner of it. With less than
/// three, faces that start at other corners would mislead.
const FACE_VOTES: u32 = 3;
/// All corners of a polygon up to this size vote in each of its triangles. More copes with larger
/// polygons that were divided otherwise, in time that grows with the square.
const SMALL_POLYGON: usize = 16;
/// So few faces may be in a fitting order by chance, so their corners must be in order too. More
/// trusts chance less, and leaves more cages to be matched by their connections.
const FEW_FACES: usize = 8;
/// How far apart the copies of one vertex may be, as a share of the diagonal. More admits wider
/// seams, and may join two vertices that are only close.
const SEAM: f64 = 0.01;

/// The posed vertex for each handle on the baked cage's outer faces.
pub(super) fn find(baked: &Baked, posed: &Posed) -> Option<Vec<Option<u32>>> {
    // Repair reverses a cage that was wound inward.
    let reversed = |face: &Vec<u32>| face.iter().rev().copied().collect();
    let inward: Vec<_> = baked.faces.iter().map(reversed).collect();
    let quads = [paired(&baked.faces), paired(&inward)];
    let layouts = [&baked.faces, &inward, &quads[0], &quads[1]];
    layouts.iter().find_map(|faces| {
        let handles = vote(faces, posed);
        let handle = |&corner: &u32| handles.get(&corner).copied();
        let in_handles = |face: &Vec<u32>| face.iter().map(handle).collect();
        let polygons = posed.faces.iter().filter(|face| face.len() > 2);
        let matched: Vec<Vec<u32>> = polygons.map_while(in_handles).collect();
        let pairs = || triangles(faces).zip(triangles(&matched));
        let is_convincing = matched.len() > FEW_FACES || pairs().all(|(a, b)| a.0 == b.0);
        let is_whole = pairs().count() == triangles(faces).zip(triangles(&posed.faces)).count();
        (is_convincing && is_whole && cover_alike(faces, &matched))
            .then(|| first_copies(&handles, baked, posed))?
    })
}

/// Joins triangles that follow each other into the quad that they may have been, since a pose can
/// make an exporter divide it the other way.
fn paired(faces: &[Vec<u32>]) -> Vec<Vec<u32>> {
    let mut joined: Vec<Vec<u32>> = Vec::new();
    for face in faces {
        if let (Some(last), [_, _, _]) = (joined.last_mut(), &face[..])
            && last.len() == 3
            && let Some(side) =
                (0..3).find(|&i| sides(face).any(|own| own == [last[(i + 1) % 3], last[i]]))
            && let Some(&tip) = face.iter().find(|corner| !last.contains(corner))
        {
            last.insert(side + 1, tip);
        } else {
            joined.push(face.clone());
        }
    }
    joined
}

/// Each face as a fan of triangles, each with the face that it is from.
fn triangles(faces: &[Vec<u32>]) -> impl Iterator<Item = ([u32; 3], &[u32])> {
    faces.iter().flat_map(|face| {
        (2..face.len()).map(move |last| ([face[0], face[last - 1], face[last]], &face[..]))
    })
}

/// Gives each posed vertex the handle that is in most of the same faces.
fn vote(faces: &[Vec<u32>], posed: &Posed) -> BTreeMap<u32, u32> {
    let mut votes = BTreeMap::<u32, BTreeMap<u32, u32>>::new();
    for ((triangle, face), (vertices, _)) in triangles(faces).zip(triangles(&posed.faces)) {
        let is_small = face.len() <= SMALL_POLYGON;
        let voters = if is_small { face } else { &triangle };
        for (vertex, same_corner) in vertices.into_iter().zip(triangle) {
            for &handle in voters {
                *votes.entry(vertex).or_default().entry(handle).or_default() +=
                    FACE_VOTES + u32::from(handle == same_corner);
            }
        }
    }
    let winner = |(vertex, votes): (u32, BTreeMap<u32, u32>)| {
        let most = votes.into_iter().min_by_key(|&(_, count)| Reverse(count))?;
        Some((vertex, most.0))
    };
    votes.into_iter().filter_map(winner).collect()
}

/// Whether both lists fall into runs that divide the same polygons. Either may go on for longer,
/// with the caps of holes or with interior faces.
fn cover_alike(first: &[Vec<u32>], second: &[Vec<u32>]) -> bool {
    let mut unpaired = BTreeSet::new();
    let mut corners = BTreeSet::new();
    let mut run = 0;
    for ((a, _), (b, _)) in triangles(first).zip(triangles(second)) {
        for side in sides(&a).chain(sides(&b)).map(undirected) {
            if !unpaired.remove(&side) {
                unpaired.insert(side);
            }
        }
        corners.extend(a.into_iter().chain(b));
        run += 1;
        // A side of the polygon is in both lists, and a diagonal is twice in one.
        if unpaired.is_empty() {
            if corners.len() != run + 2 {
                return false;
            }
            (corners, run) = (BTreeSet::new(), 0);
        }
    }
    run == 0
}

/// Turns the map round, unless it joins vertices that are apart or finds none.
fn first_copies(
    handles: &BTreeMap<u32, u32>,
    baked: &Baked,
    posed: &Posed,
) -> Option<Vec<Option<u32>>> {
    let at = posed.mesh.positions();
    let (min, max) = bounds_of(at.iter().copied());
    let mut found = vec![None; baked.rest.len()];
    for (&vertex, &handle) in handles {
        let first = *found[handle as usize].get_or_insert(vertex);
        if at[first as usize].distance(at[vertex as usize]) > SEAM * min.distance(max) {
            return None;
        }
    }
    (!handles.is_empty()).then_some(found)
}

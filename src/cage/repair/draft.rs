//! A cage part-way through repair, and the removal of faces and edges that add nothing.

use std::collections::{BTreeMap, BTreeSet};

use glam::DVec3;

use super::validate::SMALLEST;
use crate::cage::groups::Groups;
use crate::cage::lists::{distinct, sides, undirected};
use crate::cage::parts::Face;
use crate::cage::{CageError, CageMesh, bounds_of};

/// Points closer than this fraction of the diagonal are in the same place. It must cover an
/// exporter's rounding; raising it swallows real detail.
const COINCIDENT: f64 = 2e-6;

#[derive(Clone, Default)]
pub(super) struct Draft {
    pub(super) positions: Vec<DVec3>,
    pub(super) faces: Vec<Vec<u32>>,
    pub(super) segments: Vec<[u32; 2]>,
    pub(super) points: Vec<u32>,
    pub(super) welds: Groups,
    /// A vertex in use, to name in an error about the whole cage.
    first_vertex: u32,
    pub(super) is_flat: bool,
    /// The diagonal of the faces, or failing that of the lines.
    pub(super) size: f64,
    pub(super) doubled: usize,
    /// The [`canonical`] corners of the faces that were there more than once.
    pub(super) repeated: BTreeSet<Vec<u32>>,
    pub(super) collapsed: usize,
}

/// For each edge, the faces along it and whether they run from its lower end to its higher.
pub(super) type EdgeUses = BTreeMap<[u32; 2], Vec<(u32, bool)>>;

pub(super) fn edge_uses(faces: &[Vec<u32>]) -> EdgeUses {
    let mut uses = EdgeUses::new();
    for (index, face) in (0..).zip(faces) {
        for [a, b] in sides(face) {
            let along = uses.entry(undirected([a, b])).or_default();
            along.push((index, a < b));
        }
    }
    uses
}

/// For each end of a segment, the vertices that it is joined to.
pub(super) fn neighbours(segments: &[[u32; 2]]) -> BTreeMap<u32, Vec<u32>> {
    let mut neighbours = BTreeMap::<u32, Vec<u32>>::new();
    for &[a, b] in segments {
        neighbours.entry(a).or_default().push(b);
        neighbours.entry(b).or_default().push(a);
    }
    neighbours
}

impl Draft {
    pub(super) fn new(mesh: &CageMesh) -> Result<Self, CageError> {
        let mut positions = mesh.positions().to_vec();
        let segments = mesh.lines().iter().flat_map(|line| line.array_windows());
        let segments: Vec<[u32; 2]> = segments.copied().collect();
        let of_faces = mesh.faces().iter().flatten();
        let of_all = of_faces.clone().chain(segments.iter().flatten());
        let &vertex = of_all.clone().next().ok_or(CageError::NoFaces)?;
        let at = |&vertex: &u32| positions[vertex as usize];
        let (mut min, mut max) = bounds_of(of_all.map(at));
        let is_flat = min.z.abs().max(max.z.abs()) <= COINCIDENT * min.distance(max);
        if !is_flat {
            of_faces.clone().next().ok_or(CageError::NoFaces)?;
            (min, max) = bounds_of(of_faces.map(at));
        }
        let size = min.distance(max);
        if size < SMALLEST.max(1e-10 * positions[vertex as usize].length()) {
            return Err(CageError::Flat { vertex });
        }
        if is_flat {
            positions.iter_mut().for_each(|position| position.z = 0.0);
        }
        Ok(Self {
            welds: Groups::new(positions.len()),
            positions,
            faces: mesh.faces().to_vec(),
            segments,
            points: mesh.points().to_vec(),
            first_vertex: vertex,
            is_flat,
            size,
            ..Self::default()
        })
    }

    pub(super) fn tolerance(&self) -> f64 {
        COINCIDENT * self.size
    }

    pub(super) fn at(&self, vertex: u32) -> DVec3 {
        self.positions[vertex as usize]
    }

    pub(super) fn length(&self, [a, b]: [u32; 2]) -> f64 {
        self.at(a).distance(self.at(b))
    }

    /// The sides of the faces, and then the segments.
    pub(super) fn edges(&self) -> impl Iterator<Item = [u32; 2]> {
        let of_faces = self.faces.iter().flat_map(|face| sides(face));
        of_faces.chain(self.segments.iter().copied())
    }

    /// The error for a cage that encloses nothing.
    pub(super) fn flat_error(&self) -> CageError {
        let vertex = self.first_vertex;
        CageError::Flat { vertex }
    }

    pub(super) fn face<'a>(&'a self, corners: &'a [u32]) -> Face<'a> {
        Face::new(corners, &self.positions)
    }

    /// Applies the welds, and drops what has too few vertices left or repeats something else.
    pub(super) fn tidy(&mut self) {
        let corners = self.faces.iter_mut().flatten();
        let ends = self.segments.as_flattened_mut();
        for vertex in corners.chain(ends).chain(&mut self.points) {
            *vertex = self.welds.find(*vertex);
        }
        let welded = |face: &Vec<u32>| {
            canonical(&Vec::from_iter(face.iter().map(|&at| self.welds.find(at))))
        };
        self.repeated = self.repeated.iter().map(welded).collect();
        let mut seen = BTreeSet::new();
        for mut face in std::mem::take(&mut self.faces) {
            face.dedup();
            if face.len() > 1 && face.first() == face.last() {
                face.pop();
            }
            // A flat face may go out to a hole and back along one edge.
            let mut loops = if self.is_flat {
                vec![face]
            } else {
                simple_loops(&face)
            };
            loops.retain(|corners| corners.len() >= 3);
            self.collapsed += usize::from(loops.is_empty());
            for corners in loops {
                if seen.insert(canonical(&corners)) {
                    self.faces.push(corners);
                } else {
                    self.repeated.insert(canonical(&corners));
                    self.doubled += 1;
                }
            }
        }
        let count = self.segments.len();
        self.segments.retain(|[a, b]| a != b);
        self.collapsed += count - self.segments.len();
        let count = self.segments.len();
        self.segments = distinct(self.segments.iter().copied().map(undirected));
        self.doubled += count - self.segments.len();
    }

    /// Drops faces that lie on a larger one, as when a quad and its triangles were both exported.
    pub(super) fn remove_covered_faces(&mut self) {
        let uses = edge_uses(&self.faces);
        let sorted = Vec::from_iter(self.faces.iter().map(|face| distinct(face.clone())));
        let count = self.faces.len();
        self.faces.retain(|face| {
            let crowded = sides(face)
                .map(|side| &uses[&undirected(side)])
                .filter(|along| along.len() == 3);
            !crowded.flatten().any(|&(other, _)| {
                let other = &sorted[other as usize];
                let is_shared = |corner| other.binary_search(corner).is_ok();
                other.len() > face.len() && face.iter().all(is_shared)
            })
        });
        self.doubled += count - self.faces.len();
    }

    /// Drops faces whose corners are in a line. Their neighbours take those corners, so no crack is left.
    pub(super) fn remove_slivers(&mut self) {
        // Far more than any real cage needs; it keeps faces from growing without bound.
        let mut insertions_left = 4 * self.positions.len();
        // Slivers that touch each other wait for a later pass.
        for _ in 0..16 {
            let lines: Vec<_> = (0..self.faces.len())
                .filter_map(|index| Some((index, self.corners_in_line(&self.faces[index])?)))
                .collect();
            if lines.is_empty() {
                return;
            }
            let uses = edge_uses(&self.faces);
            let mut changed = vec![false; self.faces.len()];
            for (index, line) in lines {
                if changed[index] {
                    continue;
                }
                let rank: BTreeMap<u32, usize> = line.iter().copied().zip(0..).collect();
                for [a, b] in sides(&std::mem::take(&mut self.faces[index])) {
                    let (low, high) = (rank[&a].min(rank[&b]), rank[&a].max(rank[&b]));
                    if let [(first, _), (second, _)] = uses[&undirected([a, b])][..]
                        && (2..insertions_left).contains(&(high - low))
                    {
                        let other = if first == index as u32 { second } else { first } as usize;
                        insert_along_side(&mut self.faces[other], &line[low..=high]);
                        changed[other] = true;
                        insertions_left -= high - low - 1;
                    }
                }
            }
            // This counts the emptied faces as collapsed.
            self.tidy();
        }
    }

    /// The corners in order along the line they lie on, if they do.
    pub(super) fn corners_in_line(&self, corners: &[u32]) -> Option<Vec<u32>> {
        let face = self.face(corners);
        let furthest = |from: DVec3| {
            let distance = |point: &DVec3| point.distance_squared(from);
            face.points()
                .max_by(|a, b| distance(a).total_cmp(&distance(b)))
        };
        let start = furthest(face.centre())?;
        let direction = (furthest(start)? - start).normalize_or_zero();
        let is_on_line = |at: DVec3| (at - start).cross(direction).length() <= self.tolerance();
        let along = |vertex: u32| self.at(vertex).dot(direction);
        face.points().all(is_on_line).then(|| {
            let mut line = corners.to_vec();
            line.sort_by(|&a, &b| along(a).total_cmp(&along(b)));
            line
        })
    }
}

/// Replaces the side between the ends of `path` with the whole path.
fn insert_along_side(face: &mut Vec<u32>, path: &[u32]) {
    let ends = undirected([path[0], path[path.len() - 1]]);
    let found = sides(face).position(|side| undirected(side) == ends);
    if let Some(side) = found {
        let mut between = path[1..path.len() - 1].to_vec();
        if face[side] != path[0] {
            between.reverse();
        }
        face.splice(side + 1..side + 1, between);
    }
}

/// Cuts a closed walk wherever it meets itself.
fn simple_loops(walk: &[u32]) -> Vec<Vec<u32>> {
    let mut loops = Vec::new();
    let mut path: Vec<u32> = Vec::new();
    let mut place = BTreeMap::new();
    for &vertex in walk {
        if let Some(&start) = place.get(&vertex)
            && path.get(start) == Some(&vertex)
        {
            loops.push(path.split_off(start));
        }
        place.insert(vertex, path.len());
        path.push(vertex);
    }
    loops.push(path);
    loops
}

/// The same list for every starting corner and both windings.
pub(super) fn canonical(corners: &[u32]) -> Vec<u32> {
    let mut key = corners.to_vec();
    let lowest = (0..key.len()).min_by_key(|&corner| key[corner]);
    key.rotate_left(lowest.unwrap_or(0));
    if key.len() > 2 && key[1] > key[key.len() - 1] {
        key[1..].reverse();
    }
    key
}

//! Changes the faces of a 3D cage, and checks the result.

mod cut;
mod push;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::mem::discriminant;

use glam::DVec3;

pub(super) use push::pushed_out;

use super::document::{Mix, unmixed};
use super::outline;
use crate::cage::{Cage, CageMesh, Repair, sides, undirected};
use crate::editor::error::{EditorError, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum EdgeEdit {
    Split,
    Collapse,
    Flip,
}

/// A cage that is being edited. Its vertices keep their numbers until it is finished.
pub(super) struct Surgery {
    positions: Vec<DVec3>,
    mixes: Vec<Mix>,
    faces: Vec<Vec<u32>>,
    lines: Vec<Vec<u32>>,
    points: Vec<u32>,
}

/// The corner from which an edge leaves, in either direction.
fn side_of(face: &[u32], [a, b]: [u32; 2]) -> Option<usize> {
    sides(face).position(|side| side == [a, b] || side == [b, a])
}

impl Surgery {
    /// Split vertices are welded.
    pub(super) fn new(cage: &Cage) -> Self {
        let mesh = cage.mesh();
        let welded = |list: &[u32]| -> Vec<u32> {
            (list.iter().map(|&at| cage.handle_of(at).unwrap_or(at))).collect()
        };
        let mut surgery = Self {
            positions: mesh.positions().to_vec(),
            mixes: unmixed(0..mesh.positions().len()),
            faces: mesh.faces().iter().map(|face| welded(face)).collect(),
            lines: mesh.lines().iter().map(|line| welded(line)).collect(),
            points: welded(mesh.points()),
        };
        surgery.drop_collapsed_sides();
        surgery
    }

    pub(super) fn edit(&mut self, edge: [u32; 2], edit: EdgeEdit) -> Result {
        let beside = (0..self.faces.len()).filter(|&at| side_of(&self.faces[at], edge).is_some());
        let [first, second] = beside.collect::<Vec<_>>()[..] else {
            return Err(EditorError::NoEdge);
        };
        match edit {
            EdgeEdit::Split => {
                let middle = self.insert(edge, 0.5);
                for face in [first, second] {
                    let corners = &self.faces[face];
                    let from = corners.iter().position(|&at| at == middle).unwrap_or(0);
                    self.divide(face, [from, (from + corners.len() / 2) % corners.len()]);
                }
            }
            EdgeEdit::Collapse => self.collapse(edge),
            EdgeEdit::Flip => self.flip(edge, [first, second]),
        }
        Ok(())
    }

    fn between(&self, ends: [u32; 2], share: f64) -> (DVec3, Mix) {
        let [a, b] = ends.map(|end| end as usize);
        let part = |end: usize, by: f64| self.mixes[end].iter().map(move |&(at, of)| (at, of * by));
        let mix = part(a, 1.0 - share).chain(part(b, share)).collect();
        (self.positions[a].lerp(self.positions[b], share), mix)
    }

    /// Adds a corner to each face that has `edge`.
    fn insert(&mut self, edge: [u32; 2], share: f64) -> u32 {
        let vertex = self.positions.len() as u32;
        let (position, mix) = self.between(edge, share);
        self.positions.push(position);
        self.mixes.push(mix);
        for face in &mut self.faces {
            if let Some(side) = side_of(face, edge) {
                face.insert(side + 1, vertex);
            }
        }
        vertex
    }

    /// Makes two faces of one, by an edge between two of its corners.
    fn divide(&mut self, face: usize, [a, b]: [usize; 2]) {
        let low = a.min(b);
        let high = a.max(b);
        let corners = self.faces[face].clone();
        self.faces[face] = corners[low..=high].to_vec();
        let other = [&corners[high..], &corners[..=low]].concat();
        self.faces.push(other);
    }

    fn collapse(&mut self, edge @ [kept, lost]: [u32; 2]) {
        (self.positions[kept as usize], self.mixes[kept as usize]) = self.between(edge, 0.5);
        let corners = self.faces.iter_mut().chain(&mut self.lines).flatten();
        corners.filter(|at| **at == lost).for_each(|at| *at = kept);
        self.drop_collapsed_sides();
    }

    fn drop_collapsed_sides(&mut self) {
        for face in &mut self.faces {
            *face = Vec::from_iter(sides(face).filter(|[a, b]| a != b).map(|[a, _]| a));
        }
        self.faces.retain(|face| face.len() > 2);
    }

    /// Turns the edge one corner on, within the outline of its two faces.
    fn flip(&mut self, edge: [u32; 2], faces @ [first, second]: [usize; 2]) {
        let [one, mut other] = faces.map(|face| {
            let mut corners = self.faces[face].clone();
            corners.rotate_left(side_of(&self.faces[face], edge).unwrap_or(0) + 1);
            corners
        });
        if one[0] == other[0] {
            other.reverse();
        }
        self.faces[first] = [&one[1..], &other[1..]].concat();
        self.divide(first, [0, one.len() - 1]);
        self.faces.swap_remove(second);
    }

    /// The cage without the vertices that nothing uses, and where each of the others came from.
    pub(super) fn finish(self) -> (CageMesh, Vec<Mix>) {
        let mut is_used = vec![false; self.positions.len()];
        let corners = self.faces.iter().chain(&self.lines).flatten();
        (corners.chain(&self.points)).for_each(|&at| is_used[at as usize] = true);
        let mixes = self.mixes.into_iter().zip(&is_used).filter(|pair| *pair.1);
        let mesh = (CageMesh::new(self.positions).with_faces(self.faces))
            .with_lines(self.lines)
            .with_points(self.points);
        let mixes = mixes.map(|pair| pair.0).collect();
        (outline::without(&mesh, |at| !is_used[at]), mixes)
    }
}

/// Refuses a cage that has a kind of fault which `before` did not.
pub(super) fn check(before: &Cage, after: &CageMesh) -> Result {
    let opens = EditorError::Refused("open or pinch the cage");
    let cage = Cage::new(after.clone()).map_err(|_| opens.clone())?;
    let is_new = |repair: &&Repair| {
        (before.repairs().iter()).all(|old| discriminant(old) != discriminant(*repair))
    };
    match cage.repairs().iter().rfind(is_new) {
        _ if unpaired_edges(&cage) > unpaired_edges(before) => Err(opens),
        None => Ok(()),
        Some(Repair::SelfIntersection(_) | Repair::TurnedFaces(_)) => {
            Err(EditorError::Refused("make the cage cross itself"))
        }
        Some(Repair::IgnoredOutsideParts(_)) => Err(EditorError::Refused("leave a handle outside")),
        Some(_) => Err(opens),
    }
}

fn unpaired_edges(cage: &Cage) -> usize {
    let mut uses = BTreeMap::new();
    for side in Surgery::new(cage).faces.iter().flat_map(|face| sides(face)) {
        *uses.entry(undirected(side)).or_insert(0) += 1;
    }
    uses.into_values().filter(|&count| count != 2).count()
}

/// The edges of `after` that `before` lacks.
pub(super) fn new_edges(before: &CageMesh, after: &CageMesh) -> Vec<[DVec3; 2]> {
    let [old, mut new] = [before, after].map(|mesh| {
        let edges = outline::edges(mesh).into_iter();
        Vec::from_iter(edges.map(|edge| edge.map(|end| mesh.positions()[end])))
    });
    new.retain(|edge| !old.contains(edge));
    new
}

//! Finds the baked cage's vertices in a posed copy, however an exporter split or ordered them.

mod baked;
mod connections;
mod face_order;
mod graph;
mod outcome;
mod posed;
#[cfg(test)]
mod tests;

use glam::DVec3;

use crate::binding::Binding;
use crate::cage::{Cage, CageMesh};
use baked::Baked;
pub use outcome::{Doubt, MatchError};
use posed::Posed;

/// A pose for a binding, taken from a mesh.
#[derive(Debug)]
pub struct PosedCage {
    /// In the order of the baked cage's vertices.
    pub positions: Vec<DVec3>,
    /// Why the match may be wrong.
    pub doubt: Option<Doubt>,
}

impl PosedCage {
    /// Goes by the order of the vertices if the faces agree with it, then by the order of the faces,
    /// and last by how the vertices are connected.
    pub fn new(binding: &Binding, mesh: &CageMesh) -> Result<Self, MatchError> {
        let rest = binding.cage_positions();
        let given = mesh.positions();
        let is_same_length = rest.len() == given.len();
        let in_order = |doubt| Self {
            positions: given.to_vec(),
            doubt,
        };
        let is_bare = mesh.faces().is_empty() && mesh.lines().is_empty();
        if is_same_length && (is_bare || has_baked_faces(binding, mesh)) {
            return Ok(in_order(None));
        }

        let baked = Baked::new(binding);
        let [separate, welded] = [Posed::as_given(mesh), Posed::welded(mesh)];
        let by_face_order = [&welded, &separate].into_iter().find_map(|posed| {
            let mut found = face_order::find(&baked, posed)?;
            let doubt = connections::complete(&baked, posed, &mut found).ok()?;
            Some(Self::gather(&baked, mesh, &found, doubt))
        });
        if is_same_length && welded.agrees_in_order(&baked.edges) {
            let differs = |other: &Self| {
                let mut handles = baked.handles.iter().map(|&at| at as usize);
                handles.any(|at| other.positions[at] != given[at])
            };
            // A symmetric cage can fit in both ways.
            let Some(other) = by_face_order.filter(differs) else {
                return Ok(in_order(None));
            };
            let doubt = Some(Doubt::Symmetric);
            if baked.change(&other.positions) < baked.change(given) {
                return Ok(Self { doubt, ..other });
            }
            return Ok(in_order(doubt));
        }
        if let Some(matched) = by_face_order {
            return Ok(matched);
        }

        for posed in [&separate, &welded] {
            let mut found = vec![None; rest.len()];
            match connections::complete(&baked, posed, &mut found) {
                Ok(doubt) => return Ok(Self::gather(&baked, mesh, &found, doubt)),
                Err(connections::Failure::Ambiguous) => return Err(MatchError::Ambiguous),
                Err(connections::Failure::NoFit) => {}
            }
        }
        if is_same_length {
            return Ok(in_order(Some(Doubt::OtherFaces)));
        }
        Err(MatchError::OtherCage {
            baked: rest.len(),
            found: given.len(),
        })
    }

    /// Only handles have weights, so the other vertices may stay at rest.
    fn gather(baked: &Baked, mesh: &CageMesh, found: &[Option<u32>], doubt: Option<Doubt>) -> Self {
        let place = |(found, &rest): (&Option<u32>, _)| {
            found.map_or(rest, |at| mesh.positions()[at as usize])
        };
        let positions = found.iter().zip(baked.rest).map(place).collect();
        Self { positions, doubt }
    }
}

/// Whether the mesh would be the baked cage if its vertices were at rest.
fn has_baked_faces(binding: &Binding, mesh: &CageMesh) -> bool {
    let mut at_rest = mesh.clone();
    let rest = binding.cage_positions();
    at_rest.positions_mut().copy_from_slice(rest);
    Cage::new(at_rest).is_ok_and(|cage| cage.fingerprint() == binding.cage_fingerprint())
}

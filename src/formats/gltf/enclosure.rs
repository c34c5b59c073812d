//! What a mesh encloses, where names and parents leave its part in doubt.

use std::collections::HashMap;

use glam::DVec3;

use super::creatures::Creature;
use super::geometry::Geometry;
use crate::cage::{Cage, CageError, Groups, bounds_of};

/// Meshes that have vertices about this close, as a share of their diagonal, are parts of one
/// surface. More joins parts across wider seams, and may take a prop for a part.
const SEAM: f64 = 1e-4;
/// A cage's box is this near to its model's, as a share of the diagonal, if it is the model's own
/// low-poly copy. More admits coarser copies, and may take a prop for one.
const SAME_BOX: f64 = 0.1;
/// How many of a mesh's vertices are tried in each cage. More are surer, and slower.
const SAMPLES: usize = 32;
/// The share of a mesh that must be in the wrong cage. Less keeps more scenes whole, including
/// those in which a creature only reaches into another's cage.
const STRAYING: f64 = 0.25;

/// The `marked` meshes that neither enclose any of `model` nor are joined to one that does.
pub(super) fn enclosing_nothing(
    meshes: &[Geometry],
    marked: &[usize],
    model: &[usize],
    is_surely_cage: impl Fn(usize) -> bool,
) -> Vec<usize> {
    let model: Vec<&[DVec3]> = model.iter().map(|&at| meshes[at].positions()).collect();
    if model.iter().all(|mesh| mesh.is_empty()) {
        return Vec::new();
    }
    let mut boxes = Vec::from_iter(model.iter().map(|mesh| bounds_of(mesh.iter().copied())));
    boxes.push(bounds_of(model.iter().copied().flatten().copied()));
    let is_cage = |parts: &[usize]| {
        parts.iter().any(|&part| is_surely_cage(part))
            || may_be_cage(&Geometry::joined(meshes, parts), &model, &boxes)
    };
    let surfaces = surfaces(meshes, marked).into_iter();
    surfaces.filter(|parts| !is_cage(parts)).flatten().collect()
}

/// Groups the meshes that share a vertex.
fn surfaces(meshes: &[Geometry], chosen: &[usize]) -> Vec<Vec<usize>> {
    let vertices = chosen.iter().flat_map(|&at| meshes[at].positions());
    let (min, max) = bounds_of(vertices.copied());
    let cell = SEAM * min.distance(max);
    let mut groups = Groups::new(chosen.len());
    let mut first_in_cell = HashMap::new();
    for (&at, member) in chosen.iter().zip(0..) {
        for position in meshes[at].positions() {
            let key = ((position - min) / cell).round().as_i64vec3();
            groups.join(member, *first_in_cell.entry(key).or_insert(member));
        }
    }
    let nodes = |list: Vec<u32>| list.iter().map(|&member| chosen[member as usize]).collect();
    groups.into_lists().into_iter().map(nodes).collect()
}

fn may_be_cage(geometry: &Geometry, model: &[&[DVec3]], boxes: &[(DVec3, DVec3)]) -> bool {
    let (min, max) = bounds_of(geometry.positions().iter().copied());
    let near = SAME_BOX * min.distance(max);
    let is_same_box =
        |(low, high): &(DVec3, DVec3)| low.distance(min).max(high.distance(max)) < near;
    // Lines and points have no inside: they are outlines or interior controls.
    if geometry.surface.triangles.is_empty() || boxes.iter().any(is_same_box) {
        return true;
    }
    let vertices = || model.iter().copied().flatten();
    match Cage::new(geometry.cage_mesh()) {
        Ok(cage) => vertices().any(|&vertex| cage.contains(vertex)),
        Err(CageError::Flat { .. }) => true,
        // A faulty cage must stay a cage, or its fault would never be reported.
        Err(_) => {
            let in_box = vertices().filter(|at| at.cmpge(min).all() && at.cmple(max).all());
            2 * in_box.count() >= vertices().count()
        }
    }
}

/// Whether a mesh of `model` lies in a creature's cage that is not its own, so that the cages can
/// only be meant as one.
pub(super) fn share_meshes(meshes: &[Geometry], creatures: &[Creature], model: &[usize]) -> bool {
    let cage = |of: &Creature| Cage::new(Geometry::joined(meshes, &of.cage).cage_mesh()).ok();
    let cages: Vec<_> = creatures.iter().map(cage).collect();
    model.iter().any(|&mesh| {
        let own = (creatures.iter()).position(|creature| creature.model.contains(&mesh));
        let own = own.and_then(|own| cages[own].as_ref());
        let strays = |&&point: &&DVec3| {
            !own.is_some_and(|cage| cage.contains(point))
                && cages.iter().flatten().any(|cage| cage.contains(point))
        };
        let positions = meshes[mesh].positions();
        let step = positions.len().div_ceil(SAMPLES).max(1);
        let samples = positions.iter().step_by(step);
        samples.clone().filter(strays).count() as f64 > STRAYING * samples.len() as f64
    })
}

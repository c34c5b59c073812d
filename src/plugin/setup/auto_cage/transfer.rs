//! Finds the skin weights of the model beside each cage vertex.

use bevy::math::DVec3;

use super::model::ModelMesh;
use crate::cage::{Bvh, Cage, Hit};
use crate::plugin::bind::Triangles;
use crate::plugin::drivers::RigWeights;
use crate::slices;

/// The index of a mesh, and a joint of its skin or, with `None`, the mesh itself.
pub(super) type Bone = (usize, Option<u16>);
/// The bones of one vertex, and their weights.
pub(super) type Influences = Vec<(Bone, f32)>;

pub(super) async fn transfer_weights(cage: &Cage, meshes: &[ModelMesh]) -> Vec<Influences> {
    let model = Triangles::of(meshes.iter().map(|mesh| &mesh.placed));
    let surface = model
        .corners
        .iter()
        .map(|corners| corners.map(|at| model.positions[at as usize]));
    let surface = Bvh::in_slices(surface).await;
    cage.prepare_walls().await;
    let skins: Vec<_> = (meshes.iter())
        .map(|mesh| RigWeights::of_mesh(&mesh.placed.snapshot.mesh))
        .collect();
    let weights_at = |hit: Hit| {
        let mut weights = Vec::new();
        for (vertex, share) in model.corners[hit.triangle as usize]
            .into_iter()
            .zip(hit.barycentric)
        {
            let mesh = model.ranges.partition_point(|range| range.end <= vertex);
            let own = skins[mesh].influences((vertex - model.ranges[mesh].start) as usize);
            let skinned = own.iter().map(|&(joint, weight)| (Some(joint), weight));
            let rigid = own.is_empty().then_some((None, 1.0));
            let scaled = |(joint, weight)| ((mesh, joint), weight * share as f32);
            weights.extend(skinned.chain(rigid).map(scaled));
        }
        weights
    };
    let hits = slices::map(cage.positions(), |&vertex| {
        nearest_inside(cage, &surface, vertex)
    });
    hits.await
        .into_iter()
        .map(|hit| hit.map(weights_at).unwrap_or_default())
        .collect()
}

/// The nearest point of the model that a vertex can see through the cage's inside. The nearest of
/// all may be across a gap, on another limb.
fn nearest_inside(cage: &Cage, surface: &Bvh, vertex: DVec3) -> Option<Hit> {
    /// How many times further than the nearest point to look.
    const FURTHEST: f64 = 4.0;
    let is_seen = |hit: &Hit| {
        let start = vertex.lerp(hit.point, 1e-3);
        cage.contains(start) && cage.walls().first_hit(start, hit.point).is_none()
    };
    let nearest = surface.closest(vertex)?;
    if is_seen(&nearest) {
        return Some(nearest);
    }
    let mut hits = Vec::new();
    surface.visit_within(vertex, FURTHEST * nearest.distance, |hit| hits.push(hit));
    hits.sort_by(|a, b| a.distance.total_cmp(&b.distance));
    hits.into_iter().find(is_seen).or(Some(nearest))
}

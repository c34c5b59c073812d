//! Finds the skin weights of the model beside each cage vertex.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::cage::{Bvh, Cage, Hit};
use crate::plugin::WaitCause;
use crate::plugin::bind::{ModelRecord, PlacedMesh, Placements, Triangles};
use crate::plugin::motion::{RigWeights, SharedWeights};
use crate::plugin::tasks::{JobCache, JobKind, SharedJob};
use crate::slices;
use bevy::math::DVec3;

/// The index of a mesh, and a joint of its skin or, with `None`, the mesh itself.
type ModelBone = (usize, Option<u16>);

/// A cage's skin in terms of its model's record, so that every instance can use it.
pub(super) struct TransferredSkin {
    pub(super) bones: Vec<ModelBone>,
    pub(super) weights: SharedWeights,
}

pub(super) struct Transfer(Arc<Placements>);

impl JobKind for Transfer {
    type Output = TransferredSkin;
    const CAUSE: WaitCause = WaitCause::SkinWeights;
    const IDLE_KEPT: usize = 8;
}

impl Transfer {
    pub(super) fn share(
        jobs: &mut JobCache,
        cage: &Arc<Cage>,
        model: &Arc<ModelRecord>,
    ) -> Arc<SharedJob<Self>> {
        let id = (cage.fingerprint(), model.fingerprint);
        let key = Self(Arc::clone(&model.placements));
        let fits = |key: &Self| model.is(&key.0);
        let cage = Arc::clone(cage);
        let model = Arc::clone(model);
        let work = async move || Ok(number_bones(&transfer_weights(&cage, &model.meshes).await));
        jobs.share(id, fits, |pool| (key, pool.short(work)))
    }
}

/// Lists the bones that any vertex uses, and names them by their places in that list.
fn number_bones(vertices: &[Vec<(ModelBone, f32)>]) -> TransferredSkin {
    let mut bones: Vec<ModelBone> = vertices.iter().flatten().map(|&(bone, _)| bone).collect();
    bones.sort_unstable();
    bones.dedup();
    let number = |bone| u16::try_from(bones.binary_search(&bone).ok()?).ok();
    let numbered = |&(bone, weight): &(ModelBone, f32)| Some((number(bone)?, weight));
    let influences = vertices.iter().map(|vertex| {
        // The corners of a triangle mostly have the same bones, and each frame pays for every entry.
        let mut sums = BTreeMap::new();
        for (bone, weight) in vertex.iter().filter_map(numbered) {
            *sums.entry(bone).or_default() += weight;
        }
        Vec::from_iter(sums)
    });
    let weights = RigWeights::new(influences.collect(), Vec::new()).into();
    TransferredSkin { bones, weights }
}

async fn transfer_weights(cage: &Cage, meshes: &[PlacedMesh]) -> Vec<Vec<(ModelBone, f32)>> {
    let model = Triangles::of(meshes);
    let surface = model
        .corners
        .iter()
        .map(|corners| corners.map(|at| model.positions[at as usize]));
    let surface = Bvh::in_slices(surface).await;
    cage.prepare_walls().await;
    let skins: Vec<_> = (meshes.iter())
        .map(|mesh| RigWeights::of_mesh(&mesh.snapshot.mesh))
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

//! What a model's skin says about how it will move.
//!
//! The animations are not known, so every joint is taken to be as likely to turn as any other.

mod motion;
mod skeleton;

use std::collections::HashMap;
use std::sync::Arc;

use glam::DVec3;

use super::obstacle::Obstacle;
use super::unit_model::UnitModel;
use crate::cage::{Bvh, triangle};
use crate::slices;
pub(super) use motion::{Drift, Motion};
use skeleton::Patch;

/// Bones past this many share numbers. Time grows with the square, and a cage cannot follow more.
const MOST_BONES: usize = 512;
/// The most bones that count at one vertex. More would cost time, and weigh next to nothing.
const MOST_SHARES: usize = 8;
/// The most triangles that the joints are found from. More place them better, and take longer.
const MOST_PATCHES: usize = 8_000;

pub(super) struct Skin<'a> {
    /// The triangles as they were given, and the same ready for queries.
    triangles: &'a [[u32; 3]],
    surface: Arc<Bvh>,
    /// The bones of each vertex, with weights that sum to one.
    shares: Vec<Vec<(usize, f64)>>,
    motions: Vec<Motion>,
}

impl<'a> Skin<'a> {
    /// `None` if the model moves as one.
    pub(super) async fn new(
        model: &UnitModel,
        obstacle: &Obstacle,
        triangles: &'a [[u32; 3]],
        influences: &[Vec<(u32, f32)>],
    ) -> Option<Self> {
        if influences.is_empty() {
            return None;
        }
        let (shares, bone_count) = number_bones(triangles, influences).await;
        if bone_count < 2 {
            return None;
        }
        // The image of a left arm would otherwise lie on the right arm, with the wrong bones.
        let own = || model.corners().take(triangles.len());
        let surface = if model.mirrored {
            Arc::new(Bvh::in_slices(own()).await)
        } else {
            Arc::clone(&obstacle.triangles)
        };
        let patch = |(corners, vertices): (_, &[u32; 3])| Patch {
            centre: triangle::centre(&corners),
            area: triangle::normal(&corners).length(),
            shares: merged(vertices.iter().flat_map(|&v| &shares[v as usize]).copied()),
        };
        let step = triangles.len().div_ceil(MOST_PATCHES);
        let chosen: Vec<_> = own().zip(triangles).step_by(step).collect();
        let patches = slices::map_small(chosen, patch).await;
        Some(Self {
            triangles,
            surface,
            motions: skeleton::motions(&patches, bone_count).await,
            shares,
        })
    }

    /// The motion of the model's nearest point, which a cage vertex at `point` would be given.
    pub(super) fn motion_near(&self, point: DVec3) -> Motion {
        let mut motion = Motion::default();
        if let Some(hit) = self.surface.closest(point) {
            let vertices = self.triangles[hit.triangle as usize];
            for (vertex, part) in vertices.into_iter().zip(hit.barycentric) {
                for &(bone, share) in &self.shares[vertex as usize] {
                    motion = motion.plus(&self.motions[bone], part * share);
                }
            }
        }
        motion
    }

    pub(super) fn drift(&self, point: DVec3) -> Drift {
        self.motion_near(point).at(point)
    }
}

/// Numbers bones as they are met, so that their names do not matter, and counts them.
async fn number_bones(
    triangles: &[[u32; 3]],
    influences: &[Vec<(u32, f32)>],
) -> (Vec<Vec<(usize, f64)>>, usize) {
    let mut numbers = HashMap::new();
    let mut number = |bone: Option<u32>| {
        let next = numbers.len() % MOST_BONES;
        *numbers.entry(bone).or_insert(next)
    };
    let vertices = || triangles.iter().flatten().map(|&vertex| vertex as usize);
    let mut shares = vec![Vec::new(); vertices().max().map_or(0, |last| last + 1)];
    for vertex in vertices() {
        slices::pause_rarely().await;
        if shares[vertex].is_empty() {
            let given = influences.get(vertex).into_iter().flatten();
            let sound = given.filter(|(_, weight)| weight.is_finite() && *weight > 0.0);
            shares[vertex] = merged(sound.map(|&(bone, w)| (number(Some(bone)), f64::from(w))));
        }
        if shares[vertex].is_empty() {
            shares[vertex].push((number(None), 1.0));
        }
    }
    (shares, numbers.len().min(MOST_BONES))
}

/// The heaviest bones, each once, with weights that sum to one.
fn merged(shares: impl Iterator<Item = (usize, f64)>) -> Vec<(usize, f64)> {
    let mut merged: Vec<(usize, f64)> = Vec::new();
    for (bone, share) in shares {
        match merged.iter_mut().find(|known| known.0 == bone) {
            Some(known) => known.1 += share,
            None => merged.push((bone, share)),
        }
    }
    merged.sort_by(|a, b| b.1.total_cmp(&a.1));
    merged.truncate(MOST_SHARES);
    let sum: f64 = merged.iter().map(|share| share.1).sum();
    merged.iter_mut().for_each(|share| share.1 /= sum);
    merged
}

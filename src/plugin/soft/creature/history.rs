//! How a creature has been moving, for the velocities with which its soft body starts.
//!
//! A game stops a creature's clip and its steering in the frame in which it dies. So its motion must
//! be known from before that.

use std::collections::VecDeque;

use bevy::math::Affine3A;
use bevy::prelude::*;

use super::anatomy::Anatomy;
use crate::plugin::bind::CageModel;
use crate::plugin::motion::CageSkin;
use crate::plugin::space::AnyQuery;

/// The cage's velocity is its mean over this many frames, which evens out fixed steps.
const FRAMES: usize = 6;
/// If one of those frames has more than this share of the way, it was a teleport.
const TELEPORT_SHARE: f32 = 0.7;
/// When a soft body is inserted, the history is kept as it is for this many seconds. That is time
/// enough to start one that has been prepared.
const KEPT_SECONDS: f32 = 0.1;
/// A limb that is faster than this, in diagonals a second, was cut to its place.
const FASTEST_LIMB: f32 = 12.0;

/// On a cage.
#[derive(Component, Default)]
#[component(storage = "SparseSet")]
pub(crate) struct MotionHistory {
    /// The cage's places in the world, each with the seconds since the one before.
    places: VecDeque<(Vec3A, f32)>,
    /// In the order of the entities, each with its last two places in the cage's space.
    bones: Vec<(Entity, [Affine3A; 2])>,
    /// How many of those two are known.
    samples: u8,
    kept_seconds: f32,
    unrecorded_seconds: f32,
}

impl MotionHistory {
    pub(crate) fn keep(&mut self) {
        self.kept_seconds = KEPT_SECONDS;
    }

    /// That of the cage, in the world.
    pub(crate) fn velocity(&self) -> Vec3 {
        let steps = || self.places.iter().zip(self.places.iter().skip(1));
        let lengths = || steps().map(|(from, to)| from.0.distance(to.0));
        if lengths().fold(0.0, f32::max) >= TELEPORT_SHARE * lengths().sum::<f32>() {
            return Vec3::ZERO;
        }
        let way: Vec3A = steps().map(|(from, to)| to.0 - from.0).sum();
        Vec3::from(way) / steps().map(|(_, to)| to.1).sum::<f32>()
    }

    /// The velocity in the cage's space of each of its vertices, which its skin has put at `vertices`.
    pub(crate) fn limb_velocities(
        &self,
        vertices: &[Vec3],
        skin: &CageSkin,
        diagonal: f32,
    ) -> Vec<Vec3> {
        let seconds = self.places.back().map_or(f32::MAX, |last| last.1);
        // From where a point of a bone is to where it was.
        let backwards = |entity: Entity| {
            let found = self.bones.binary_search_by_key(&entity, |bone| bone.0);
            let [before, now] = self.bones[found.ok()?].1;
            let map = before * now.inverse();
            (self.samples > 1 && before != now && map.is_finite()).then_some(map)
        };
        let limb = |(&at, bones): (&Vec3, Vec<(Entity, f32)>)| {
            let travel = bones.into_iter().filter_map(|(bone, weight)| {
                Some((at - backwards(bone)?.transform_point3(at)) * weight)
            });
            travel.sum::<Vec3>() / seconds
        };
        let bones = skin.influences().chain(std::iter::repeat(Vec::new()));
        let limbs = Vec::from_iter(vertices.iter().zip(bones).map(limb));
        let is_cut = limbs.iter().any(|it| it.length() > FASTEST_LIMB * diagonal);
        Vec::from_iter(limbs.iter().map(|limb| limb * f32::from(!is_cut)))
    }
}

pub(crate) fn record_motion(
    mut cages: Query<(&mut MotionHistory, &GlobalTransform, Ref<CageModel>)>,
    places: AnyQuery<&GlobalTransform>,
    anatomy: Anatomy,
    time: Res<Time>,
) {
    let seconds = time.delta_secs();
    cages
        .par_iter_mut()
        .for_each(|(mut history, place, model)| {
            let history = &mut *history;
            if model.is_changed() || history.bones.is_empty() {
                let bones = anatomy.bones(&model).into_iter();
                history.bones = bones.map(|bone| (bone, default())).collect();
                history.samples = 0;
            }
            history.unrecorded_seconds += seconds;
            history.kept_seconds -= seconds;
            if seconds == 0.0 || history.kept_seconds + seconds > 0.0 {
                return;
            }
            if history.places.len() > FRAMES {
                history.places.pop_front();
            }
            let since = std::mem::take(&mut history.unrecorded_seconds);
            history.places.push_back((place.translation_vec3a(), since));
            let to_cage = place.affine().inverse();
            for (bone, samples) in &mut history.bones {
                let now = places
                    .get(*bone)
                    .map_or(samples[1], |it| to_cage * it.affine());
                *samples = [samples[1], now];
            }
            history.samples = (history.samples + 1).min(2);
        });
}

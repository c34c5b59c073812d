//! A cage's springs, and one frame of their motion.

use std::f64::consts::TAU;

use bevy::math::DVec3;
use bevy::prelude::*;

use super::settings::{PaintedStiffness, SecondaryMotion};
use super::spring::{Spring, SpringStep};
use crate::plugin::cage::CagePose;
use crate::plugin::motion::{FixedSteps, MotionSample, TrackedPoint, VelocityTracker};

/// A swing below this share of the cage's diagonal has settled. More stops the work sooner, with a
/// larger last step.
const SETTLED: f64 = 2e-5;

/// The springs of a cage that has [`SecondaryMotion`]. The plugin keeps it on the cage entity.
///
/// To roll a game back, clone this with the cage's [`CagePose`] and insert both again. The same
/// motion and time steps then give the same poses, bit for bit.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn roll_back(mut commands: Commands, cage: Entity, earlier: &(SecondaryMotionState, CagePose)) {
///     commands.entity(cage).insert(earlier.clone());
/// }
/// ```
#[derive(Component, Reflect, Clone, Debug, Default)]
#[reflect(Component, Default, Debug, Clone)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub struct SecondaryMotionState {
    vertices: Vec<SprungVertex>,
    /// The fingerprint of the cage, and the count of resets, that the springs were started for.
    started_for: (u64, u32),
    /// With the vertices' targets, these two are what a scene holds of `tracker`.
    history: u8,
    has_jumped: bool,
    pub(super) steps: FixedSteps,
    #[reflect(ignore)]
    tracker: VelocityTracker,
}

/// In the world's space. Scenes hold the names of its fields.
#[derive(Reflect, Clone, Copy, Debug, Default)]
#[type_path = "bevy_harmonic_cage::plugin"]
struct SprungVertex {
    /// The square root of its compliance, against the loosest vertex's.
    give: f64,
    target: DVec3,
    target_velocity: DVec3,
    spring: Spring,
}

/// What the cages on one thread share, so that a crowd takes less memory to swing.
#[derive(Default)]
pub(super) struct SwingScratch {
    /// Where the springs hang from: the pose with no offsets.
    pub(super) targets: Vec<DVec3>,
    points: Vec<TrackedPoint>,
    steps: Vec<SpringStep>,
}

impl SecondaryMotionState {
    /// Stops the swing, and forgets all earlier motion.
    pub(super) fn restart(&mut self) {
        (self.history, self.has_jumped, self.steps, self.tracker) = default();
        (self.vertices.iter_mut()).for_each(|vertex| vertex.spring = Spring::default());
    }

    /// Fits the springs to the cage and the settings. Says whether every stiffness is a number.
    pub(super) fn fit(
        &mut self,
        fingerprint: u64,
        rest: &[Vec3],
        motion: &Ref<SecondaryMotion>,
        paint: Option<&PaintedStiffness>,
    ) -> bool {
        let is_same_cage = self.vertices.len() == rest.len() && self.started_for.0 == fingerprint;
        if !is_same_cage || self.started_for.1 != motion.resets {
            self.started_for = (fingerprint, motion.resets);
            self.restart();
        }
        let is_outdated = self.history == 0 || motion.is_changed();
        // A scene cannot hold a function, but it holds these values, which the function gave.
        if !is_outdated || (is_same_cage && motion.stiffness.is_lost()) {
            return true;
        }
        self.vertices.resize(rest.len(), default());
        for (index, (vertex, &rest)) in self.vertices.iter_mut().zip(rest).enumerate() {
            let stiffness = motion.stiffness.of(index, rest, paint);
            vertex.give = f64::from(1.0 - stiffness.clamp(0.0, 1.0)).sqrt();
        }
        self.vertices.iter().all(|vertex| !vertex.give.is_nan())
    }

    pub(super) fn advance(
        &mut self,
        motion: &SecondaryMotion,
        sample: &MotionSample,
        scratch: &mut SwingScratch,
        pose: &mut Mut<CagePose>,
    ) {
        scratch.points.clear();
        scratch
            .points
            .extend(self.vertices.iter().map(|vertex| TrackedPoint {
                position: vertex.target,
                velocity: vertex.target_velocity,
                ..default()
            }));
        self.tracker.points = std::mem::take(&mut scratch.points);
        self.tracker.samples = self.history;
        self.tracker.has_jumped = self.has_jumped;
        self.tracker.advance(sample, &mut scratch.targets);
        scratch.points = std::mem::take(&mut self.tracker.points);
        scratch.steps.resize(self.vertices.len(), default());
        self.history = self.tracker.samples;
        self.has_jumped = self.tracker.has_jumped;
        let tightness = (f64::from(motion.limit) * sample.diagonal).powi(-2);
        let from_world = sample.to_world.matrix3.inverse();
        let rate = TAU * f64::from(motion.frequency);
        let tracked = self.vertices.iter_mut().zip(&scratch.points);
        for ((vertex, point), step) in tracked.zip(&mut scratch.steps) {
            vertex.target = point.position;
            vertex.target_velocity = point.velocity;
            if sample.seconds > 0.0 {
                // The target moves in a straight line within a frame, so all that the spring feels
                // is the change of velocity between frames.
                vertex.spring.kick(-point.velocity_change);
                let step = step.set([rate, vertex.give, motion.damping.into(), sample.seconds]);
                vertex.spring.advance(step, SETTLED * sample.diagonal);
            }
        }

        // In short loops, whose turns the processor can overlap.
        let lags = &mut scratch.targets;
        for (eased, vertex) in lags.iter_mut().zip(&self.vertices) {
            // A smooth bound, which a long lag nears but never reaches.
            let lag = vertex.spring.offset();
            *eased = from_world * lag * (1.0 + lag.length_squared() * tightness).sqrt().recip();
        }
        let mut has_changed = false;
        let offsets = pose.bypass_change_detection().offsets_mut();
        for (index, (offset, vertex)) in offsets.iter_mut().zip(&self.vertices).enumerate() {
            let new = match vertex.spring.offset() {
                DVec3::ZERO => Vec3::ZERO,
                _ => sample.skin.undo(index, lags[index]).as_vec3(),
            };
            if new.is_finite() {
                has_changed |= std::mem::replace(offset, new) != new;
            }
        }
        if has_changed {
            pose.set_changed();
        }
    }
}

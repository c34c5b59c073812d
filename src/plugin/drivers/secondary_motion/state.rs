//! A cage's springs, and one frame of their motion.

use std::f64::consts::TAU;

use bevy::math::{DAffine3, DVec3};
use bevy::prelude::*;

use super::fixed_steps::{FixedSteps, Overstep};
use super::settings::{PaintedStiffness, SecondaryMotion};
use super::spring::Spring;
use crate::plugin::cage::CagePose;

/// A swing below this share of the cage's diagonal has settled. More stops the work sooner, with a
/// larger last step.
const SETTLED: f64 = 2e-5;

/// A cage that is this many diagonals from where its speed would have taken it has been teleported.
/// Less catches shorter teleports, and delays the swing of a violent dash by a frame.
const JUMP: f64 = 2.0;

/// The same in the first frame of a copy, which a game usually puts somewhere else at once.
const JUMP_OF_A_COPY: f64 = 0.1;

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
    /// Frames since the start or a reset, up to the two that a change of velocity takes to measure.
    history: u8,
    /// Whether the last frame's motion was taken for a teleport.
    has_jumped: bool,
    pub(super) steps: FixedSteps,
}

/// In the world's space.
#[derive(Reflect, Clone, Copy, Debug, Default)]
#[type_path = "bevy_harmonic_cage::plugin"]
struct SprungVertex {
    /// The square root of how far it lags, against the loosest.
    give: f64,
    target: DVec3,
    target_velocity: DVec3,
    spring: Spring,
}

/// What moves the springs in one frame.
pub(super) struct Frame<'a> {
    /// With fixed steps smoothed out.
    pub(super) to_world: DAffine3,
    pub(super) later_skin: &'a [DAffine3],
    pub(super) overstep: Overstep,
    /// In the cage's space.
    pub(super) diagonal: f64,
    pub(super) seconds: f64,
    pub(super) is_first_of_a_copy: bool,
}

impl Frame<'_> {
    fn vertex_to_world(&self, vertex: usize) -> DAffine3 {
        (self.later_skin.get(vertex)).map_or(self.to_world, |&skin| self.to_world * skin)
    }
}

pub(super) fn overstep(fraction: f64, diagonal: f64) -> Overstep {
    let jump = JUMP * diagonal;
    Overstep { fraction, jump }
}

/// How many times larger than in its own space a cage is.
pub(super) fn mean_scale(to_world: &DAffine3) -> f64 {
    let entries = to_world.matrix3.to_cols_array();
    (entries.iter().map(|entry| entry * entry / 3.0).sum::<f64>()).sqrt()
}

impl SecondaryMotionState {
    /// Stops the swing, and forgets all earlier motion.
    pub(crate) fn restart(&mut self) {
        (self.history, self.has_jumped) = (0, false);
        self.steps = FixedSteps::default();
    }

    pub(super) fn shift(&mut self, offset: DVec3) {
        for vertex in &mut self.vertices {
            vertex.target += offset;
        }
    }

    /// Fits the springs to the cage and the settings.
    pub(super) fn fit(
        &mut self,
        fingerprint: u64,
        rest: &[Vec3],
        motion: &Ref<SecondaryMotion>,
        paint: Option<&PaintedStiffness>,
    ) {
        let is_same_cage = self.vertices.len() == rest.len() && self.started_for.0 == fingerprint;
        if !is_same_cage || self.started_for.1 != motion.resets {
            self.started_for = (fingerprint, motion.resets);
            self.restart();
        }
        let is_outdated = self.history == 0 || motion.is_changed();
        // A scene cannot hold a function, but it holds these values, which the function gave.
        if !is_outdated || (is_same_cage && motion.stiffness.is_lost()) {
            return;
        }
        self.vertices.resize(rest.len(), default());
        for (index, (vertex, &rest)) in self.vertices.iter_mut().zip(rest).enumerate() {
            let stiffness = motion.stiffness.of(index, rest, paint);
            vertex.give = f64::from(1.0 - stiffness.clamp(0.0, 1.0)).sqrt();
        }
    }

    pub(super) fn advance(
        &mut self,
        motion: &SecondaryMotion,
        frame: &Frame,
        pose: &mut Mut<CagePose>,
        targets: &mut Vec<DVec3>,
    ) {
        let diagonal = frame.diagonal * mean_scale(&frame.to_world);
        let limit = f64::from(motion.limit) * diagonal;
        targets.clear();
        targets.extend(pose.positions().iter().enumerate().map(|(index, &at)| {
            let smooth = self.steps.smooth_vertex(index, at, frame.overstep);
            frame
                .vertex_to_world(index)
                .transform_point3(smooth + pose.layers_at(index).as_dvec3())
        }));
        // Twice in a row is no teleport, but great speed.
        let jumps = self.history > 0 && !self.has_jumped && self.jumps(targets, frame, diagonal);

        for (index, (vertex, &target)) in self.vertices.iter_mut().zip(&*targets).enumerate() {
            if self.history == 0 {
                (vertex.spring, vertex.target_velocity) = default();
            } else if frame.seconds > 0.0 {
                if !jumps {
                    // The target moves in a straight line within a frame, so all that the spring
                    // feels is the change of velocity between frames.
                    let velocity = (target - vertex.target) / frame.seconds;
                    if self.history > 1 {
                        vertex.spring.kick(vertex.target_velocity - velocity);
                    }
                    vertex.target_velocity = velocity;
                }
                let rate = TAU * f64::from(motion.frequency) / vertex.give;
                (vertex.spring).advance(rate, motion.damping.into(), frame.seconds);
                vertex.spring.settle(rate, SETTLED * diagonal);
            }
            vertex.target = target;

            let offset = match vertex.spring.offset() {
                DVec3::ZERO => Vec3::ZERO,
                lag => {
                    let eased = lag / (1.0 + lag.length_squared() / (limit * limit)).sqrt();
                    (frame.vertex_to_world(index).matrix3.inverse() * eased).as_vec3()
                }
            };
            if offset.is_finite() && pose.offsets()[index] != offset {
                pose.offsets_mut()[index] = offset;
            }
        }
        if self.history == 0 || frame.seconds > 0.0 {
            self.has_jumped = jumps;
            self.history = (self.history + u8::from(!jumps)).min(2);
        }
    }

    /// Whether every vertex is far from where its speed would have taken it.
    fn jumps(&self, targets: &[DVec3], frame: &Frame, diagonal: f64) -> bool {
        let far = match frame.is_first_of_a_copy {
            true => JUMP_OF_A_COPY * diagonal,
            false => JUMP * diagonal,
        };
        self.vertices.iter().zip(targets).all(|(vertex, target)| {
            target.distance(vertex.target + vertex.target_velocity * frame.seconds) > far
        })
    }
}

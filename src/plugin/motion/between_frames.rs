//! Turns motion in frames into smooth motion for fixed steps.
//!
//! A frame holds a varying number of steps, so what a game moves in `Update` would look like a series
//! of jerks to a simulation. It is therefore carried on, or held back, to the time of each step.

use bevy::ecs::change_detection::Tick;
use bevy::ecs::system::{SystemChangeTick, SystemParam};
use bevy::math::{DAffine3, DMat3, DQuat, DVec3};
use bevy::prelude::*;

use crate::plugin::space::Hierarchy;

/// When the current fixed step began, unless none is running.
#[derive(Resource, Default)]
pub(crate) struct RunningStep(Option<Tick>);

#[derive(SystemParam)]
pub(crate) struct StepClock<'w> {
    frames: Option<Res<'w, Time<Virtual>>>,
    steps: Option<Res<'w, Time<Fixed>>>,
    running: Res<'w, RunningStep>,
    ticks: SystemChangeTick,
}

/// A fixed step among frames, in seconds.
#[derive(Clone, Copy)]
struct StepTimes {
    /// The time of the last frame, which is the latest that the game has moved anything for.
    frame: f64,
    /// From that to the step's end, and from there to this frame.
    lead: f64,
    overstep: f64,
}

impl StepClock<'_> {
    pub(crate) fn is_in_fixed_step(&self) -> bool {
        self.running.0.is_some()
    }

    fn times(&self) -> Option<StepTimes> {
        let frames = self.frames.as_ref().filter(|_| self.is_in_fixed_step())?;
        let overstep = self.steps.as_ref()?.overstep().as_secs_f64();
        Some(StepTimes {
            frame: (frames.elapsed() - frames.delta()).as_secs_f64(),
            lead: (frames.delta_secs_f64() - overstep).max(0.0),
            overstep,
        })
    }

    /// The seconds from the last frame to the end of this step.
    pub(crate) fn lead(&self) -> f32 {
        self.times().map_or(0.0, |times| times.lead as f32)
    }

    fn is_in_this_step(&self, change: Tick) -> bool {
        (self.running.0).is_some_and(|start| change.is_newer_than(start, self.ticks.this_run()))
    }
}

/// How an entity has been moved outside fixed steps.
#[derive(Component, Default)]
#[component(storage = "SparseSet")]
pub(crate) struct FrameMotion {
    /// Its place after the last step, and the time of the frame before that.
    left: Option<(DAffine3, f64)>,
    /// Its velocity and its spin, as last measured and as measured before that.
    measured: [[DVec3; 2]; 2],
}

impl FrameMotion {
    /// Where something that is now at `place` will be at the end of this step.
    pub(crate) fn ahead(&self, place: DAffine3, clock: &StepClock) -> DAffine3 {
        let lead = f64::from(clock.lead());
        // The lesser of two measurements, so that a teleport is not carried on.
        let [travel, turn] = [0, 1].map(|part| {
            let [last, earlier] = self.measured.map(|both| both[part]);
            let share = (earlier.dot(last) / last.length_squared()).clamp(0.0, 1.0);
            Some(last * share * lead)
                .filter(|it| it.is_finite())
                .unwrap_or_default()
        });
        let turn = DMat3::from_quat(DQuat::from_scaled_axis(turn));
        DAffine3::from_mat3_translation(turn * place.matrix3, place.translation + travel)
    }
}

pub(super) fn open_step(mut running: ResMut<RunningStep>, ticks: SystemChangeTick) {
    running.0 = Some(ticks.this_run());
}

pub(super) fn close_step(mut running: ResMut<RunningStep>) {
    running.0 = None;
}

pub(super) fn measure(
    mut movers: Query<(Entity, &mut FrameMotion)>,
    hierarchy: Hierarchy,
    clock: StepClock,
) {
    let Some(times) = clock.times() else { return };
    for (entity, mut own) in &mut movers {
        let Some((before, then)) = own.left.filter(|left| left.1 < times.frame) else {
            continue;
        };
        let now = hierarchy.in_world(entity);
        let mut turn = DVec3::ZERO;
        if now.matrix3 != before.matrix3 {
            let change = DAffine3::from_mat3(now.matrix3 * before.matrix3.inverse());
            let change = change.to_scale_rotation_translation().1.normalize();
            turn = (change * change.w.signum()).to_scaled_axis();
        }
        let motion = [now.translation - before.translation, turn];
        own.measured = [motion.map(|it| it / (times.frame - then)), own.measured[0]];
    }
}

pub(super) fn note_places(
    mut movers: Query<(Entity, &mut FrameMotion)>,
    hierarchy: Hierarchy,
    clock: StepClock,
) {
    for (entity, mut own) in &mut movers {
        own.left = (clock.times()).map(|times| (hierarchy.in_world(entity), times.frame));
    }
}

/// The same for a cage's vertices. A clip turns too sharply to be carried on, so they run a frame late.
#[derive(Default)]
pub(crate) struct PoseTrail {
    frame: f64,
    vertices: Vec<Vec3>,
    velocities: Vec<Vec3>,
}

impl PoseTrail {
    /// Starts from vertices whose velocities are known.
    pub(crate) fn moving(vertices: &[Vec3], velocities: &[Vec3], clock: &StepClock) -> Self {
        clock.times().map_or_else(default, |times| Self {
            frame: times.frame,
            vertices: vertices.to_vec(),
            velocities: velocities.to_vec(),
        })
    }

    /// Takes the vertices as they are now back to this step's time. `changed` is when the pose was.
    pub(crate) fn hold_back(&mut self, vertices: &mut [Vec3], changed: Tick, clock: &StepClock) {
        let Some(times) = clock.times().filter(|_| !clock.is_in_this_step(changed)) else {
            return *self = default();
        };
        if self.frame != times.frame || self.vertices.len() != vertices.len() {
            let seconds = (times.frame - self.frame) as f32;
            let is_same_cage = self.vertices.len() == vertices.len() && seconds > 0.0;
            let moves = vertices.iter().zip(&self.vertices).filter(|_| is_same_cage);
            // Never further back than they were, however long this frame is.
            let frame = (times.lead + times.overstep) as f32;
            self.velocities = moves
                .map(|(now, was)| (now - was) / seconds.max(frame))
                .collect();
            self.frame = times.frame;
            vertices.clone_into(&mut self.vertices);
        }
        for (at, velocity) in vertices.iter_mut().zip(&self.velocities) {
            *at -= velocity * times.overstep as f32;
        }
    }
}

//! Turns motion in fixed steps into smooth motion.
//!
//! A frame holds a varying number of fixed steps, so a steady walk would look like a series of jerks
//! to a spring. Whatever moved in the last step is therefore carried on for the time since that step.

use std::sync::atomic::AtomicU16;
use std::sync::atomic::Ordering::Relaxed;

use bevy::ecs::change_detection::Tick;
use bevy::ecs::system::{SystemChangeTick, SystemParam};
use bevy::math::{DAffine3, DQuat, DVec3};
use bevy::prelude::*;

use crate::plugin::space::{Hierarchy, widen_transform};

/// How a cage, its ancestors and its vertices moved in the last fixed step.
#[derive(Reflect, Clone, Debug, Default)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub(crate) struct FixedSteps {
    /// The cage's transform, then its parent's, and so on.
    transforms: Vec<TransformStep>,
    vertices: Vec<Step>,
}

#[derive(Reflect, Clone, Debug, Default)]
#[type_path = "bevy_harmonic_cage::plugin"]
struct TransformStep {
    translation: Step,
    scale: Step,
    rotations: [Quat; 2],
}

#[derive(Reflect, Clone, Copy, Debug, Default)]
#[type_path = "bevy_harmonic_cage::plugin"]
struct Step {
    start: Vec3,
    end: Vec3,
    /// The motion in the step before.
    earlier: Vec3,
}

/// How far to carry motion on.
#[derive(Clone, Copy)]
pub(crate) struct Overstep {
    /// The time since the last step, as a share of a step.
    pub(crate) fraction: f64,
    /// A step that differs from the one before by more than this is a teleport.
    pub(crate) jump: f64,
}

impl Step {
    fn begin(&mut self, at: Vec3) {
        self.earlier = self.end - self.start;
        [self.start, self.end] = [at; 2];
    }

    /// What to add to the value, which is `now`.
    fn lead(&self, now: Vec3, overstep: Overstep) -> DVec3 {
        let mut motion = self.end - self.start;
        if is_eased(now.distance(self.end), motion.length()) {
            return DVec3::ZERO;
        }
        if f64::from(motion.distance(self.earlier)) > overstep.jump {
            let is_slower = motion.length() < self.earlier.length();
            motion = if is_slower { motion } else { self.earlier };
        }
        motion.as_dvec3() * overstep.fraction
    }
}

/// Whether the game has itself put a value between its steps, which leaves it less than a step from
/// where the last one ended.
fn is_eased(from_end: f32, step: f32) -> bool {
    from_end > 0.0 && from_end <= 1.01 * step
}

impl FixedSteps {
    pub(crate) fn begin(&mut self, cage: Entity, hierarchy: &Hierarchy, vertices: &[Vec3]) {
        let mut depth = 0;
        for (now, _) in hierarchy.transforms(cage) {
            if depth == self.transforms.len() {
                self.transforms.push(default());
            }
            self.transforms[depth].begin(now);
            depth += 1;
        }
        self.transforms.truncate(depth);
        if !self.vertices.is_empty() {
            self.vertices.resize(vertices.len(), default());
        }
        for (step, &now) in self.vertices.iter_mut().zip(vertices) {
            step.begin(now);
        }
    }

    /// Starts to follow the vertices. Most cages are never posed in a fixed step, and are spared that.
    pub(crate) fn watch(&mut self, vertices: &[Vec3]) {
        if self.vertices.is_empty() {
            let still = |&at: &Vec3| Step {
                start: at,
                end: at,
                ..default()
            };
            self.vertices.extend(vertices.iter().map(still));
        }
    }

    pub(crate) fn end(&mut self, cage: Entity, hierarchy: &Hierarchy, vertices: &[Vec3]) {
        for (step, (now, _)) in self.transforms.iter_mut().zip(hierarchy.transforms(cage)) {
            step.end(now);
        }
        for (step, &now) in self.vertices.iter_mut().zip(vertices) {
            step.end = now;
        }
    }

    /// Where the cage would be in the world, had it moved smoothly.
    pub(crate) fn smooth_to_world(
        &self,
        cage: Entity,
        hierarchy: &Hierarchy,
        overstep: Overstep,
    ) -> DAffine3 {
        let locals = hierarchy
            .transforms(cage)
            .enumerate()
            .map(|(depth, (now, carried))| {
                let smooth = match self.transforms.get(depth) {
                    Some(step) => step.smooth(now, overstep),
                    None => widen_transform(now),
                };
                carried.map_or(smooth, |carried| carried.offset * smooth)
            });
        locals.fold(DAffine3::IDENTITY, |below, local| local * below)
    }

    /// Likewise a vertex, in the cage's space.
    #[inline]
    pub(crate) fn smooth_vertex(&self, vertex: usize, now: Vec3, overstep: Overstep) -> DVec3 {
        let step = self
            .vertices
            .get(vertex)
            .filter(|step| step.start != step.end);
        now.as_dvec3() + step.map_or(DVec3::ZERO, |step| step.lead(now, overstep))
    }
}

impl TransformStep {
    fn begin(&mut self, now: &Transform) {
        self.translation.begin(now.translation);
        self.scale.begin(now.scale);
        self.rotations = [now.rotation; 2];
    }

    fn end(&mut self, now: &Transform) {
        self.translation.end = now.translation;
        self.scale.end = now.scale;
        self.rotations[1] = now.rotation;
    }

    fn smooth(&self, now: &Transform, overstep: Overstep) -> DAffine3 {
        DAffine3::from_scale_rotation_translation(
            now.scale.as_dvec3() + self.scale.lead(now.scale, overstep),
            self.turn(now.rotation, overstep) * now.rotation.as_dquat().normalize(),
            now.translation.as_dvec3() + self.translation.lead(now.translation, overstep),
        )
    }

    fn turn(&self, now: Quat, overstep: Overstep) -> DQuat {
        let [start, end] = self.rotations;
        let apart = |a: Quat, b: Quat| (a - b).length().min((a + b).length());
        if start == end || is_eased(apart(now, end), apart(start, end)) {
            return DQuat::IDENTITY;
        }
        let turn = end.as_dquat().normalize() * start.as_dquat().normalize().inverse();
        let shortest = if turn.w < 0.0 { -turn } else { turn };
        DQuat::from_scaled_axis(shortest.to_scaled_axis() * overstep.fraction)
    }
}

/// After this many steps in which nothing has read it, a [`FixedMotion`] is removed.
const STEPS_UNREAD: u16 = 1_000;

/// How one entity moved in the last fixed step. Most nodes of a skeleton never do, and have none.
#[derive(Component, Default)]
pub(crate) struct FixedMotion {
    step: TransformStep,
    has_moved: bool,
    steps_unread: AtomicU16,
}

impl FixedMotion {
    /// Its transform, had it moved smoothly.
    pub(super) fn smooth(&self, now: &Transform, overstep: impl FnOnce() -> Overstep) -> DAffine3 {
        self.steps_unread.store(0, Relaxed);
        if self.has_moved {
            self.step.smooth(now, overstep())
        } else {
            widen_transform(now)
        }
    }
}

/// When the current fixed step began.
#[derive(Resource, Default)]
pub(super) struct StepStart(Tick);

pub(super) fn note_start(mut start: ResMut<StepStart>, ticks: SystemChangeTick) {
    start.0 = ticks.this_run();
}

/// For systems in `FixedLast`.
#[derive(SystemParam)]
pub(crate) struct FixedMovers<'w, 's> {
    untracked: Query<'w, 's, Ref<'static, Transform>, Without<FixedMotion>>,
    start: Res<'w, StepStart>,
    ticks: SystemChangeTick,
    commands: Commands<'w, 's>,
}

impl FixedMovers<'_, '_> {
    /// Gives `node` a [`FixedMotion`] if this step has moved it.
    pub(crate) fn track(&mut self, node: Entity) {
        let has_moved = |own: Ref<Transform>| {
            (own.last_changed()).is_newer_than(self.start.0, self.ticks.this_run())
        };
        if self.untracked.get(node).is_ok_and(has_moved) {
            (self.commands.entity(node)).try_insert_if_new(FixedMotion::default());
        }
    }
}

pub(super) fn begin_step(
    mut nodes: Query<(Entity, &Transform, &mut FixedMotion)>,
    mut commands: Commands,
) {
    for (entity, now, mut own) in &mut nodes {
        own.step.begin(now);
        *own.steps_unread.get_mut() += 1;
        if *own.steps_unread.get_mut() > STEPS_UNREAD {
            commands.entity(entity).try_remove::<FixedMotion>();
        }
    }
}

pub(super) fn end_step(mut nodes: Query<(&Transform, &mut FixedMotion)>) {
    for (now, mut own) in &mut nodes {
        let step = &mut own.step;
        step.end(now);
        own.has_moved = (step.translation.start, step.rotations[0], step.scale.start)
            != (now.translation, now.rotation, now.scale);
    }
}

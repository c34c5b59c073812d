//! Where a soft body is, and how it moves.

use std::sync::Arc;

use bevy::math::{DAffine3, DMat3, DVec3};
use bevy::prelude::*;
use serde::{Deserialize, Serialize};

use super::cage_frame::CageFrame;
use super::touches::SoftTouch;
use crate::soft::{Body, Dents, Flesh};

/// A body that is within this share of its diagonal of its target shape is not deformed.
const UNDEFORMED: f32 = 5e-4;

/// The motion of a [`SoftBody`](super::SoftBody), which adds it. It is cloned and saved, and putting an
/// earlier one back, with the `Transform` of that time, rolls the body back.
///
/// All is in the world's space. Pushes take effect in the next step, even if the body is not yet ready.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn hop(mut bodies: Query<&mut SoftBodyState>) {
///     for mut body in bodies.iter_mut().filter(|body| body.is_asleep()) {
///         body.set_velocity(Vec3::Y * 3.0);
///     }
/// }
/// ```
#[derive(Component, Reflect, Serialize, Deserialize, Clone, Debug, Default, PartialEq)]
#[reflect(opaque)]
#[reflect(Component, Default, Debug, Clone, PartialEq, Serialize, Deserialize)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub struct SoftBodyState {
    pub(super) body: Option<Box<Body>>,
    pub(super) mass: f32,
    pushes: Vec<Push>,
    /// The cage's place in the world as the plugin last left it, and its scale.
    pub(super) left_at: (DAffine3, f32),
    /// Before the last step, and after it.
    pub(super) looks: [DrawnShape; 2],
    /// Whether the body has yet to take its first step.
    #[serde(skip)]
    pub(super) is_new: bool,
    #[serde(skip)]
    pub(super) latest: Latest,
}

/// What the last step has found. It is not saved, and does not count when states are compared.
#[derive(Clone, Debug, Default)]
pub(super) struct Latest {
    /// That which the body is known to fit.
    flesh: Option<Arc<Flesh>>,
    /// Whether it has other flesh than it ran with, and so has to be put in the shape that it had.
    pub(super) is_resuming: bool,
    pub(super) touches: Vec<SoftTouch>,
    /// The index of the touch that it stands on.
    pub(super) ground: Option<usize>,
    /// How far it went in the step with something that is drawn only where each step leaves it.
    pub(super) uneased_travel: Vec3,
    pub(super) is_never_eased: bool,
    /// For how long it has been helped to fall over, since it went limp.
    pub(super) tipped_seconds: f32,
}

impl PartialEq for Latest {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

#[derive(Serialize, Deserialize, Clone, Debug, PartialEq)]
enum Push {
    Impulse(Vec3, Option<Vec3>),
    Force(Vec3, Option<Vec3>),
    Velocity(Vec3),
    Spin(Vec3),
    Dents(Dents),
    Repair(f32),
}

/// A body at one moment, as it is drawn.
#[derive(Serialize, Deserialize, Clone, Debug, Default, PartialEq)]
#[serde(rename = "Look")]
pub(super) struct DrawnShape {
    pub(super) frame: (DVec3, Quat),
    /// What the simulation adds to each vertex of the pose.
    pub(super) shifts: Vec<Vec3>,
}

impl SoftBodyState {
    /// Its mass, or 0 until it is ready.
    pub fn mass(&self) -> f32 {
        self.mass
    }

    /// Its centre of mass after the last step, once it is ready.
    pub fn centre(&self) -> Option<Vec3> {
        self.body.as_ref().map(|body| body.centre().as_vec3())
    }

    /// The velocity of its centre.
    pub fn velocity(&self) -> Vec3 {
        self.body
            .as_ref()
            .map_or(Vec3::ZERO, |body| body.velocity())
    }

    /// Its rate of turning, in radians a second.
    pub fn spin(&self) -> Vec3 {
        self.body.as_ref().map_or(Vec3::ZERO, |body| body.spin())
    }

    /// Whether it is at rest. It wakes when anything that acts on it changes.
    pub fn is_asleep(&self) -> bool {
        self.pushes.is_empty() && self.body.as_ref().is_some_and(|body| body.is_asleep())
    }

    /// The solid things that it touched in its last step.
    pub fn touches(&self) -> &[SoftTouch] {
        &self.latest.touches
    }

    /// The one of those that it stands on, which slopes by less than 60 degrees.
    pub fn ground(&self) -> Option<&SoftTouch> {
        self.latest.touches.get(self.latest.ground?)
    }

    /// The dents that its [`dent_strain`](super::SoftBody::dent_strain) has let it keep, once it is ready.
    pub fn dents(&self) -> Dents {
        let both = self.body.as_ref().zip(self.latest.flesh.as_ref());
        both.map_or_else(default, |(body, flesh)| body.dents(flesh))
    }

    /// Gives it these dents in place of its own.
    pub fn set_dents(&mut self, dents: Dents) {
        self.pushes.push(Push::Dents(dents));
    }

    /// Takes a share of each dent away, or at 1 all of it. The flesh springs back by itself.
    ///
    /// A whole repair keeps new dents off for the tenth of a second that this takes.
    pub fn repair(&mut self, share: f32) {
        self.pushes.push(Push::Repair(share));
    }

    /// Sets the velocity of its centre, and keeps its wobble.
    pub fn set_velocity(&mut self, velocity: Vec3) {
        self.pushes
            .retain(|push| !matches!(push, Push::Velocity(_)));
        self.pushes.push(Push::Velocity(velocity));
    }

    /// Sets its rate of turning.
    pub fn set_spin(&mut self, spin: Vec3) {
        self.pushes.retain(|push| !matches!(push, Push::Spin(_)));
        self.pushes.push(Push::Spin(spin));
    }

    /// Pushes all of it alike.
    pub fn apply_impulse(&mut self, impulse: Vec3) {
        self.pushes.push(Push::Impulse(impulse, None));
    }

    /// Strikes it at a point, which also turns it and makes it wobble.
    pub fn apply_impulse_at(&mut self, impulse: Vec3, point: Vec3) {
        self.pushes.push(Push::Impulse(impulse, Some(point)));
    }

    /// Pushes all of it alike throughout the next step, if it is ready. Call it in `FixedUpdate`.
    pub fn apply_force(&mut self, force: Vec3) {
        self.pushes
            .extend(self.body.is_some().then_some(Push::Force(force, None)));
    }

    /// Likewise at a point.
    pub fn apply_force_at(&mut self, force: Vec3, point: Vec3) {
        if self.body.is_some() {
            self.pushes.push(Push::Force(force, Some(point)));
        }
    }

    pub(super) fn is_undeformed(&self, diagonal: f32) -> bool {
        (self.looks[1].shifts.iter()).all(|shift| shift.length() < UNDEFORMED * diagonal)
    }

    /// Says whether its body can go on with this flesh.
    pub(super) fn take_flesh(&mut self, flesh: &Arc<Flesh>) -> bool {
        let is_known = (self.latest.flesh.as_ref()).is_some_and(|own| Arc::ptr_eq(own, flesh));
        let fits = |body: &Body| body.fits(flesh) && (is_known || body.has_modes_of(flesh));
        let fits = self.body.as_deref().is_some_and(fits);
        if fits && !is_known {
            self.latest.flesh = Some(Arc::clone(flesh));
        }
        fits
    }

    /// Starts afresh with other flesh, but for its velocity, its dents and the pushes that wait. One
    /// that `is_running` goes on from its last step, which is ahead of where its entity is drawn.
    pub(super) fn restart(&mut self, flesh: &Arc<Flesh>, cage_frame: &CageFrame, is_running: bool) {
        let is_same_cage = self.looks[1].shifts.len() == flesh.vertex_count();
        self.latest.is_resuming = self.body.is_some() && (is_running || is_same_cage);
        if !self.latest.is_resuming {
            self.left_at = (cage_frame.to_world, cage_frame.scale);
            let frame = cage_frame.frame();
            self.looks.fill(DrawnShape {
                frame,
                shifts: Vec::new(),
            });
        }
        let (place, turn) = self.looks[1].frame;
        let mut body = Body::new(flesh, place, turn, self.left_at.1);
        body.set_motion(flesh, self.velocity(), self.spin());
        body.set_dents(flesh, &self.dents());
        self.body = Some(Box::new(body));
        self.latest.flesh = Some(Arc::clone(flesh));
        self.is_new = true;
    }

    /// Takes the body along if its cage has been moved, and leaves its velocity and its spin as they
    /// were. One that follows minds only the scale.
    pub(super) fn follow_teleport(&mut self, flesh: &Flesh, new: &CageFrame, is_free: bool) {
        let (before, _) = std::mem::replace(&mut self.left_at, (new.to_world, new.scale));
        let old = (before != new.to_world).then(|| CageFrame::new(before, flesh.is_flat));
        let Some((body, old)) = self.body.as_mut().zip(old.flatten()) else {
            return;
        };
        let stretch = new.stretch * old.stretch.inverse();
        if !is_free && stretch.abs_diff_eq(DMat3::IDENTITY, 1e-5) {
            return;
        }
        let turn = new.turn * old.turn.inverse();
        let rotation = (turn * body.rotation()).normalize();
        let [from, to] = [body.rotation(), rotation].map(|it| DMat3::from_quat(it.as_dquat()));
        let map = to * stretch * from.transpose();
        // The body is ahead of its entity, and stays as far ahead.
        let shift = new.to_world.translation - old.to_world.translation;
        let (place, _) = self.looks[1].frame;
        body.move_to(place + shift + map * (body.centre() - place));
        body.reshape(map.as_mat3().into(), rotation, new.scale / old.scale);
        for DrawnShape { frame, .. } in &mut self.looks {
            *frame = (frame.0 + shift, (turn * frame.1).normalize());
        }
    }

    fn eased(&self, share: f32) -> f32 {
        if self.latest.is_never_eased {
            1.0
        } else {
            share
        }
    }

    /// Where its cage is drawn, this share of a step after the last.
    pub(super) fn drawn_frame(&self, share: f32) -> (DVec3, Quat) {
        let share = self.eased(share);
        let [before, after] = self.looks.each_ref().map(|look| look.frame);
        let carried = (self.latest.uneased_travel * (1.0 - share)).as_dvec3();
        let place = before.0.lerp(after.0, share.into()) + carried;
        (place, before.1.slerp(after.1, share))
    }

    /// Likewise what is added to each vertex of its pose. It never ends.
    pub(super) fn drawn_shifts(&self, share: f32) -> impl Iterator<Item = Vec3> {
        let share = self.eased(share);
        (0..).map(move |vertex: usize| {
            let shift = |look: &DrawnShape| look.shifts.get(vertex).copied().unwrap_or_default();
            let [was, now] = self.looks.each_ref().map(shift);
            was + (now - was) * share
        })
    }

    pub(super) fn take_pushes(&mut self, flesh: &Flesh, seconds: f32) {
        let Some(body) = &mut self.body else {
            return;
        };
        for push in self.pushes.drain(..) {
            let (kick, point) = match push {
                Push::Impulse(impulse, point) => (impulse / self.mass, point),
                Push::Force(force, point) => (force * seconds / self.mass, point),
                Push::Velocity(velocity) => (velocity - body.velocity(), None),
                Push::Spin(spin) => {
                    body.set_motion(flesh, body.velocity(), spin);
                    continue;
                }
                Push::Dents(dents) => {
                    body.set_dents(flesh, &dents);
                    continue;
                }
                Push::Repair(share) => {
                    body.repair(share);
                    continue;
                }
            };
            match point {
                _ if kick == Vec3::ZERO => {}
                Some(point) => body.strike(flesh, kick, point.into()),
                None => body.set_motion(flesh, body.velocity() + kick, body.spin()),
            }
        }
    }
}

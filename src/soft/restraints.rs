//! What acts on a free body as a whole: damping, limits, locked axes and a motor.
//!
//! A soft body's *spin* is that of a rigid one with its shape and angular momentum. Locks and the
//! motor act on that, and on the velocity of its centre, and so leave its flesh free to wobble.

use bytemuck::bytes_of;
use glam::{BVec3, Mat3A, Quat, Vec3, Vec3A};
use xxhash_rust::xxh3::Xxh3;

use super::body::Body;
use super::flesh::Flesh;
use super::modes::Vectors;

/// The share of its tilt that a motor takes from a body in a second, and the most radians a second
/// at which it does that.
const RIGHTING_RATE: f32 = 12.0;
const FASTEST_RIGHTING: f32 = 10.0;
/// A surface is ground if the cosine between its normal and up is above this, and otherwise a wall.
pub(crate) const GROUND_COSINE: f32 = 0.5;

/// All is in the world's axes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Restraints {
    /// Rates of decay for each second, of the velocity and of the spin.
    pub(crate) damping: [f32; 2],
    /// The greatest speed, and the greatest spin.
    pub(crate) limits: [f32; 2],
    /// The axes along which it may not move, and those about which it may not turn.
    pub(crate) locks: [BVec3; 2],
    /// For a unit mass.
    pub(crate) torque: Vec3,
    pub(crate) angular_acceleration: Vec3,
    pub(crate) can_sleep: bool,
    pub(crate) motor: Option<Motor>,
}

/// Keeps a body upright, and drives it over the ground.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Motor {
    pub(crate) up: Vec3,
    /// The direction in the body's own frame that is to point that way.
    pub(crate) top: Vec3,
    /// The angle about `up` that it is to face, if any.
    pub(crate) heading: Option<f32>,
    /// Over the ground, and that of the ground itself.
    pub(crate) velocity: Vec3,
    pub(crate) ground_velocity: Vec3,
    pub(crate) acceleration: f32,
}

impl Default for Restraints {
    fn default() -> Self {
        Self {
            damping: [0.0; 2],
            limits: [f32::INFINITY; 2],
            locks: [BVec3::FALSE; 2],
            torque: Vec3::ZERO,
            angular_acceleration: Vec3::ZERO,
            can_sleep: true,
            motor: None,
        }
    }
}

impl Restraints {
    /// Changes a body's velocity and spin as a substep would.
    pub(super) fn accelerate(&self, body: &mut Body, flesh: &Flesh, dt: f32) {
        let mut velocity = body.velocity() / (1.0 + self.damping[0] * dt);
        if let Some(motor) = &self.motor {
            let wanted = motor.velocity + motor.ground_velocity - velocity;
            let level = wanted.reject_from_normalized(motor.up);
            velocity += level.clamp_length_max(motor.acceleration * dt);
        }
        let velocity = velocity.clamp_length_max(self.limits[0]);
        body.velocity.set_constant(flesh.planar(velocity.into()));
        let old = body.spin();
        let acceleration = body.shape.inverse_inertia() * self.torque + self.angular_acceleration;
        let spin = old / (1.0 + self.damping[1] * dt) + acceleration * dt;
        let change = spin.clamp_length_max(self.limits[1]) - old;
        (body.velocity).add_spin(&body.shape, flesh.planar_spin(change.into()));
    }

    /// Whether it may be keeping a body in motion.
    pub(super) fn is_driving(&self) -> bool {
        let is_steered = self.motor.is_some_and(|motor| motor.velocity != Vec3::ZERO);
        is_steered || self.torque != Vec3::ZERO || self.angular_acceleration != Vec3::ZERO
    }

    /// What a body may not do in a substep.
    pub(super) fn lock(&self, body: &Body, flesh: &Flesh, inverse_inertia: Mat3A) -> Option<Lock> {
        let [translation, mut rotation] = self.locks;
        let mut spin = Vec3::ZERO;
        if let Some(motor) = &self.motor {
            spin = Vec3::select(rotation, Vec3::ZERO, motor.righting_spin(body.rotation));
            rotation = BVec3::TRUE;
        }
        // The torque is about the locked axes alone, and must stop the spin about all of them.
        let locked = Mat3A::from_diagonal(rotation.into());
        let inertia = (locked * inverse_inertia * locked + (Mat3A::IDENTITY - locked)).inverse();
        (translation | rotation).any().then(|| Lock {
            translation: Vec3::from(translation).into(),
            spin: flesh.planar_spin(spin.into()),
            response: inverse_inertia * inertia * locked,
        })
    }

    /// For a contact with this normal: what its friction is multiplied by, and the velocity at which
    /// friction lets the body slide. A motor strides over the ground, and does not cling to walls.
    pub(super) fn traction(&self, normal: Vec3A) -> (f32, Vec3A) {
        self.motor.map_or((1.0, Vec3A::ZERO), |motor| {
            let is_ground = normal.dot(motor.up.into()) > GROUND_COSINE;
            (f32::from(is_ground), motor.velocity.into())
        })
    }

    /// Adds all that could move a body that is at rest.
    pub(super) fn hash(&self, hasher: &mut Xxh3) {
        let [translation, rotation] = self.locks.map(Vec3::from);
        let may_sleep = Vec3::splat(self.can_sleep.into());
        let twist = [self.torque, self.angular_acceleration];
        hasher.update(bytes_of(&[[translation, rotation], twist, [may_sleep; 2]]));
        if let Some(motor) = &self.motor {
            let numbers = Vec3::new(motor.heading.unwrap_or(f32::MAX), motor.acceleration, 0.0);
            hasher.update(bytes_of(&[motor.up, motor.velocity, numbers]));
        }
    }
}

impl Motor {
    fn righting_spin(&self, rotation: Quat) -> Vec3 {
        let mut turn = upright_turn(rotation * self.top, self.up);
        if let Some(heading) = self.heading {
            let wanted = Quat::from_axis_angle(self.up, heading) * upright_turn(self.top, self.up);
            turn = wanted * rotation.inverse();
        }
        let shortest = if turn.w < 0.0 { -turn } else { turn };
        (shortest.to_scaled_axis() * RIGHTING_RATE).clamp_length_max(FASTEST_RIGHTING)
    }
}

/// The least rotation that takes `top` to `up`. From upside down it is about z, as a flat body needs.
pub(crate) fn upright_turn(top: Vec3, up: Vec3) -> Quat {
    let usual = Vec3::Z.reject_from_normalized(up).normalize_or(Vec3::X);
    let across = top.cross(up);
    let axis = (across + usual * 1e-6).normalize_or(usual);
    Quat::from_axis_angle(axis, across.length().atan2(top.dot(up)))
}

/// The motion that is forbidden to a body in one substep.
#[derive(Clone, Copy)]
pub(super) struct Lock {
    /// 1 along each axis that is locked.
    translation: Vec3A,
    /// The spin that it is to have about the locked axes.
    spin: Vec3A,
    /// From an error in that to the change of spin that removes it.
    response: Mat3A,
}

impl Lock {
    /// What to add to a body's velocity.
    pub(super) fn correction(&self, body: &Body) -> Vectors {
        let mut change = Vectors::default();
        let error = self.spin - Vec3A::from(body.spin());
        change.add_spin(&body.shape, self.response * error);
        change.set_constant(-body.velocity.constant() * self.translation);
        change
    }
}

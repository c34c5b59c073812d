//! The time integration of one body.
//!
//! The unknown is the velocity v at the end of a substep of length h. For a unit mass it satisfies
//!
//! ```text
//! v = inertial velocity + constraint impulses - h f(x + β v)
//! ```
//!
//! where f is the internal force and x the shape, which then becomes x + h v. Taking the force β
//! seconds ahead gives implicit damping in proportion to the stiffness. With β = h this would be
//! implicit Euler.
//!
//! Each iteration corrects v by the residual of that equation, times a constant approximation to
//! the inverse Hessian. This is projective dynamics seen as a quasi-Newton method, as in Liu,
//! Bouaziz and Kavan, "Quasi-Newton Methods for Real-Time Simulation of Hyperelastic Materials"
//! (2017), without their L-BFGS updates and line search. The modes diagonalise the Laplacian, so
//! the approximation is one *compliance* for each mode, and there is no matrix to factorise.

use glam::{Mat3A, Quat, Vec3A};

use super::body::Body;
use super::elasticity::{Equilibrium, refine_rotation};
use super::flesh::Flesh;
use super::material::{Coefficients, Material};
use super::modes::{Scalars, Vectors};
use super::restraints::{Lock, Restraints};
use super::settling::settle;
use super::world::{Collider, Hold, Outcome, Participant};

/// The share of the stiffest response that the Hessian assumes, which over-relaxes the iteration.
/// Less converges sooner, and below a half it diverges.
const HESSIAN_SCALE: f32 = 0.65;
/// A body that is more than this many sizes from its target is teleported to it.
const TELEPORT_DISTANCE: f64 = 2.0;
/// A margin that was too short grows to this many times the cells' travel, since tips move further.
const MARGIN_GROWTH: f32 = 1.5;
/// The iterations that fit the whole body's rotation, which may have changed much in a substep.
const ROTATION_ITERATIONS: usize = 4;
/// The root mean square speed of a body's spin is at most this share of its speed of sound. Faster
/// would swell it by more than about a quarter.
const MAX_WHIRL: f32 = 0.4;
/// The same for the wobble that a blow leaves. The centre still takes all of the blow's momentum.
const MAX_BLOW: f32 = 0.1;
/// A body turns by at most this many radians in a substep, since its points move in straight lines.
const MAX_TURN: f32 = 0.6;

/// A body, with what the solver keeps for it during one step.
pub(super) struct SolverBody<'a> {
    pub(super) state: &'a mut Body,
    pub(super) flesh: &'a Flesh,
    pub(super) material: Material,
    pub(super) id: u64,
    pub(super) colliders: &'a [Collider<'a>],
    pub(super) holds: &'a [Hold],
    pub(super) restraints: Restraints,
    stiffness: &'a [f32],
    pub(super) outcome: Outcome,
    gravity: Vec3A,
    /// The length of a substep, in seconds.
    pub(super) dt: f32,
    coefficients: Coefficients,
    pub(super) equilibrium: Equilibrium,
    /// The cells that the last iteration found to be much strained.
    pub(super) strained: Vec<usize>,
    /// How far round each point speculative contacts are found, besides the travel of the centre.
    pub(super) margin: f32,
    /// The change in each mode's velocity for a unit impulse, for a unit mass.
    pub(super) compliance: Scalars,
    /// The further compliance of a rigid rotation, which no internal force resists.
    pub(super) angular_compliance: Mat3A,
    inverse_inertia: Mat3A,
    /// The velocity that gravity and mass damping alone would give it.
    inertial_velocity: Vectors,
    /// The sum of the constraints' impulses, for a unit mass.
    pub(super) constraint_impulse: Vectors,
    /// Angular velocity that is not yet in the modes. Adding it after each impulse would be slow.
    pub(super) pending_spin: Vec3A,
    /// For a body that follows: the target's shape, from the body's centre, and its velocity.
    drive: Option<[Vectors; 2]>,
    /// The part of that velocity that animation gives, if there is any.
    animation: Option<Vectors>,
    /// How far ahead of the body's shape its equilibrium is, in seconds.
    equilibrium_lead: f32,
    lock: Option<Lock>,
    /// Whether its island rested on something in the last step, and on nothing that moved.
    pub(super) is_on_still_ground: bool,
}

impl<'a> SolverBody<'a> {
    /// The colliders and holds replace the participant's own, and refer to the island's rigid
    /// bodies.
    pub(super) fn new(
        of: &'a mut Participant,
        (colliders, holds): (&'a [Collider<'a>], &'a [Hold]),
        dt: f32,
        substeps: usize,
    ) -> Self {
        let flesh = of.flesh;
        let mut coefficients = of.material.coefficients(dt, flesh.dimensions());
        coefficients.bending *= mean_stiffness(flesh, of.stiffness);
        let rate = coefficients.drive_rate;
        let is_driven = of.body.target.frame.is_some() && rate > 0.0;
        // The diagonal of the Hessian has a term each for the mass, the drive and the elasticity.
        let drive = f32::from(is_driven) * dt * rate * (rate * dt).max(1.0);
        let compliance = Scalars::from_fn(|mode| {
            let modulus = coefficients.shear + coefficients.dilation;
            let stiffness = modulus * flesh.basis.eigenvalues.get(mode)
                + coefficients.bending * flesh.basis.shape_matching;
            // The constant mode is a translation, which has no stiffness.
            let scale = f32::from(mode > 0) * HESSIAN_SCALE * dt * coefficients.stiffness_damping;
            1.0 / (1.0 + drive + scale * stiffness)
        });
        let mut this = Self {
            equilibrium: Equilibrium::of(of.body, flesh),
            strained: Vec::new(),
            state: of.body,
            flesh,
            material: of.material,
            id: of.id,
            colliders,
            holds,
            restraints: of.restraints,
            stiffness: of.stiffness,
            outcome: Outcome::default(),
            gravity: flesh.planar(of.gravity.into()) * f32::from(!is_driven),
            dt,
            coefficients,
            margin: 0.0,
            compliance,
            angular_compliance: Mat3A::ZERO,
            inverse_inertia: Mat3A::ZERO,
            inertial_velocity: Vectors::default(),
            constraint_impulse: Vectors::default(),
            pending_spin: Vec3A::ZERO,
            drive: None,
            animation: None,
            equilibrium_lead: 0.0,
            lock: None,
            is_on_still_ground: false,
        };
        let last = this.state.transient.animation.take();
        if let Some((_, rotation)) = this.state.target.frame.filter(|_| is_driven) {
            this.animate(last.as_deref(), rotation, dt * substeps as f32);
        }
        this
    }

    /// Gives a body that follows most of its animation's acceleration, as muscles would. The drive
    /// alone would leave a runner's feet far behind.
    fn animate(&mut self, last: Option<&[Vectors; 2]>, rotation: Quat, seconds: f32) {
        let mut pose = self.equilibrium.shape;
        pose.set_constant(self.equilibrium.centre);
        let mut velocity = Vectors::default();
        if let Some([last_pose, last_velocity]) = last {
            velocity.add(&pose.minus(last_pose), seconds.recip());
            let to_world = Mat3A::from_quat(rotation) * self.state.size;
            let share = 1.0 - (1.0 - self.material.following).powi(2);
            let change = velocity.minus(last_velocity);
            self.state.velocity.add_mapped(&change, to_world * share);
            self.animation = (pose != *last_pose).then(|| velocity.mapped(to_world));
        }
        self.state.transient.animation = Some(Box::new([pose, velocity]));
    }

    /// Slows a spin, or the wobble from a blow, that the material could not hold together under.
    fn limit_motion(&mut self) {
        let body = &mut *self.state;
        let sound = self.coefficients.wave_speed * body.size;
        let rigid = body.rigid_velocity();
        if std::mem::take(&mut body.transient.is_struck) {
            let wobble = body.velocity.minus(&rigid);
            let share = MAX_BLOW * sound / wobble.length();
            body.velocity.add(&wobble, share.min(1.0) - 1.0);
        }
        let mut whirl = rigid;
        whirl.set_constant(Vec3A::ZERO);
        let share = MAX_WHIRL * sound / whirl.length();
        let share = share.min(MAX_TURN / (body.spin().length() * self.dt));
        if share < 1.0 {
            body.velocity.add(&whirl, share - 1.0);
        }
    }

    /// Starts a substep, by applying gravity and mass damping. `substeps_left` counts this one.
    pub(super) fn begin_substep(&mut self, substeps_left: usize) {
        self.drive = self.advance_target(substeps_left);
        self.equilibrium_lead = self.dt * substeps_left as f32;
        self.inverse_inertia = self.state.shape.inverse_inertia();
        if self.drive.is_none() {
            (self.restraints).accelerate(self.state, self.flesh, self.dt);
            self.lock = self
                .restraints
                .lock(self.state, self.flesh, self.inverse_inertia);
            // A wheel must roll freely.
            if self.is_on_still_ground && self.holds.is_empty() && !self.restraints.is_driving() {
                settle(self.state, &self.material, self.dt);
            }
        }
        self.limit_motion();
        let body = &*self.state;
        // A rotation should be as free as a translation, but the modes give it only about as much
        // compliance as the softest of them has.
        let shortfall = self.compliance.get(0) - self.compliance.get(1);
        self.angular_compliance = self.inverse_inertia * shortfall;
        // Damping acts relative to the target's motion, or else to the body's own rigid motion.
        let undamped = (self.drive).map_or_else(|| body.rigid_velocity(), |[_, velocity]| velocity);
        // The exact exponential cannot overshoot, however strong the damping.
        let decay = (-self.coefficients.mass_damping * self.dt).exp();
        let mut velocity = undamped.plus(&body.velocity.minus(&undamped), decay);
        velocity.set_constant(velocity.constant() + self.gravity * self.dt);
        self.inertial_velocity = velocity;
        self.margin = body.speculative_margin(self.dt);
    }

    /// Moves the target one substep's share of the way to its new pose, and returns the drive.
    fn advance_target(&mut self, substeps_left: usize) -> Option<[Vectors; 2]> {
        let body = &mut *self.state;
        let follows = self.coefficients.drive_rate > 0.0;
        let Some((origin, rotation)) = body.target.frame.filter(|_| follows) else {
            body.target.before = None;
            return None;
        };
        let to_world = Mat3A::from_quat(rotation) * body.size;
        let shape = self.equilibrium.shape.mapped(to_world);
        let centre = origin + (rotation * self.equilibrium.centre * body.size).as_dvec3();
        // A spring that is stretched this far would fling the body through whatever lies between.
        if body.centre.distance(centre) > TELEPORT_DISTANCE * f64::from(body.size) {
            body.centre = centre;
            body.shape = shape;
            body.velocity = Vectors::default();
            body.cell_rotations.fill(rotation);
            body.target.before = None;
        }
        body.rotation = rotation;
        // A target with no history starts at rest.
        let (old_centre, mut old_shape) = body.target.before.unwrap_or((centre, shape));
        let mut change = shape.minus(&old_shape);
        let share = 1.0 / substeps_left as f32;
        let next_centre = old_centre.lerp(centre, share.into());
        body.target.before = Some((next_centre, old_shape.plus(&change, share)));
        // The drive acts on the centre too, through the constant mode.
        change.set_constant((centre - old_centre).as_vec3a());
        old_shape.set_constant((old_centre - body.centre).as_vec3a());
        Some([old_shape, Vectors::default().plus(&change, share / self.dt)])
    }

    /// The velocity that its centre would end the substep with, if nothing touched it.
    pub(super) fn free_velocity(&self) -> Vec3A {
        self.inertial_velocity.constant()
    }

    /// Widens the speculative margin to cover the velocity that has been found. Returns whether it
    /// was too narrow, in which case contacts may have been missed.
    pub(super) fn grow_margin(&mut self) -> bool {
        self.flush_spin();
        // The cells stand in for the surface's points, of which there are many more.
        let cells = self.flesh.basis.cells.iter();
        let velocities = cells.map(|cell| self.state.velocity.at(&cell.modes));
        let speeds = velocities.map(|velocity| velocity.distance(self.free_velocity()));
        let travel = speeds.fold(0.0, f32::max) * self.dt;
        let was_narrow = travel > self.margin;
        self.margin = self.margin.max(MARGIN_GROWTH * travel);
        was_narrow
    }

    /// The velocity that it would have with no internal force and no drive, less the one that it
    /// has.
    fn momentum_residual(&self) -> Vectors {
        let expected = self.inertial_velocity.plus(&self.constraint_impulse, 1.0);
        expected.minus(&self.state.velocity)
    }

    /// Runs one quasi-Newton iteration on the velocity.
    pub(super) fn iterate(&mut self) {
        self.flush_spin();
        let mut residual = self.momentum_residual();
        let body = &mut *self.state;
        let moduli = &self.coefficients;
        let mut ahead = body.shape.plus(&body.velocity, moduli.stiffness_damping);
        if let Some(animation) = &self.animation {
            // To move as the animation does is no strain, and is not damped.
            ahead.add(animation, self.equilibrium_lead - moduli.stiffness_damping);
        }
        let material = (moduli, self.stiffness);
        let mut force = (self.equilibrium).internal_force(
            &ahead,
            body,
            self.flesh,
            material,
            &mut self.strained,
        );
        // Internal forces have no torque, but those of the shape ahead have a little about this
        // one.
        let torque = body.shape.cross(&force);
        force.add_spin(&body.shape, self.inverse_inertia * -torque);
        residual.add(&force, -self.dt);
        if let Some([target, target_velocity]) = &self.drive {
            // The drive is a spring, damped by taking its error some time ahead.
            let rate = moduli.drive_rate;
            let lead = self.dt.max(rate.recip());
            let relative_velocity = body.velocity.minus(target_velocity);
            let error = body.shape.minus(target).plus(&relative_velocity, lead);
            residual.add(&error, -self.dt * rate * rate);
        }
        // The global step. The Hessian is diagonal, apart from the correction for rotation.
        body.velocity.add(&residual.times(&self.compliance), 1.0);
        let spin = self.angular_compliance * body.shape.cross(&residual);
        body.velocity.add_spin(&body.shape, spin);
        self.enforce_lock();
    }

    /// Takes away the motion that its restraints forbid, by an impulse like any constraint's.
    #[inline]
    pub(super) fn enforce_lock(&mut self) {
        if let Some(lock) = self.lock {
            self.flush_spin();
            let change = lock.correction(self.state);
            self.state.velocity.add(&change, 1.0);
            self.constraint_impulse.add(&change, 1.0);
        }
    }

    /// The velocity at which a point slides over the ground if nothing hinders it, by which a
    /// runner's feet do not stick.
    pub(super) fn intended_slip(&self, point: usize) -> Vec3A {
        let drive = self.drive.as_ref().filter(|_| self.animation.is_some());
        let modes = &self.flesh.surface.points[point].modes;
        drive.map_or(Vec3A::ZERO, |[_, velocity]| velocity.at(modes))
    }

    pub(super) fn flush_spin(&mut self) {
        let spin = std::mem::take(&mut self.pending_spin);
        self.state.velocity.add_spin(&self.state.shape, spin);
    }

    fn place_handles(&mut self) {
        let body = &mut *self.state;
        for (handle, modes) in body.handles.iter_mut().zip(&self.flesh.basis.at_handles) {
            *handle = body.shape.at(modes);
        }
        // What the modes cannot show of the target is carried along rigidly.
        let to_world = Mat3A::from_quat(body.rotation) * body.size;
        for (handle, &detail) in body.handles.iter_mut().zip(&self.equilibrium.detail) {
            *handle += to_world * detail;
        }
    }

    /// Ends a substep, by moving the body at the velocity that has been found.
    pub(super) fn integrate_positions(&mut self) {
        self.flush_spin();
        if self.drive.is_none() {
            // A few iterations do not converge, so conserve the angular momentum explicitly.
            let lost = self.state.shape.cross(&self.momentum_residual());
            let spin = self.inverse_inertia * lost;
            self.state.velocity.add_spin(&self.state.shape, spin);
            self.enforce_lock();
        }
        let body = &mut *self.state;
        body.shape.add(&body.velocity, self.dt);
        body.recentre();
        if self.drive.is_none() {
            // A driven body takes its target's rotation. A free one takes that of its best rigid
            // fit.
            let covariance = body.shape.outer(&self.equilibrium.shape) / body.size;
            body.rotation = refine_rotation(body.rotation, covariance, ROTATION_ITERATIONS);
        }
        let limit = self.material.dent_strain;
        body.transient.mending_seconds = (body.transient.mending_seconds - self.dt).max(0.0);
        if limit.is_finite() && body.transient.mending_seconds == 0.0 {
            self.equilibrium.apply_plasticity(body, self.flesh, limit);
        }
        self.place_handles();
    }

    /// Where a point of the surface is, from the centre.
    #[inline]
    pub(super) fn position(&self, point: usize) -> Vec3A {
        let point = &self.flesh.surface.points[point];
        if self.equilibrium.detail.is_empty() {
            self.state.shape.at(&point.modes)
        } else {
            point.weights.blend(&self.state.handles)
        }
    }
}

/// The stiffness of cells that bear a load one after another, which is their harmonic mean.
fn mean_stiffness(flesh: &Flesh, stiffness: &[f32]) -> f32 {
    if stiffness.is_empty() {
        return 1.0;
    }
    let cells = flesh.basis.cells.iter().zip(stiffness);
    let total: f32 = cells.clone().map(|(cell, _)| cell.stiffness).sum();
    total / cells.map(|(cell, own)| cell.stiffness / own).sum::<f32>()
}

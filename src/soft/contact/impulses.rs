//! One constraint, solved by sequential impulses, which is projected Gauss–Seidel on velocities.
//!
//! Accumulated impulses are clamped, and are cached to warm start the next substep, as in Catto,
//! "Iterative Dynamics with Temporal Coherence" (2005). Friction is clamped to Coulomb's cone. A
//! soft body answers an impulse through its modes' compliance, where a rigid one would use its
//! inverse mass.

use glam::{Mat3A, Vec3, Vec3A};

use crate::simd::{Isa, SimdTask};
use crate::soft::modes::Scalars;
use crate::soft::solver_body::SolverBody;
use crate::soft::world::Rigid;

/// The passes over the constraints in each of the solver's iterations. More make contacts firmer,
/// at a cost that rises in proportion.
const SWEEPS: usize = 3;

/// The point of a soft body at which a constraint acts.
pub(super) struct Anchor {
    /// The modes' values at the point, which are the constraint's Jacobian.
    modes: Scalars,
    /// The change in each mode's velocity for a unit impulse at the point, for a unit mass.
    response: Scalars,
    body: usize,
    arm: Vec3A,
    /// Zero if the body is not to be pushed.
    pub(super) inverse_mass: f32,
}

impl Anchor {
    pub(super) fn new(body: usize, modes: &Scalars, bodies: &[SolverBody]) -> Self {
        Self {
            body,
            response: modes.times(&bodies[body].compliance),
            arm: bodies[body].state.shape.at(modes),
            modes: *modes,
            inverse_mass: bodies[body].material.mass.recip(),
        }
    }

    pub(super) fn on_surface(body: usize, point: usize, bodies: &[SolverBody]) -> Self {
        Self::new(
            body,
            &bodies[body].flesh.surface.points[point].modes,
            bodies,
        )
    }

    /// One that moves all of a body alike.
    pub(super) fn at_centre(body: usize, bodies: &[SolverBody]) -> Self {
        Self::new(body, &Scalars::from_fn(|mode| f32::from(mode == 0)), bodies)
    }

    #[inline(always)]
    fn velocity(&self, isa: impl Isa, bodies: &[SolverBody]) -> Vec3A {
        let body = &bodies[self.body];
        body.state.velocity.wide_at(isa, &self.modes) + body.pending_spin.cross(self.arm)
    }

    /// The map from an impulse at the point to the change in its velocity.
    fn compliance(&self, bodies: &[SolverBody]) -> Mat3A {
        let angular = bodies[self.body].angular_compliance;
        let [x, y, z] = Vec3A::AXES.map(|axis| (angular * self.arm.cross(axis)).cross(self.arm));
        (Mat3A::IDENTITY * self.modes.dot(&self.response) + Mat3A::from_cols(x, y, z))
            * self.inverse_mass
    }

    #[inline(always)]
    fn apply_impulse(&self, isa: impl Isa, bodies: &mut [SolverBody], impulse: Vec3A) {
        let body = &mut bodies[self.body];
        let impulse = impulse * self.inverse_mass;
        body.state
            .velocity
            .wide_add_at(isa, &self.response, impulse);
        body.pending_spin += body.angular_compliance * self.arm.cross(impulse);
    }

    /// Puts an impulse in the body's equation of motion, so that its next iteration does not undo
    /// it.
    #[inline(always)]
    fn record_impulse(&self, isa: impl Isa, bodies: &mut [SolverBody], impulse: Vec3A) {
        let total = &mut bodies[self.body].constraint_impulse;
        total.wide_add_at(isa, &self.modes, impulse * self.inverse_mass);
    }
}

/// What takes the opposite of a constraint's impulse.
pub(super) enum Partner {
    Static,
    Rigid {
        index: usize,
        /// From its centre.
        arm: Vec3A,
        /// Whether it gives way within the step.
        yields: bool,
        /// Whether it feels the impulse at all.
        is_pushed: bool,
    },
    Soft(Box<Anchor>),
}

/// Which impulses a constraint may give.
#[derive(Clone, Copy)]
pub(super) enum Law {
    /// It pushes along a normal and never pulls, with friction across that.
    Push { normal: Vec3A, friction: f32 },
    /// It acts in any direction.
    Pin,
}

pub(super) struct Constraint {
    anchor: Anchor,
    partner: Partner,
    law: Law,
    /// The relative velocity to reach. A push may exceed it along its normal.
    bias: Vec3A,
    /// The impulse that removes a unit error in the velocity.
    effective_mass: Mat3A,
    /// The accumulated impulse, and the most that it may be.
    pub(super) impulse: Vec3A,
    pub(super) max_impulse: f32,
    /// How much of the impulse is in the bodies' `constraint_impulse`.
    recorded_impulse: Vec3A,
}

impl Constraint {
    pub(super) fn new(
        (anchor, partner): (Anchor, Partner),
        law: Law,
        bias: Vec3A,
        (bodies, rigids): (&[SolverBody], &[Rigid]),
    ) -> Self {
        // The compliances of the two sides add up, as inverse masses do.
        let mut compliance = anchor.compliance(bodies);
        match &partner {
            &Partner::Rigid {
                index,
                arm,
                yields: true,
                ..
            } => compliance += rigids[index].compliance_at(arm),
            Partner::Soft(other) => compliance += other.compliance(bodies),
            _ => {}
        }
        let effective_mass = match law {
            Law::Pin => compliance.inverse(),
            Law::Push { normal, .. } => {
                // Friction has one compliance for both tangents, so that its impulse stays opposed
                // to the slip.
                let along = |direction: Vec3A| direction.dot(compliance * direction);
                let (tangent, bitangent) = normal.any_orthonormal_pair();
                let across = along(tangent).max(along(bitangent)).recip();
                let extra = normal * (along(normal).recip() - across);
                Mat3A::IDENTITY * across
                    + Mat3A::from_cols(extra * normal.x, extra * normal.y, extra * normal.z)
            }
        };
        let in_plane = Mat3A::from_diagonal(bodies[anchor.body].flesh.planar(Vec3A::ONE).into());
        Self {
            anchor,
            partner,
            law,
            bias,
            // Two things of which neither gives way pass through each other.
            effective_mass: Some(in_plane * effective_mass * in_plane)
                .filter(Mat3A::is_finite)
                .unwrap_or(Mat3A::ZERO),
            impulse: Vec3A::ZERO,
            max_impulse: f32::INFINITY,
            recorded_impulse: Vec3A::ZERO,
        }
    }

    /// Starts from the last substep's impulse. A soft body starts from its last velocity, which at
    /// rest has that in it already.
    pub(super) fn warm_start(&mut self, impulse: Vec3A, rigids: &mut [Rigid]) {
        self.impulse = impulse;
        self.apply_to_rigid(rigids, impulse);
    }

    /// Corrects the accumulated impulse for the present velocities, and applies the change.
    #[inline(always)]
    fn solve(&mut self, isa: impl Isa, bodies: &mut [SolverBody], rigids: &mut [Rigid]) {
        let partner_velocity = match &self.partner {
            Partner::Static => Vec3A::ZERO,
            Partner::Rigid { index, arm, .. } => rigids[*index].velocity_at(*arm),
            Partner::Soft(anchor) => anchor.velocity(isa, bodies),
        };
        let error = self.bias + partner_velocity - self.anchor.velocity(isa, bodies);
        let mut impulse = self.impulse + self.effective_mass * error;
        if let Law::Push { normal, friction } = self.law {
            // Clamping the total, and not the change, lets a sweep take back an earlier one's
            // excess.
            let push = normal.dot(impulse);
            let drag = impulse - normal * push;
            let push = push.max(0.0);
            impulse = normal * push + drag.clamp_length_max(friction * push);
        }
        if self.max_impulse < f32::INFINITY {
            impulse = impulse.clamp_length_max(self.max_impulse);
        }
        let change = impulse - std::mem::replace(&mut self.impulse, impulse);
        // Many active contacts bear no load, and applying an impulse costs a pass over the modes.
        if change != Vec3A::ZERO {
            self.anchor.apply_impulse(isa, bodies, change);
            self.apply_to_rigid(rigids, change);
            if let Partner::Soft(anchor) = &self.partner {
                anchor.apply_impulse(isa, bodies, -change);
            }
        }
    }

    #[inline(always)]
    fn apply_to_rigid(&self, rigids: &mut [Rigid], impulse: Vec3A) {
        if let Partner::Rigid {
            index,
            arm,
            yields: true,
            ..
        } = self.partner
        {
            let rigid = &mut rigids[index];
            let [velocity, spin] = rigid.response(arm, impulse);
            rigid.velocity -= Vec3::from(velocity);
            rigid.spin -= Vec3::from(spin);
        }
    }

    #[inline(always)]
    fn record_impulse(&mut self, isa: impl Isa, bodies: &mut [SolverBody]) {
        let change = self.impulse - std::mem::replace(&mut self.recorded_impulse, self.impulse);
        if change != Vec3A::ZERO {
            self.anchor.record_impulse(isa, bodies, change);
            if let Partner::Soft(anchor) = &self.partner {
                anchor.record_impulse(isa, bodies, -change);
            }
        }
    }

    /// Tells a rigid partner of the final impulse. A braced one is told too, since the engine must
    /// pass the load on to what holds it up.
    pub(super) fn finish(&self, rigids: &mut [Rigid]) {
        if let Partner::Rigid {
            index,
            arm,
            is_pushed: true,
            ..
        } = self.partner
        {
            rigids[index].impulse -= Vec3::from(self.impulse);
            rigids[index].angular_impulse -= Vec3::from(arm.cross(self.impulse));
        }
    }
}

/// Solves the constraints in turn, some times over, and then records their impulses.
pub(super) struct Sweeps<'a, 'b> {
    pub(super) constraints: &'a mut [Constraint],
    pub(super) bodies: &'a mut [SolverBody<'b>],
    pub(super) rigids: &'a mut [Rigid],
    /// Whether to record only, as after a warm start.
    pub(super) only_records: bool,
}

impl SimdTask for Sweeps<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) {
        for _ in 0..SWEEPS * usize::from(!self.only_records) {
            for constraint in &mut *self.constraints {
                constraint.solve(isa, self.bodies, self.rigids);
            }
            self.bodies.iter_mut().for_each(SolverBody::enforce_lock);
        }
        for constraint in self.constraints {
            constraint.record_impulse(isa, self.bodies);
        }
    }
}

//! Solves contacts and holds by sequential impulses, which is projected Gauss–Seidel on velocities.
//!
//! Accumulated impulses are clamped, and are cached to warm start the next substep, as in Catto,
//! "Iterative Dynamics with Temporal Coherence" (2005). Friction is clamped to Coulomb's cone. A
//! soft body answers an impulse through its modes' compliance, where a rigid one would use its
//! inverse mass.
//!
//! Most speculative contacts never close, so only an *active set* is solved. It starts with the
//! contacts that bore load lately, and each iteration adds the deepest violated one of each patch.

use glam::{Mat3A, Vec3, Vec3A};

use super::body::{CachedContact, ContactCache};
use super::modes::Scalars;
use super::narrow_phase::{Contact, Other, TOUCH_DISTANCE};
use super::solver_body::SolverBody;
use super::world::{Hold, Rigid};

/// How fast a body that starts inside something is pushed out, in sizes a second. Faster flings it.
const MAX_DEPENETRATION_SPEED: f32 = 1.5;
/// How fast a held point is drawn to its place, likewise. Faster tears it from the rest of the
/// body.
const MAX_HOLD_SPEED: f32 = 25.0;
/// A contact becomes active once it would end the substep this deep, in sizes. Less solves more of
/// them.
const LINEAR_SLOP: f32 = 3e-4;
/// The substeps for which a contact stays active after its last impulse. With fewer, a stiff body
/// rattles from one contact to another.
const CONTACT_LIFETIME: u8 = 12;
/// A rigid body does not yield to a contact if the cosine between its normal and a brace is this or
/// more.
const BRACED_COSINE: f32 = 0.7;
/// The passes over the constraints in each of the solver's iterations. More make contacts firmer,
/// at a cost that rises in proportion.
const SWEEPS: usize = 3;

/// The point of a soft body at which a constraint acts.
struct Anchor {
    body: usize,
    /// The modes' values at the point, which are the constraint's Jacobian.
    modes: Scalars,
    /// The change in each mode's velocity for a unit impulse at the point, for a unit mass.
    response: Scalars,
    arm: Vec3A,
    inverse_mass: f32,
}

impl Anchor {
    fn new(body: usize, point: usize, bodies: &[SolverBody]) -> Self {
        let flesh = bodies[body].flesh;
        let modes = flesh.surface.points[point].weights.modes(&flesh.basis);
        Self {
            body,
            response: modes.times(&bodies[body].compliance),
            arm: bodies[body].state.shape.at(&modes),
            modes,
            inverse_mass: bodies[body].material.mass.recip(),
        }
    }

    #[inline]
    fn velocity(&self, bodies: &[SolverBody]) -> Vec3A {
        let body = &bodies[self.body];
        body.state.velocity.at(&self.modes) + body.pending_spin.cross(self.arm)
    }

    /// The map from an impulse at the point to the change in its velocity.
    fn compliance(&self, bodies: &[SolverBody]) -> Mat3A {
        let angular = compliance_at_arm(bodies[self.body].angular_compliance, self.arm);
        (Mat3A::IDENTITY * self.modes.dot(&self.response) + angular) * self.inverse_mass
    }

    #[inline]
    fn apply_impulse(&self, bodies: &mut [SolverBody], impulse: Vec3A) {
        let body = &mut bodies[self.body];
        let impulse = impulse * self.inverse_mass;
        body.state.velocity.add_at(&self.response, impulse);
        body.pending_spin += body.angular_compliance * self.arm.cross(impulse);
    }

    /// Puts an impulse in the body's equation of motion, so that its next iteration does not undo
    /// it.
    fn record_impulse(&self, bodies: &mut [SolverBody], impulse: Vec3A) {
        let total = &mut bodies[self.body].constraint_impulse;
        total.add_at(&self.modes, impulse * self.inverse_mass);
    }
}

/// The map from an impulse at the end of an arm to the velocity that the resulting spin gives it.
fn compliance_at_arm(inverse_inertia: Mat3A, arm: Vec3A) -> Mat3A {
    let [x, y, z] = Vec3A::AXES.map(|axis| (inverse_inertia * arm.cross(axis)).cross(arm));
    Mat3A::from_cols(x, y, z)
}

/// What takes the opposite of a constraint's impulse.
enum Partner {
    Static,
    /// A rigid body's index, the arm from its centre, and whether it yields.
    Rigid(usize, Vec3A, bool),
    Soft(Box<Anchor>),
}

/// An active contact, or a hold.
struct Constraint {
    anchor: Anchor,
    partner: Partner,
    /// Its index among its body's contacts, or `None` for a hold.
    contact: Option<usize>,
    normal: Vec3A,
    friction: f32,
    /// The relative velocity to reach. A contact may exceed it along the normal.
    bias: Vec3A,
    /// The inverse effective mass along the normal.
    normal_compliance: f32,
    /// The greatest inverse effective mass across the normal, or for a hold along any axis.
    tangent_compliance: f32,
    /// The accumulated impulse.
    impulse: Vec3A,
    /// How much of that is in the bodies' `constraint_impulse`.
    recorded_impulse: Vec3A,
}

impl Constraint {
    /// Corrects the accumulated impulse for the present velocities, and applies the change.
    #[inline]
    fn solve(&mut self, bodies: &mut [SolverBody], rigids: &mut [Rigid]) {
        let partner_velocity = match &self.partner {
            Partner::Static => Vec3A::ZERO,
            Partner::Rigid(index, arm, _) => rigids[*index].velocity_at(*arm),
            Partner::Soft(anchor) => anchor.velocity(bodies),
        };
        let error = self.bias + partner_velocity - self.anchor.velocity(bodies);
        let error = bodies[self.anchor.body].flesh.planar(error);
        // This is the whole answer for a hold. A contact keeps only its tangential part, as
        // friction.
        let mut impulse = self.impulse + error / self.tangent_compliance;
        if self.contact.is_some() {
            // Clamping the total, and not the change, lets a sweep take back an earlier one's
            // excess.
            let correction = self.normal.dot(error) / self.normal_compliance;
            let normal_impulse = (self.normal.dot(self.impulse) + correction).max(0.0);
            let tangent_impulse = impulse.reject_from_normalized(self.normal);
            impulse = self.normal * normal_impulse
                + tangent_impulse.clamp_length_max(self.friction * normal_impulse);
        }
        let change = impulse - std::mem::replace(&mut self.impulse, impulse);
        // Many active contacts bear no load, and applying an impulse costs a pass over the modes.
        if change != Vec3A::ZERO {
            self.anchor.apply_impulse(bodies, change);
            self.apply_to_rigid(rigids, change);
            if let Partner::Soft(anchor) = &self.partner {
                anchor.apply_impulse(bodies, -change);
            }
        }
    }

    fn apply_to_rigid(&self, rigids: &mut [Rigid], impulse: Vec3A) {
        if let Partner::Rigid(index, arm, true) = self.partner {
            let rigid = &mut rigids[index];
            rigid.velocity -= rigid.inverse_mass * Vec3::from(impulse);
            rigid.spin -= Vec3::from(rigid.inverse_inertia * arm.cross(impulse));
        }
    }
}

/// The contacts and holds of an island, in one substep.
pub(super) struct Constraints {
    /// For each body, its contacts.
    contacts: Vec<Vec<Contact>>,
    /// For each of those, its index in `active` if it has one.
    slots: Vec<Vec<Option<usize>>>,
    active: Vec<Constraint>,
    /// For each body, where its handles would be at the substep's end.
    predicted: Vec<Vec<Vec3A>>,
}

impl Constraints {
    /// Activates the contacts that bore load lately, each with its last impulse.
    pub(super) fn warm_start(
        contacts: Vec<Vec<Contact>>,
        bodies: &mut [SolverBody],
        rigids: &mut [Rigid],
    ) -> Self {
        let mut this = Self {
            slots: contacts.iter().map(|own| vec![None; own.len()]).collect(),
            predicted: vec![Vec::new(); bodies.len()],
            contacts,
            active: Vec::new(),
        };
        for body in 0..bodies.len() {
            bodies[body].constraint_impulse = Default::default();
            for index in 0..this.contacts[body].len() {
                let cache = &bodies[body].state.contact_cache.0;
                let cached = cache.get(&this.contacts[body][index].key());
                if let Some(cached) = cached.filter(|cached| cached.lifetime > 0) {
                    this.activate(body, index, cached.force * bodies[body].dt, bodies, rigids);
                }
            }
        }
        // A soft body starts from its last velocity, which at rest has these impulses in it
        // already.
        for constraint in &this.active {
            constraint.apply_to_rigid(rigids, constraint.impulse);
        }
        this.record_impulses(bodies);
        this
    }

    /// Adds a point constraint. `share` is how much of its error it should remove in this substep.
    pub(super) fn add_hold(&mut self, body: usize, hold: &Hold, share: f32, bodies: &[SolverBody]) {
        let held = &bodies[body];
        let size = held.state.size;
        // The impulse acts on the nearest surface point, to which the held one is fixed rigidly.
        let rest = held.flesh.normalised(hold.point.into());
        let point = held.flesh.surface.nearest(rest);
        let offset = held.rotation_at(point) * (rest - held.flesh.surface.points[point].rest);
        let position = held.state.to_world(held.position(point) + offset * size);
        let error = held.flesh.planar((hold.place - position).as_vec3a());
        if !error.is_finite() {
            return;
        }
        let anchor = Anchor::new(body, point, bodies);
        let matrix = anchor.compliance(bodies);
        // One number serves all three axes, and the greatest is the least likely to overshoot.
        let compliance = matrix.x_axis.x.max(matrix.y_axis.y).max(matrix.z_axis.z);
        self.active.push(Constraint {
            anchor,
            partner: Partner::Static,
            contact: None,
            normal: Vec3A::ZERO,
            friction: 0.0,
            bias: (error * share / held.dt).clamp_length_max(MAX_HOLD_SPEED * size),
            normal_compliance: compliance,
            tangent_compliance: compliance,
            impulse: Vec3A::ZERO,
            recorded_impulse: Vec3A::ZERO,
        });
    }

    /// Makes a constraint of one of a body's contacts, starting from this impulse.
    fn activate(
        &mut self,
        body: usize,
        index: usize,
        impulse: Vec3A,
        bodies: &[SolverBody],
        rigids: &[Rigid],
    ) {
        let contact = &self.contacts[body][index];
        let normal = contact.normal;
        let anchor = Anchor::new(body, contact.point, bodies);
        // The compliances of the two sides add up, as inverse masses do.
        let mut compliance = anchor.compliance(bodies);
        let partner = match contact.other {
            Other::Static => Partner::Static,
            Other::Rigid(index) => {
                let rigid = &rigids[index];
                let arm = bodies[body].state.to_world(contact.anchor) - rigid.centre;
                let arm = bodies[body].flesh.planar(arm.as_vec3a());
                // A box on the floor must not give way downwards, or the soft body would sink with
                // it.
                let is_free = |brace: &Vec3| brace.dot(normal.into()) < BRACED_COSINE;
                let yields = rigid.braces.iter().all(is_free);
                if yields {
                    compliance += Mat3A::from_diagonal(rigid.inverse_mass)
                        + compliance_at_arm(rigid.inverse_inertia, arm);
                }
                Partner::Rigid(index, arm, yields)
            }
            Other::Soft(other, point) => {
                let anchor = Anchor::new(other, point, bodies);
                compliance += anchor.compliance(bodies);
                Partner::Soft(Box::new(anchor))
            }
        };
        // Friction has one compliance for both tangents, so that its impulse stays opposed to the
        // slip.
        let along = |direction: Vec3A| direction.dot(compliance * direction);
        let (tangent, bitangent) = normal.any_orthonormal_pair();
        self.slots[body][index] = Some(self.active.len());
        self.active.push(Constraint {
            anchor,
            partner,
            contact: Some(index),
            normal,
            friction: contact.friction,
            bias: normal * min_normal_speed(contact, &bodies[body]),
            normal_compliance: along(normal),
            tangent_compliance: along(tangent).max(along(bitangent)),
            impulse,
            recorded_impulse: Vec3A::ZERO,
        });
    }

    fn predict(&mut self, bodies: &mut [SolverBody]) {
        // Going through the handles is cheaper than evaluating every mode at every contact.
        if !self.contacts.iter().all(Vec::is_empty) {
            for (body, handles) in bodies.iter_mut().zip(&mut self.predicted) {
                body.predict_handles(handles);
            }
        }
    }

    /// How much a contact's gap will grow in the substep, as of the last
    /// [`predict`](Self::predict).
    fn opening(&self, body: usize, of: &Contact, bodies: &[SolverBody], rigids: &[Rigid]) -> f32 {
        let predicted = |body: usize, point: usize| {
            let surface = &bodies[body].flesh.surface;
            surface.position(point, &self.predicted[body])
        };
        let other_travel = match of.other {
            Other::Static => Vec3A::ZERO,
            Other::Rigid(index) => {
                let arm = bodies[body].state.to_world(of.anchor) - rigids[index].centre;
                rigids[index].velocity_at(arm.as_vec3a()) * bodies[body].dt
            }
            Other::Soft(other, point) => predicted(other, point) - bodies[other].position(point),
        };
        let travel = predicted(body, of.point) - of.anchor;
        of.normal.dot(travel - other_travel)
    }

    /// Activates the deepest violated contact between each patch and each thing that it meets.
    /// Solving that one usually lifts the others too.
    pub(super) fn grow_active_set(&mut self, bodies: &mut [SolverBody], rigids: &[Rigid]) {
        self.predict(bodies);
        for (body, own) in bodies.iter().enumerate() {
            // Each entry is a group, with the depth and the index of its deepest contact so far.
            let mut deepest: Vec<((u64, usize), f32, usize)> = Vec::new();
            for (index, contact) in self.contacts[body].iter().enumerate() {
                if self.slots[body][index].is_some() {
                    continue;
                }
                let opening = self.opening(body, contact, bodies, rigids);
                let depth = min_normal_speed(contact, own) * own.dt - opening;
                if depth < LINEAR_SLOP * own.state.size {
                    continue;
                }
                // The narrow phase lists the contacts of each group together.
                let patch = own.flesh.surface.points[contact.point].patch;
                let group = (contact.other_id, patch);
                match deepest.last_mut().filter(|last| last.0 == group) {
                    Some(last) if depth > last.1 => *last = (group, depth, index),
                    Some(_) => {}
                    None => deepest.push((group, depth, index)),
                }
            }
            for (_, _, index) in deepest {
                self.activate(body, index, Vec3A::ZERO, bodies, rigids);
            }
        }
    }

    pub(super) fn solve(&mut self, bodies: &mut [SolverBody], rigids: &mut [Rigid]) {
        for _ in 0..SWEEPS {
            for constraint in &mut self.active {
                constraint.solve(bodies, rigids);
            }
        }
        self.record_impulses(bodies);
    }

    fn record_impulses(&mut self, bodies: &mut [SolverBody]) {
        for constraint in &mut self.active {
            let change = constraint.impulse - constraint.recorded_impulse;
            constraint.recorded_impulse = constraint.impulse;
            constraint.anchor.record_impulse(bodies, change);
            if let Partner::Soft(anchor) = &constraint.partner {
                anchor.record_impulse(bodies, -change);
            }
        }
    }

    /// Gives the rigid bodies their impulses, and the soft ones their touches and contact caches.
    /// Returns whether any of them touches a rigid body that is awake.
    pub(super) fn finish(mut self, bodies: &mut [SolverBody], rigids: &mut [Rigid]) -> bool {
        for constraint in &self.active {
            // A braced body is told too, since the engine must pass the load on to what holds it
            // up.
            if let Partner::Rigid(index, arm, _) = constraint.partner {
                rigids[index].impulse -= Vec3::from(constraint.impulse);
                rigids[index].angular_impulse -= Vec3::from(arm.cross(constraint.impulse));
            }
        }
        self.predict(bodies);
        let mut touches_awake_rigid = false;
        for (body, contacts) in self.contacts.iter().enumerate() {
            let id = bodies[body].id;
            let old_cache = std::mem::take(&mut bodies[body].state.contact_cache.0);
            let mut cache = Vec::new();
            for (contact, slot) in contacts.iter().zip(&self.slots[body]) {
                let impulse = slot.map_or(Vec3A::ZERO, |slot| self.active[slot].impulse);
                let gap = contact.gap + self.opening(body, contact, bodies, rigids);
                // A speculative contact that never closed is neither a touch nor worth keeping.
                if !(gap < TOUCH_DISTANCE * bodies[body].state.size || impulse != Vec3A::ZERO) {
                    continue;
                }
                let mut cached = CachedContact {
                    normal: contact.normal,
                    gap,
                    force: impulse / bodies[body].dt,
                    lifetime: CONTACT_LIFETIME,
                };
                if cached.force == Vec3A::ZERO {
                    let old = old_cache.get(&contact.key());
                    cached.lifetime = old.map_or(0, |old| old.lifetime.saturating_sub(1));
                }
                cache.push((contact.key(), cached));
                bodies[body].state.touches.push(contact.other_id);
                // Only the first of two soft bodies has the contact, but both must report the
                // touch.
                match contact.other {
                    Other::Soft(other, _) => bodies[other].state.touches.push(id),
                    Other::Rigid(index) => touches_awake_rigid |= rigids[index].is_awake,
                    Other::Static => {}
                }
            }
            bodies[body].state.contact_cache = ContactCache(cache.into_iter().collect());
        }
        touches_awake_rigid
    }
}

/// The speed along the normal that would just close a gap, or remove a penetration, in the substep.
fn min_normal_speed(contact: &Contact, body: &SolverBody) -> f32 {
    (-contact.gap / body.dt).min(MAX_DEPENETRATION_SPEED * body.state.size)
}

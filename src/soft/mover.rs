//! One body in the middle of a step.
//!
//! The unknown is the velocity at the step's end. Each round measures the impulse that is still
//! unbalanced, and corrects the velocity by an estimate of how the body yields to that.

use glam::{DVec3, Mat3A, Quat, Vec3A};

use super::body::{Body, nearer_turn};
use super::elastic::Ease;
use super::flesh::Flesh;
use super::material::{Constants, Material};
use super::modes::{Scalars, Vectors};

/// The share of the stiffest response that the estimate assumes. Less converges sooner, and below a
/// half it diverges.
const CAUTION: f32 = 0.65;
/// A target that jumps by more than this many sizes in a step takes the body with it at once.
const JUMP: f64 = 2.0;

pub(super) struct Mover<'a> {
    pub(super) body: &'a mut Body,
    pub(super) flesh: &'a Flesh,
    pub(super) material: Material,
    gravity: Vec3A,
    by: Constants,
    ease: Ease,
    /// How far round each point contacts are looked for, besides its drift.
    pub(super) reach: f32,
    /// How each mode yields to an impulse, for a unit mass.
    pub(super) give: Scalars,
    /// How much more it yields by turning, which nothing within it resists.
    pub(super) turning_give: Mat3A,
    inverse_inertia: Mat3A,
    /// The velocity that it would have with no force within it or on it, but gravity.
    coasting: Vectors,
    /// What contacts and holds have added to that.
    pub(super) pushed: Vectors,
    /// Part of the velocity that is not yet among the modes.
    pub(super) spin: Vec3A,
    /// For a body that follows: the target from its centre, and the target's velocity.
    pursuit: Option<[Vectors; 2]>,
}

impl<'a> Mover<'a> {
    pub(super) fn new(
        body: &'a mut Body,
        flesh: &'a Flesh,
        material: Material,
        gravity: Vec3A,
        seconds: f32,
    ) -> Self {
        let (by, basis) = (material.constants(seconds, flesh.is_flat), &flesh.basis);
        let follows = body.target.frame.is_some() && by.pull > 0.0;
        let held = f32::from(follows) * seconds * by.pull * (by.pull * seconds).max(1.0);
        let give = Scalars::from_fn(|mode| {
            let stiffness =
                (by.shear + by.swelling) * basis.steepness.get(mode) + by.young * basis.glue;
            1.0 / (1.0 + held + f32::from(mode > 0) * CAUTION * seconds * by.foresight * stiffness)
        });
        Self {
            ease: Ease::of(body, flesh),
            gravity: flesh.planar(gravity) * f32::from(!follows),
            body,
            flesh,
            material,
            by,
            give,
            reach: 0.0,
            turning_give: Mat3A::ZERO,
            inverse_inertia: Mat3A::ZERO,
            coasting: Vectors::default(),
            pushed: Vectors::default(),
            spin: Vec3A::ZERO,
            pursuit: None,
        }
    }

    /// `steps_left` counts this one, and those before the target should be reached.
    pub(super) fn begin(&mut self, steps_left: usize) {
        self.pursuit = self.pursue(steps_left);
        let (body, by) = (&mut *self.body, &self.by);
        self.inverse_inertia = body.shape.inverse_inertia();
        self.turning_give = self.inverse_inertia * (self.give.get(0) - self.give.get(1));
        let mut rigid = self
            .pursuit
            .map_or_else(Vectors::default, |[_, velocity]| velocity);
        if self.pursuit.is_none() {
            rigid.add_spin(&body.shape, body.spin().into());
            rigid.set_first(body.velocity.first());
        }
        self.coasting = rigid.plus(
            &body.velocity.plus(&rigid, -1.0),
            (-by.drag * by.seconds).exp(),
        );
        self.coasting
            .set_first(self.coasting.first() + self.gravity * by.seconds);
        self.reach = body.reach(by.seconds);
    }

    /// Lengthens the reach if the velocity that has been found takes the skin further. Says whether
    /// it did.
    pub(super) fn outgrows_reach(&mut self) -> bool {
        self.fold_spin();
        let cells = self.flesh.basis.cells.iter();
        let speeds = cells.map(|cell| self.body.velocity.at(&cell.modes).distance(self.drift()));
        let travel = speeds.fold(0.0, f32::max) * self.by.seconds;
        let is_short = travel > self.reach;
        self.reach = self.reach.max(1.5 * travel);
        is_short
    }

    fn pursue(&mut self, steps_left: usize) -> Option<[Vectors; 2]> {
        let (body, by) = (&mut *self.body, &self.by);
        let Some((place, turn)) = body.target.frame.filter(|_| by.pull > 0.0) else {
            body.target.before = None;
            return None;
        };
        let shape = self.ease.shape.mapped(Mat3A::from_quat(turn) * body.size);
        let centre = place + (turn * self.ease.centre * body.size).as_dvec3();
        let (mut from, mut was) = body.target.before.unwrap_or((centre, shape));
        if body.centre.distance(centre) > JUMP * f64::from(body.size) {
            (body.centre, body.shape, body.velocity) = (centre, shape, Vectors::default());
            (from, was) = (centre, shape);
            body.cell_turns.fill(turn);
        }
        let (mut change, share) = (shape.plus(&was, -1.0), 1.0 / steps_left as f32);
        body.target.before = Some((from.lerp(centre, share.into()), was.plus(&change, share)));
        change.set_first((centre - from).as_vec3a());
        was.set_first((from - body.centre).as_vec3a());
        body.turn = turn;
        Some([was, Vectors::default().plus(&change, share / by.seconds)])
    }

    /// The velocity that its centre would end the step with, if nothing touched it.
    pub(super) fn drift(&self) -> Vec3A {
        self.coasting.first()
    }

    pub(super) fn round(&mut self) {
        self.fold_spin();
        let (body, by) = (&mut *self.body, &self.by);
        let ahead = body.shape.plus(&body.velocity, by.foresight);
        let mut unbalanced = self
            .coasting
            .plus(&self.pushed, 1.0)
            .plus(&body.velocity, -1.0);
        let mut resistance = self.ease.resistance(&ahead, body, self.flesh, by);
        // Forces within a body cannot turn it, but those taken from ahead do a little.
        let torque = body.shape.cross(&resistance);
        resistance.add_spin(&body.shape, self.inverse_inertia * -torque);
        unbalanced.add(&resistance, -by.seconds);
        if let Some([target, velocity]) = &self.pursuit {
            let lag = by.seconds.max(by.pull.recip());
            let error = body
                .shape
                .plus(target, -1.0)
                .plus(&body.velocity.plus(velocity, -1.0), lag);
            unbalanced.add(&error, -by.seconds * by.pull * by.pull);
        }
        body.velocity.add(&unbalanced.times(&self.give), 1.0);
        body.velocity.add_spin(
            &body.shape,
            self.turning_give * body.shape.cross(&unbalanced),
        );
    }

    fn fold_spin(&mut self) {
        let spin = std::mem::take(&mut self.spin);
        self.body.velocity.add_spin(&self.body.shape, spin);
    }

    /// Where the handles will be at the step's end, from where the centre is now.
    pub(super) fn foresee(&mut self, handles: &mut Vec<Vec3A>) {
        self.fold_spin();
        let shape = self.body.shape.plus(&self.body.velocity, self.by.seconds);
        self.place_handles(&shape, handles);
    }

    fn place_handles(&self, shape: &Vectors, handles: &mut Vec<Vec3A>) {
        let to_world = Mat3A::from_quat(self.body.turn) * self.body.size;
        handles.clear();
        handles.extend(
            self.flesh
                .basis
                .at_handles
                .iter()
                .map(|modes| shape.at(modes)),
        );
        (handles.iter_mut().zip(&self.ease.detail))
            .for_each(|(at, &detail)| *at += to_world * detail);
    }

    pub(super) fn finish(&mut self) {
        self.fold_spin();
        let body = &mut *self.body;
        if self.pursuit.is_none() {
            let expected = self.coasting.plus(&self.pushed, 1.0);
            let missing = body.shape.cross(&expected.plus(&body.velocity, -1.0));
            body.velocity
                .add_spin(&body.shape, self.inverse_inertia * missing);
        }
        body.shape.add(&body.velocity, self.by.seconds);
        body.recentre();
        if self.pursuit.is_none() {
            let fit = body.shape.outer(&self.ease.shape) / body.size;
            body.turn = (0..4).fold(body.turn, |turn, _| nearer_turn(turn, fit));
        }
        if self.material.dent_strain.is_finite() {
            self.ease.dent(body, self.flesh, self.material.dent_strain);
        }
        let mut handles = std::mem::take(&mut body.handles);
        self.place_handles(&self.body.shape, &mut handles);
        self.body.handles = handles;
    }

    /// From the rest shape to the flesh at a point of the skin.
    pub(super) fn turn_at(&self, point: usize) -> Quat {
        let skin = &self.flesh.skin;
        let cell = skin.patches[skin.points[point].patch].cell;
        self.ease.turn(cell, self.body.cell_turns[cell])
    }

    pub(super) fn in_world(&self, arm: Vec3A) -> DVec3 {
        self.body.centre + arm.as_dvec3()
    }
}

//! Avian's rigid bodies, as the solver pushes them.

use bevy::ecs::query::QueryData;
use bevy::prelude::*;

use super::super::avian::dynamics::integrator::VelocityIntegrationData;
use super::super::avian::prelude::*;
use super::super::{free_axes, inverse_inertia, narrow, narrow_spin, widen, widen_spin};
use crate::soft::Rigid;

/// A sleeping body is woken by a push that differs from its weight by this share of that. Less keeps
/// it awake on a jelly that is settling.
pub(super) const STIRRING: f32 = 0.75;
/// A body that the engine holds up takes from one step at most this many steps' worth of gravity, more
/// than the speed of what hit it. More could drive a light one through the floor.
const MOST_WEIGHTS: f32 = 20.0;

#[derive(QueryData)]
#[query_data(mutable)]
pub(super) struct RigidParts {
    pub(super) entity: Entity,
    kind: &'static RigidBody,
    pub(super) place: (&'static Position, &'static Rotation),
    velocity: &'static mut LinearVelocity,
    spin: &'static mut AngularVelocity,
    mass: (
        &'static ComputedMass,
        &'static ComputedAngularInertia,
        &'static ComputedCenterOfMass,
    ),
    locks: Option<&'static LockedAxes>,
    gravity_scale: Option<&'static GravityScale>,
    is_asleep: Has<Sleeping>,
    pub(super) is_disabled: Has<RigidBodyDisabled>,
    pub(super) dominance: Option<&'static Dominance>,
    integration: Option<&'static mut VelocityIntegrationData>,
    colliders: Option<&'static RigidBodyColliders>,
    easing: (
        Has<TranslationInterpolation>,
        Has<TranslationExtrapolation>,
        Has<NoTranslationEasing>,
    ),
}

impl RigidPartsReadOnlyItem<'_, '_> {
    pub(super) fn is_static(&self) -> bool {
        self.kind.is_static() || self.is_disabled
    }

    pub(super) fn is_dynamic(&self) -> bool {
        self.kind.is_dynamic() && !self.is_disabled
    }

    /// Whether it is drawn between its steps.
    pub(super) fn is_eased(&self) -> bool {
        (self.easing.0 || self.easing.1) && !self.easing.2
    }

    /// `fall` is what gravity adds to a velocity in the step.
    pub(super) fn describe(&self, contacts: &ContactGraph, fall: Vec3) -> Rigid {
        let (position, rotation) = self.place;
        let (mass, inertia, centre) = self.mass;
        let mut rigid = Rigid::new(widen(position.0 + *rotation * centre.0).into());
        if !self.is_asleep {
            rigid.velocity = widen(self.velocity.0);
            rigid.spin = widen_spin(self.spin.0);
        }
        if self.is_dynamic() {
            let locks = self.locks.copied().unwrap_or_default();
            let free = Vec3::from(free_axes(locks));
            let braces =
                (self.colliders).map_or(Vec::new(), |own| braces(self.entity, own, contacts));
            let is_held_up = opposes(&braces, fall);
            if !is_held_up {
                rigid.velocity += fall * free * self.gravity_scale.map_or(1.0, |scale| scale.0);
            }
            rigid.inverse_mass = free * mass.inverse();
            rigid.inverse_inertia = inverse_inertia(inertia, rotation, locks);
            rigid.is_awake = !self.is_asleep && !is_held_up;
            rigid.braces = braces;
        }
        rigid
    }
}

impl RigidPartsItem<'_, '_> {
    /// Changes its motion. Unless that is much, one that is asleep stays so.
    pub(super) fn add_motion(&mut self, [kick, twist]: [Vec3; 2], is_much: bool) {
        if is_much || !self.is_asleep {
            // Writing even the same value wakes it.
            self.velocity.0 += narrow(kick);
            self.spin.0 += narrow_spin(twist);
        }
    }

    pub(super) fn wake(&mut self) {
        if self.is_asleep {
            self.velocity.set_changed();
        }
    }

    /// `fastest` is the greatest speed of any soft body.
    pub(super) fn take_impulses(
        &mut self,
        rigid: &Rigid,
        (fall, seconds): (Vec3, f32),
        fastest: f32,
    ) {
        let kick = rigid.inverse_mass * rigid.impulse;
        let twist = rigid.inverse_inertia * rigid.angular_impulse;
        let unopposed = (rigid.braces.iter()).fold(rigid.velocity + kick, |left, &brace| {
            left - brace * brace.dot(left).min(0.0)
        });
        let is_stirred = unopposed.length() > STIRRING * fall.length();
        if rigid.inverse_mass == Vec3::ZERO && twist == Vec3::ZERO {
            return;
        }
        let is_braced = opposes(&rigid.braces, kick);
        let most = MOST_WEIGHTS * fall.length() + fastest + rigid.velocity.length();
        let share = if is_braced {
            (most / kick.length()).min(1.0)
        } else {
            1.0
        };
        let mut kick = kick * share;
        // Avian spreads gravity over its substeps. What bears the weight must act alike, or a body at
        // rest would end each step with a speed, and in strong gravity never sleep.
        if let Some(integration) = self.integration.as_mut().filter(|_| !self.is_asleep) {
            let fall = fall * self.gravity_scale.map_or(1.0, |scale| scale.0);
            let support = -fall * (-kick.dot(fall) / fall.length_squared()).clamp(0.0, 1.0);
            if support.is_finite() {
                integration.apply_linear_acceleration(narrow(support / seconds));
                kick -= support;
            }
        }
        self.add_motion([kick, twist * share], is_stirred);
    }
}

/// Whether a brace is within 60 degrees of facing `push`.
fn opposes(braces: &[Vec3], push: Vec3) -> bool {
    braces
        .iter()
        .any(|brace| brace.dot(push) < -0.5 * push.length())
}

/// The directions in which Avian's contacts push a body.
fn braces(body: Entity, colliders: &RigidBodyColliders, contacts: &ContactGraph) -> Vec<Vec3> {
    let pairs = colliders
        .iter()
        .flat_map(|collider| contacts.contact_pairs_with(collider));
    let normals = pairs
        .filter(|pair| pair.is_touching() && pair.generates_constraints())
        .flat_map(|pair| {
            let sign = if pair.body1 == Some(body) { -1.0 } else { 1.0 };
            let pressing = pair
                .manifolds
                .iter()
                .filter(|each| each.points.iter().any(|at| at.normal_impulse > 0.0));
            pressing.map(move |each| widen(each.normal) * sign)
        });
    normals.collect()
}

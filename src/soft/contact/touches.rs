//! What a body has touched in a step, summed over its contacts, and the bounces that follow.
//!
//! Restitution at each contact would only fling the skin. So it acts on the whole body, once that
//! has come to rest against what it hit.

use glam::{DVec3, Vec3, Vec3A};

use crate::soft::body::{Body, Rebound};
use crate::soft::solver_body::SolverBody;
use crate::soft::world::{Collider, Rigid, Touch};

/// A blow that is slower than this, in sizes a second, does not bounce, so that bouncing ends.
const SLOWEST_BOUNCE: f32 = 0.7;
/// A body has all but stopped at this share of the speed with which it is to leave.
const STOPPED: f32 = 0.1;

impl Touch {
    /// Adds a contact to a body's touches. One that bears no load counts only if none does.
    pub(super) fn add(
        body: &mut SolverBody,
        other: u64,
        point: DVec3,
        [normal, impulse]: [Vec3A; 2],
    ) {
        let touches = &mut body.outcome.touches;
        let index = touches.iter().rposition(|touch| touch.other == other);
        let index = index.unwrap_or_else(|| {
            touches.push(Self {
                other,
                ..Self::default()
            });
            touches.len() - 1
        });
        let weight = impulse.length() / (body.material.mass * body.state.size) + 1e-6;
        let touch = &mut touches[index];
        touch.weight += f64::from(weight);
        touch.point += point * f64::from(weight);
        touch.normal += Vec3::from(normal) * weight;
        touch.impulse += Vec3::from(impulse);
    }
}

/// Completes the touches of an island's bodies, and bounces those that are due. The lists hold each
/// body, and each rigid body, as it was before the step.
pub(in crate::soft) fn finish_touches(
    bodies: &mut [SolverBody],
    rigids: &mut [Rigid],
    (bodies_before, rigids_before): (&[Body], &[Rigid]),
) {
    let masses = Vec::from_iter(bodies.iter().map(|body| (body.id, body.material.mass)));
    for (body, before) in bodies.iter_mut().zip(bodies_before) {
        let mut touches = std::mem::take(&mut body.outcome.touches);
        let earlier = std::mem::take(&mut body.state.transient.rebounds);
        for touch in &mut touches {
            touch.point /= touch.weight;
            touch.normal = touch.normal.normalize_or_zero();
            let collider = body.colliders.iter().find(|it| it.id == touch.other);
            let mut inverse_mass = body.material.mass.recip();
            if let Some(collider) = collider {
                if let Some(rigid) = collider.rigid.map(|index| &rigids_before[index]) {
                    let arm = (touch.point - rigid.centre).as_vec3a();
                    touch.other_velocity = rigid.velocity_at(arm).into();
                    inverse_mass += give(collider, rigid, touch.normal);
                }
                touch.other_velocity += collider.slip;
            } else if let Some(other) = masses.iter().position(|it| it.0 == touch.other) {
                touch.other_velocity = bodies_before[other].velocity();
                inverse_mass += masses[other].1.recip();
            }
            touch.speed = (touch.other_velocity - before.velocity()).dot(touch.normal);
            touch.reduced_mass = inverse_mass.recip();
            let Some(collider) = collider.filter(|it| it.restitution > 0.0) else {
                continue;
            };
            let is_blow = !before.touches.contains(&touch.other)
                && touch.speed > SLOWEST_BOUNCE * before.size;
            let new = is_blow.then_some(Rebound {
                other: touch.other,
                speed: collider.restitution * touch.speed,
            });
            let old = earlier.iter().copied().find(|it| it.other == touch.other);
            if let Some(rebound) = old.or(new) {
                rebound.advance(body, touch, collider, rigids);
            }
        }
        body.outcome.touches = touches;
    }
}

/// The inverse mass of a collider's body, against a soft body that it pushes along `normal`.
fn give(collider: &Collider, rigid: &Rigid, normal: Vec3) -> f32 {
    let normal = Vec3A::from(normal);
    let yields = collider.dominance.is_le() && rigid.yields_to(normal);
    f32::from(yields) * rigid.response(Vec3A::ZERO, normal)[0].dot(normal)
}

impl Rebound {
    /// Bounces the body if it has stopped, and otherwise keeps the bounce for the next step.
    fn advance(self, body: &mut SolverBody, touch: &Touch, of: &Collider, rigids: &mut [Rigid]) {
        let rigid = of.rigid.map(|index| &mut rigids[index]);
        let other_velocity = rigid.as_ref().map_or(Vec3::ZERO, |rigid| rigid.velocity);
        let speed = (body.state.velocity() - other_velocity).dot(touch.normal);
        if speed < -STOPPED * self.speed {
            return body.state.transient.rebounds.push(self);
        }
        let own = f32::from(of.dominance.is_ge()) / body.material.mass;
        let others = (rigid.as_ref()).map_or(0.0, |rigid| give(of, rigid, touch.normal));
        let impulse = touch.normal * (self.speed - speed).max(0.0) / (own + others);
        if impulse.is_finite() {
            let velocity = body.state.velocity() + impulse * own;
            body.state.velocity.set_constant(velocity.into());
            if let Some(rigid) = rigid.filter(|_| others > 0.0) {
                rigid.impulse -= impulse;
            }
        }
    }
}

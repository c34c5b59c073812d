//! Which of an island's constraints are solved in a substep.
//!
//! Most speculative contacts never close, so only an *active set* is solved. It starts with the
//! holds and the contacts that bore load lately. Each iteration adds the deepest violated contacts,
//! and a limit for each cell that would be stretched too far.

use glam::{DVec3, Vec3A};

use super::cache::{CachedContact, ContactCache};
use super::found::{Contact, Found, Other, Parting};
use super::holds;
use super::impulses::{Anchor, Constraint, Law, Partner, Sweeps};
use super::narrow_phase::TOUCH_DISTANCE;
use super::parting::PARTING_SPEED;
use crate::simd::Simd;
use crate::soft::elasticity::MAX_STRETCH;
use crate::soft::solver_body::SolverBody;
use crate::soft::world::{Rigid, Touch};

/// How fast a body that starts inside something is pushed out, in sizes a second. Faster flings it.
const MAX_DEPENETRATION_SPEED: f32 = 1.5;
/// A contact becomes active once it would end the substep this deep, in sizes. Less solves more of
/// them.
const LINEAR_SLOP: f32 = 3e-4;
/// The same between two soft bodies, whose surfaces are known only at their points.
const SOFT_SLOP: f32 = 2e-3;
/// The substeps for which a contact stays active after its last impulse. With fewer, a stiff body
/// rattles from one contact to another.
const CONTACT_LIFETIME: u8 = 12;
/// Stands for the other's id in the cache's keys for holds.
const HOLDS: u64 = u64::MAX;

/// One body's constraints, each with its index among the active ones.
#[derive(Default)]
struct Own {
    contacts: Vec<(Contact, Option<usize>)>,
    partings: Vec<Parting>,
    /// By their indices among the body's holds.
    holds: Vec<(usize, usize)>,
    limited_cells: Vec<usize>,
}

pub(in crate::soft) struct Constraints {
    bodies: Vec<Own>,
    active: Vec<Constraint>,
}

impl Constraints {
    /// Activates what bore load lately, each with its last impulse. `share` is how much of the
    /// step's way the holds should go.
    pub(in crate::soft) fn warm_start(
        found: Vec<Found>,
        (bodies, rigids): (&mut [SolverBody], &mut [Rigid]),
        displacements: &[DVec3],
        share: f32,
    ) -> Self {
        let mut active = Vec::new();
        let mut add = |mut constraint: Constraint, impulse: Vec3A, rigids: &mut [Rigid]| {
            constraint.warm_start(impulse, rigids);
            active.push(constraint);
            active.len() - 1
        };
        let mut all = Vec::new();
        for (index, (body, found)) in bodies.iter().zip(found).enumerate() {
            let cache = &body.state.contact_cache;
            let mut own = Own::default();
            for (number, hold) in body.holds.iter().enumerate() {
                let world = (&*bodies, &*rigids);
                if let Some(new) = holds::constrain(index, hold, share, world, displacements) {
                    let cached = cache.get((HOLDS, number as u32));
                    let force = cached.map_or(Vec3A::ZERO, |cached| cached.force);
                    own.holds.push((number, add(new, force * body.dt, rigids)));
                }
            }
            for parting in &found.partings {
                add(part(index, parting, bodies, rigids), Vec3A::ZERO, rigids);
            }
            for contact in found.contacts {
                let cached = cache.get(contact.key()).filter(|it| it.lifetime > 0);
                let slot = cached.map(|cached| {
                    let new = constrain(index, &contact, bodies, rigids);
                    add(new, cached.force * body.dt, rigids)
                });
                own.contacts.push((contact, slot));
            }
            own.partings = found.partings;
            all.push(own);
        }
        (bodies.iter_mut()).for_each(|body| body.constraint_impulse = Default::default());
        let mut this = Self {
            bodies: all,
            active,
        };
        this.sweep(bodies, rigids, true);
        this
    }

    /// Activates the deepest violated contact between each patch and each thing that it meets.
    /// Solving that one usually lifts the others too.
    pub(in crate::soft) fn grow_active_set(&mut self, bodies: &[SolverBody], rigids: &[Rigid]) {
        for (index, (body, own)) in bodies.iter().zip(&mut self.bodies).enumerate() {
            // Each entry is a group, with the depth and the index of its deepest contact so far.
            let mut deepest: Vec<((u64, usize), f32, usize)> = Vec::new();
            let idle = (own.contacts.iter().enumerate()).filter(|(_, (_, slot))| slot.is_none());
            for (number, (contact, _)) in idle {
                let depth = min_normal_speed(contact, body) * body.dt
                    - opening(body, contact, bodies, rigids);
                let is_soft = matches!(contact.other, Other::Soft(..));
                if depth < if is_soft { SOFT_SLOP } else { LINEAR_SLOP } * body.state.size {
                    continue;
                }
                // The narrow phase lists the contacts of each group together.
                let patch = body.flesh.surface.points[contact.point].patch;
                let group = (contact.other_id, patch);
                match deepest.last_mut().filter(|last| last.0 == group) {
                    Some(last) if depth > last.1 => *last = (group, depth, number),
                    Some(_) => {}
                    None => deepest.push((group, depth, number)),
                }
            }
            for (_, _, number) in deepest {
                let (contact, slot) = &mut own.contacts[number];
                *slot = Some(self.active.len());
                self.active.push(constrain(index, contact, bodies, rigids));
            }
            for &cell in &body.strained {
                if !own.limited_cells.contains(&cell)
                    && let Some(limit) = limit_stretch(index, cell, bodies)
                {
                    own.limited_cells.push(cell);
                    self.active.push(limit);
                }
            }
        }
    }

    pub(in crate::soft) fn solve(&mut self, bodies: &mut [SolverBody], rigids: &mut [Rigid]) {
        self.sweep(bodies, rigids, false);
    }

    fn sweep(&mut self, bodies: &mut [SolverBody], rigids: &mut [Rigid], only_records: bool) {
        Simd::chosen().run(Sweeps {
            constraints: &mut self.active,
            bodies,
            rigids,
            only_records,
        });
    }

    /// Gives the rigid bodies their impulses, and the soft ones their touches and contact caches.
    /// Returns whether any of them touches or holds a rigid body that is awake.
    pub(in crate::soft) fn finish(self, bodies: &mut [SolverBody], rigids: &mut [Rigid]) -> bool {
        (self.active.iter()).for_each(|constraint| constraint.finish(rigids));
        bodies.iter_mut().for_each(SolverBody::flush_spin);
        let mut meets_awake_rigid = false;
        for (index, own) in self.bodies.iter().enumerate() {
            let (id, dt) = (bodies[index].id, bodies[index].dt);
            let old_cache = std::mem::take(&mut bodies[index].state.contact_cache);
            let mut cache = Vec::new();
            for (contact, slot) in &own.contacts {
                let body = &bodies[index];
                let impulse = slot.map_or(Vec3A::ZERO, |slot| self.active[slot].impulse);
                let gap = contact.gap + opening(body, contact, bodies, rigids);
                // A speculative contact that never closed is neither a touch nor worth keeping.
                if !(gap < TOUCH_DISTANCE * body.state.size || impulse != Vec3A::ZERO) {
                    continue;
                }
                let mut cached = CachedContact {
                    normal: contact.normal,
                    gap,
                    force: impulse / dt,
                    lifetime: CONTACT_LIFETIME,
                };
                if cached.force == Vec3A::ZERO {
                    let old = old_cache.get(contact.key());
                    cached.lifetime = old.map_or(0, |old| old.lifetime.saturating_sub(1));
                }
                cache.push((contact.key(), cached));
                let point = (body.state).to_world(contact.anchor - contact.normal * contact.gap);
                let push = [contact.normal, impulse];
                Touch::add(&mut bodies[index], contact.other_id, point, push);
                // Only the first of two soft bodies has the contact, but both must report the
                // touch.
                if let Other::Soft(other, _) = contact.other {
                    Touch::add(&mut bodies[other], id, point, push.map(|it| -it));
                }
                let rigid = contact.other.rigid(&bodies[index]);
                meets_awake_rigid |= rigid.is_some_and(|rigid| rigids[rigid].is_awake);
            }
            let body = &mut bodies[index];
            for &(number, slot) in &own.holds {
                let held = &self.active[slot];
                let cached = CachedContact {
                    normal: Vec3A::ZERO,
                    gap: 0.0,
                    force: held.impulse / dt,
                    lifetime: 0,
                };
                cache.push(((HOLDS, number as u32), cached));
                if held.impulse.length() > 0.999 * held.max_impulse {
                    body.outcome.overloaded_holds.push(number);
                }
                let rigid = body.holds[number].rigid;
                meets_awake_rigid |= rigid.is_some_and(|rigid| rigids[rigid].is_awake);
            }
            body.state.contact_cache = ContactCache::new(cache);
            body.state.transient.parting_from = own.partings.iter().map(|it| it.other_id).collect();
        }
        meets_awake_rigid
    }
}

/// The two ends of a constraint between a body's anchor and something else, which pushes it along
/// `normal` at `arm` from its centre.
fn ends(
    (body, mut anchor): (&SolverBody, Anchor),
    other: Other,
    [arm, normal]: [Vec3A; 2],
    rigids: &[Rigid],
    soft_anchor: impl FnOnce(usize, usize) -> Anchor,
) -> (Anchor, Partner) {
    let collider = match other {
        Other::Collider(index) => &body.colliders[index],
        Other::Soft(other, point) => {
            return (anchor, Partner::Soft(Box::new(soft_anchor(other, point))));
        }
    };
    let Some(index) = collider.rigid else {
        return (anchor, Partner::Static);
    };
    let arm = body.state.to_world(arm) - rigids[index].centre;
    let is_pushed = collider.dominance.is_le();
    let yields = is_pushed && rigids[index].yields_to(normal);
    if yields && collider.dominance.is_lt() {
        anchor.inverse_mass = 0.0;
    }
    let partner = Partner::Rigid {
        index,
        arm: body.flesh.planar(arm.as_vec3a()),
        yields,
        is_pushed,
    };
    (anchor, partner)
}

fn constrain(index: usize, of: &Contact, bodies: &[SolverBody], rigids: &[Rigid]) -> Constraint {
    let body = &bodies[index];
    let normal = of.normal;
    let (friction, slip) = match of.other {
        Other::Soft(other, _) => {
            let friction = bodies[other].material.friction;
            (body.material.friction.midpoint(friction), Vec3A::ZERO)
        }
        Other::Collider(collider) => {
            let collider = &body.colliders[collider];
            let (grip, stride) = body.restraints.traction(normal);
            let is_ground =
                (collider.rigid).is_none_or(|it| rigids[it].inverse_mass.length() == 0.0);
            let intended = body.intended_slip(of.point) * f32::from(is_ground);
            let slip = Vec3A::from(collider.slip) + stride + intended;
            (collider.friction * grip, slip)
        }
    };
    let anchor = (body, Anchor::on_surface(index, of.point, bodies));
    let on_other = |other, point| Anchor::on_surface(other, point, bodies);
    let ends = ends(anchor, of.other, [of.anchor, normal], rigids, on_other);
    let bias = normal * min_normal_speed(of, body) + slip.reject_from_normalized(normal);
    Constraint::new(ends, Law::Push { normal, friction }, bias, (bodies, rigids))
}

fn part(index: usize, of: &Parting, bodies: &[SolverBody], rigids: &[Rigid]) -> Constraint {
    let body = &bodies[index];
    let normal = of.direction;
    let anchor = (body, Anchor::at_centre(index, bodies));
    let on_other = |other, _| Anchor::at_centre(other, bodies);
    let ends = ends(anchor, of.other, [Vec3A::ZERO, normal], rigids, on_other);
    let bias = normal * PARTING_SPEED * body.state.size;
    let friction = 0.0;
    Constraint::new(ends, Law::Push { normal, friction }, bias, (bodies, rigids))
}

/// A constraint that works like a rope across a cell, if the substep would stretch that too far.
fn limit_stretch(index: usize, cell: usize, bodies: &[SolverBody]) -> Option<Constraint> {
    let body = &bodies[index];
    let ahead = body.state.shape.plus(&body.state.velocity, body.dt);
    let modes = body.equilibrium.most_stretched(cell, &ahead, body.flesh)?;
    let longest = MAX_STRETCH * body.state.size;
    let fibre = Some(ahead.at(&modes)).filter(|fibre| fibre.length() > longest)?;
    let normal = -fibre.normalize();
    let excess = -normal.dot(body.state.shape.at(&modes)) - longest;
    // What is already too long comes back by itself.
    let bias = normal * (excess / body.dt).min(0.0);
    let ends = (Anchor::new(index, &modes, bodies), Partner::Static);
    let friction = 0.0;
    let law = Law::Push { normal, friction };
    Some(Constraint::new(ends, law, bias, (bodies, &[])))
}

/// How much a contact's gap will grow in the substep, at the present velocities.
#[inline]
fn opening(body: &SolverBody, of: &Contact, bodies: &[SolverBody], rigids: &[Rigid]) -> f32 {
    let velocity = |body: &SolverBody, point: usize| {
        (body.state.velocity).at(&body.flesh.surface.points[point].modes)
    };
    let other_velocity = match (of.other, of.other.rigid(body)) {
        (Other::Soft(other, point), _) => velocity(&bodies[other], point),
        (_, Some(index)) => {
            let arm = body.state.to_world(of.anchor) - rigids[index].centre;
            rigids[index].velocity_at(arm.as_vec3a())
        }
        _ => Vec3A::ZERO,
    };
    of.normal.dot(velocity(body, of.point) - other_velocity) * body.dt
}

/// The speed along the normal that would just close a gap, or remove a penetration, in the substep.
fn min_normal_speed(contact: &Contact, body: &SolverBody) -> f32 {
    // A clip may have left a foot in the floor, and a corpse must not hop.
    let fastest = MAX_DEPENETRATION_SPEED * (1.0 - 0.8 * body.material.limpness);
    (-contact.gap / body.dt).min(fastest * body.state.size)
}

//! The broad phase, simulation islands and sleeping.
//!
//! Sweep and prune along x finds the bodies that may touch. Union–find then groups them into
//! *islands*, with those that share a dynamic rigid body. Islands do not affect each other, so they
//! run in parallel, and each one sleeps as a whole.

use std::collections::BTreeMap;

use bytemuck::bytes_of;
use glam::{DVec3, Vec3};
use rayon::prelude::*;
use xxhash_rust::xxh3::Xxh3;

use super::body::Body;
use super::contact::{ContactCache, finish_touches};
use super::modes::Vectors;
use super::settling::is_still;
use super::solver::Solver;
use super::solver_body::SolverBody;
use super::world::{Collider, Hold, Participant, Rigid};
use crate::cage::{Groups, distinct};

/// A step is cut into at most this many substeps. More allow stiffer bodies at a long step.
const MAX_SUBSTEPS: usize = 8;

/// Advances the bodies by some seconds, and adds to each rigid body's impulses.
///
/// Call it before the physics engine's own step, with all bodies that can meet. It skips a body
/// whose material fails [`check`](super::Material::check) or that does not [fit](Body::fits) its
/// flesh, and does nothing unless `seconds` is finite and above zero.
///
/// Bodies are spread over the current rayon pool. The same input gives the same result on any
/// number of threads. A body whose state would stop being finite stays as it was, and stops.
///
/// ```
/// use bevy_harmonic_cage::glam::Vec3;
/// use bevy_harmonic_cage::soft::{Body, Collider, Flesh, Material, Participant, Shape, step};
///
/// fn fall(body: &mut Body, flesh: &Flesh, ground: &dyn Shape) {
///     let mut participant = Participant::new(body, flesh, Material::default());
///     participant.gravity = Vec3::new(0.0, -9.81, 0.0);
///     participant.colliders.push(Collider::new(1, ground, 0.6));
///     step(&mut [participant], &mut [], 1.0 / 64.0);
/// }
/// ```
pub fn step(participants: &mut [Participant], rigids: &mut [Rigid], seconds: f32) {
    if !(seconds > 0.0 && seconds.is_normal()) {
        return;
    }
    let mut members = Vec::from_iter(participants);
    members.retain(|member| member.material.check().is_ok() && member.body.fits(member.flesh));
    let ids: Vec<u64> = members.iter().map(|member| member.id).collect();
    for member in &mut members {
        let is_valid = |collider: &Collider| collider.rigid.is_none_or(|at| at < rigids.len());
        member.colliders.retain(is_valid);
        member.outcome = None;
        if member.body.is_asleep() && is_disturbed(member, rigids, &ids) {
            member.body.wake();
        }
    }
    let mut islands = awake_islands(members, rigids, seconds);
    // A single island stays on this thread, which spares a trip through the pool.
    match &mut islands[..] {
        [only] => only.step(seconds),
        all => all.par_iter_mut().for_each(|island| island.step(seconds)),
    }
    // Islands are gathered in order, so the sums do not depend on the threads.
    for island in islands {
        for member in island.members {
            if member.body.is_asleep() {
                member.body.surroundings = hash_surroundings(member, rigids);
            }
        }
        for (&index, copy) in island.rigid_indices.iter().zip(island.rigids) {
            if copy.impulse.is_finite() && copy.angular_impulse.is_finite() {
                rigids[index].impulse += copy.impulse;
                rigids[index].angular_impulse += copy.angular_impulse;
            }
        }
    }
}

/// Whether something that acts on a sleeping body has changed, or something that it touched has
/// gone.
fn is_disturbed(member: &Participant, rigids: &[Rigid], body_ids: &[u64]) -> bool {
    let exists = |id: &u64| member.colliders.iter().any(|it| it.id == *id) || body_ids.contains(id);
    member.body.surroundings != hash_surroundings(member, rigids)
        || !member.body.touches.iter().all(exists)
}

/// A hash that changes whenever something that acts on a body does.
fn hash_surroundings(member: &Participant, rigids: &[Rigid]) -> u64 {
    let mut hasher = Xxh3::new();
    // Damping is left out, since it cannot move a body that is at rest.
    hasher.update(bytes_of(&[
        member.material.mass,
        member.material.frequency,
        member.material.volume_keeping,
        member.material.friction,
        member.material.following,
        member.material.dent_strain,
        member.material.limpness,
    ]));
    hasher.update(bytemuck::cast_slice(member.stiffness));
    member.restraints.hash(&mut hasher);
    hasher.update(bytes_of(&member.gravity));
    hasher.update(bytes_of(&member.layers));
    for hold in &member.holds {
        hasher.update(bytes_of(&[hold.point.as_dvec3(), hold.place]));
        hasher.update(bytes_of(&[hold.length, hold.strength]));
    }
    for collider in &member.colliders {
        // A shape is opaque, but one query is enough to notice that it has been moved or changed.
        let body = &member.body;
        let found = collider.shape.distance(body.centre, 2.0 * body.size);
        let (gap, normal) = found.unwrap_or_default();
        hasher.update(bytes_of(&[collider.id, collider.is_sensor.into()]));
        hasher.update(bytes_of(&normal.extend(gap)));
        hasher.update(bytes_of(&collider.slip.extend(collider.friction)));
    }
    for rigid in member.rigids().map(|index| &rigids[index]) {
        let motion = [rigid.centre, rigid.velocity.into(), rigid.spin.into()];
        hasher.update(bytes_of(&motion));
    }
    hasher.digest()
}

/// The pairs of bodies whose bounds overlap and whose layers agree, sorted.
fn sweep_and_prune(members: &[&mut Participant], seconds: f32) -> Vec<[usize; 2]> {
    let bounds = members.iter().map(|member| member.body.bounds(seconds));
    let (mins, maxes): (Vec<DVec3>, Vec<DVec3>) = bounds.unzip();
    let can_meet = |a: usize, b: usize| {
        // The sweep has tested x. Flat bodies meet only each other, and whatever their z.
        let [a_layers, a_mask] = members[a].layers;
        let [b_layers, b_mask] = members[b].layers;
        let is_flat = members[a].flesh.is_flat;
        let overlaps = mins[a].cmple(maxes[b]) & mins[b].cmple(maxes[a]);
        (a_layers & b_mask != 0 && b_layers & a_mask != 0 && is_flat == members[b].flesh.is_flat)
            && (overlaps.y && (overlaps.z || is_flat))
    };
    let mut order: Vec<usize> = (0..members.len()).collect();
    order.sort_by(|&a, &b| mins[a].x.total_cmp(&mins[b].x));
    let mut pairs = Vec::new();
    for (rank, &a) in order.iter().enumerate() {
        let later = order[rank + 1..].iter().copied();
        // The boxes are in order of their lower x, so the first that starts too late ends the
        // search.
        let overlapping = later.take_while(|&b| mins[b].x <= maxes[a].x);
        for b in overlapping.filter(|&b| can_meet(a, b)) {
            // The smaller has the denser points, so it comes first and those are the ones tested.
            let is_smaller = (members[a].body.size, a) <= (members[b].body.size, b);
            pairs.push(if is_smaller { [a, b] } else { [b, a] });
        }
    }
    pairs.sort_unstable();
    pairs
}

/// The islands in which some body is awake.
fn awake_islands<'a, 'b>(
    members: Vec<&'a mut Participant<'b>>,
    rigids: &[Rigid],
    seconds: f32,
) -> Vec<Island<'a, 'b>> {
    let mut groups = Groups::new(members.len());
    // Each dynamic rigid body joins all that are near it to the first. A kinematic one carries no
    // impulse from one to another.
    let mut first_members = BTreeMap::new();
    for (index, member) in (0..).zip(&members) {
        for rigid in member
            .rigids()
            .filter(|&rigid| rigids[rigid].inverse_mass != Vec3::ZERO)
        {
            groups.join(index, *first_members.entry(rigid).or_insert(index));
        }
    }
    let mut neighbours = vec![Vec::new(); members.len()];
    for [a, b] in sweep_and_prune(&members, seconds) {
        groups.join(a as u32, b as u32);
        neighbours[a].push(b as u32);
    }
    let mut groups = groups.into_lists();
    let is_awake = |&index: &u32| !members[index as usize].body.is_asleep();
    // One body that is awake keeps all of its island in the step.
    groups.retain(|group| group.iter().any(is_awake));

    let mut members: Vec<_> = members.into_iter().map(Some).collect();
    let island = |group: Vec<u32>| {
        // Within an island, a body's index is its place in the group.
        let mut pairs = Vec::new();
        for (a, &member) in group.iter().enumerate() {
            for other in &neighbours[member as usize] {
                pairs.extend(group.binary_search(other).map(|b| [a, b]));
            }
        }
        let own = group.iter().filter_map(|&at| members[at as usize].take());
        Island::new(own.collect(), pairs, rigids)
    };
    groups.into_iter().map(island).collect()
}

/// Bodies that may touch, directly or through a rigid body.
struct Island<'a, 'b> {
    members: Vec<&'a mut Participant<'b>>,
    /// The members that are near each other.
    pairs: Vec<[usize; 2]>,
    /// For each member, its colliders and its holds, renumbered to refer to `rigids`.
    colliders: Vec<Vec<Collider<'b>>>,
    holds: Vec<Vec<Hold>>,
    /// The island's own copies, since several islands may share a kinematic body.
    rigids: Vec<Rigid>,
    /// For each of those, its index among the caller's.
    rigid_indices: Vec<usize>,
}

impl<'a, 'b> Island<'a, 'b> {
    fn new(
        members: Vec<&'a mut Participant<'b>>,
        pairs: Vec<[usize; 2]>,
        rigids: &[Rigid],
    ) -> Self {
        let mut colliders = Vec::from_iter(members.iter().map(|member| member.colliders.clone()));
        let mut holds = Vec::from_iter(members.iter().map(|member| member.holds.clone()));
        let indices = distinct(members.iter().flat_map(|member| member.rigids()));
        let renumber = |index: usize| indices.binary_search(&index).ok();
        for collider in colliders.iter_mut().flatten() {
            collider.rigid = collider.rigid.and_then(renumber);
        }
        for hold in holds.iter_mut().flatten() {
            hold.rigid = hold.rigid.and_then(renumber);
        }
        let copy = |&index: &usize| Rigid {
            impulse: Vec3::ZERO,
            angular_impulse: Vec3::ZERO,
            ..rigids[index].clone()
        };
        Self {
            members,
            pairs,
            colliders,
            holds,
            rigids: indices.iter().map(copy).collect(),
            rigid_indices: indices,
        }
    }

    /// For each member, whether it touches something solid, and nothing that an engine is moving.
    fn is_on_still_ground(&self) -> Vec<bool> {
        let is_moving = |rigid: &Rigid| rigid.is_awake || rigid.velocity + rigid.spin != Vec3::ZERO;
        let is_at_rest = |(member, colliders): (&&mut Participant, &Vec<Collider>)| {
            let touches = &member.body.touches;
            let touched = colliders.iter().filter(|it| touches.contains(&it.id));
            let sensors = touched.clone().filter(|it| it.is_sensor).count();
            let mut rigids = touched.filter_map(|it| it.rigid.filter(|_| !it.is_sensor));
            touches.len() > sensors && !rigids.any(|index| is_moving(&self.rigids[index]))
        };
        let members = self.members.iter().zip(&self.colliders);
        members.map(is_at_rest).collect()
    }

    fn step(&mut self, seconds: f32) {
        // The most demanding material sets the substep of the whole island.
        let limits = self.members.iter().map(|it| it.material.longest_substep());
        let longest = limits.fold(f32::MAX, f32::min);
        let substeps = ((seconds / longest).ceil() as usize).clamp(1, MAX_SUBSTEPS);
        let dt = seconds / substeps as f32;
        let backups: Vec<Body> = self.members.iter().map(|it| it.body.clone()).collect();
        let rigids_before = self.rigids.clone();
        let is_on_still_ground = self.is_on_still_ground();
        let mut solver = Solver {
            bodies: Vec::new(),
            pairs: &self.pairs,
            displacements: vec![DVec3::ZERO; self.rigids.len()],
            rigids: &mut self.rigids,
            dt,
        };
        for (index, member) in self.members.iter_mut().enumerate() {
            member.body.touches.clear();
            let surroundings = (&self.colliders[index][..], &self.holds[index][..]);
            let mut body = SolverBody::new(member, surroundings, dt, substeps);
            body.is_on_still_ground = is_on_still_ground[index];
            solver.bodies.push(body);
        }
        // A rigid body that is awake needs the island's impulses, or it would fall through.
        let mut must_stay_awake = false;
        for substeps_left in (1..=substeps).rev() {
            must_stay_awake |= solver.substep(substeps_left);
        }
        finish_touches(
            &mut solver.bodies,
            solver.rigids,
            (&backups, &rigids_before),
        );
        let outcomes = Vec::from_iter(solver.bodies.into_iter().map(|body| body.outcome));
        for (member, outcome) in self.members.iter_mut().zip(outcomes) {
            let touched = outcome.touches.iter().map(|touch| touch.other);
            member.body.touches.extend(touched);
            member.outcome = Some(outcome);
            must_stay_awake |= !member.restraints.can_sleep;
        }

        // All take the shortest of their timers, so that they fall asleep together.
        let mut is_resting = !must_stay_awake;
        for (member, is_grounded) in self.members.iter_mut().zip(is_on_still_ground) {
            is_resting &= is_still(member.body, member.gravity, is_grounded);
        }
        let timers = self.members.iter().map(|it| it.body.still_seconds);
        let still_seconds = timers.fold(f32::MAX, f32::min) + seconds;
        for (member, backup) in self.members.iter_mut().zip(backups) {
            let body = &mut *member.body;
            body.still_seconds = if is_resting { still_seconds } else { 0.0 };
            body.touches.sort_unstable();
            body.touches.dedup();
            // Roll back a body that has diverged, so that nothing outside ever reads a NaN.
            if !body.is_finite() {
                *body = backup;
                body.velocity = Vectors::default();
                body.contact_cache = ContactCache::default();
            } else if body.is_asleep() {
                body.velocity = Vectors::default();
                body.transient.calm = Default::default();
            }
        }
    }
}

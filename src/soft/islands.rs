//! Steps bodies in *islands*: groups that may touch, directly or through a rigid body.

use std::collections::BTreeMap;

use glam::{DVec3, Vec3};
use rayon::prelude::*;
use xxhash_rust::xxh3::Xxh3;

use super::body::Body;
use super::modes::Vectors;
use super::mover::Mover;
use super::run::{Fixtures, Run};
use super::world::{Collider, Participant, Rigid};
use crate::cage::Groups;

/// A step is cut into at most this many parts. More allow stiffer bodies at a long step.
const MOST_PARTS: usize = 8;
/// A body is still if its mean speed is under this, in sizes a second. More puts it to sleep sooner,
/// and may stop it as it starts to topple.
const STILL: f32 = 0.012;

/// Advances the bodies by some seconds, and adds to each rigid body's impulses.
///
/// Bodies are spread over the current rayon pool. The same input gives the same result on any number
/// of threads. A body whose state would stop being finite stays as it was, and stops.
pub fn step(participants: &mut [Participant], rigids: &mut [Rigid], seconds: f32) {
    let is_usable =
        |each: &&mut Participant| each.material.check().is_ok() && each.body.fits(each.flesh);
    let mut usable: Vec<_> = participants.iter_mut().filter(is_usable).collect();
    if !(seconds > 0.0 && seconds.is_normal()) {
        return;
    }
    for each in &mut usable {
        each.colliders
            .retain(|collider| collider.rigid.is_none_or(|at| at < rigids.len()));
        if each.body.is_asleep() && each.body.surroundings != surroundings(each, rigids) {
            each.body.wake();
        }
    }
    let mut islands = Island::all(usable, rigids, seconds);
    match &mut islands[..] {
        [only] => only.step(seconds),
        several => several
            .par_iter_mut()
            .for_each(|island| island.step(seconds)),
    }
    for island in islands {
        for member in island
            .members
            .into_iter()
            .filter(|member| member.body.is_asleep())
        {
            member.body.surroundings = surroundings(member, rigids);
        }
        for (&number, own) in island.rigid_numbers.iter().zip(island.rigids) {
            if own.impulse.is_finite() && own.angular_impulse.is_finite() {
                rigids[number].impulse += own.impulse;
                rigids[number].angular_impulse += own.angular_impulse;
            }
        }
    }
}

/// Changes whenever something that acts on a body does.
fn surroundings(of: &Participant, rigids: &[Rigid]) -> u64 {
    let (mut hasher, by) = (Xxh3::new(), &of.material);
    let settings = [
        by.mass,
        by.frequency,
        by.volume_keeping,
        by.friction,
        by.following,
        by.dent_strain,
    ];
    hasher.update(bytemuck::bytes_of(&settings));
    hasher.update(bytemuck::bytes_of(&of.gravity));
    hasher.update(bytemuck::bytes_of(&of.layers));
    for hold in &of.holds {
        hasher.update(bytemuck::bytes_of(&[hold.point.as_dvec3(), hold.place]));
    }
    for collider in &of.colliders {
        // Enough to notice that it has been moved or changed.
        let (gap, normal) = collider
            .shape
            .distance(of.body.centre, 2.0 * of.body.size)
            .unwrap_or_default();
        hasher.update(bytemuck::bytes_of(&[
            collider.id,
            collider.is_sensor.into(),
        ]));
        hasher.update(bytemuck::bytes_of(&[
            normal.extend(gap),
            glam::Vec4::splat(collider.friction),
        ]));
        if let Some(rigid) = collider.rigid.map(|at| &rigids[at]) {
            hasher.update(bytemuck::bytes_of(&[
                rigid.centre,
                rigid.velocity.into(),
                rigid.spin.into(),
            ]));
        }
    }
    hasher.digest()
}

struct Island<'a, 'b> {
    members: Vec<&'a mut Participant<'b>>,
    /// The members that are near each other.
    pairs: Vec<[usize; 2]>,
    /// For each member. They name the island's own rigids.
    colliders: Vec<Vec<Collider<'b>>>,
    rigids: Vec<Rigid>,
    rigid_numbers: Vec<usize>,
}

impl<'a, 'b> Island<'a, 'b> {
    /// Those in which something is awake.
    fn all(mut members: Vec<&'a mut Participant<'b>>, rigids: &[Rigid], seconds: f32) -> Vec<Self> {
        let (pairs, mut groups) = (near_pairs(&members, seconds), Groups::new(members.len()));
        let mut pushers = BTreeMap::new();
        for (number, member) in (0..).zip(&members) {
            let moving = member
                .colliders
                .iter()
                .filter_map(|collider| collider.rigid);
            for rigid in moving.filter(|&at| rigids[at].inverse_mass != Vec3::ZERO) {
                groups.join(number, *pushers.entry(rigid).or_insert(number));
            }
        }
        let mut neighbours = vec![Vec::new(); members.len()];
        for [a, b] in pairs {
            groups.join(a as u32, b as u32);
            neighbours[a].push(b as u32);
        }
        let ids: Vec<u64> = members.iter().map(|member| member.id).collect();
        for member in members.iter_mut().filter(|member| member.body.is_asleep()) {
            let is_there =
                |id: &u64| member.colliders.iter().any(|each| each.id == *id) || ids.contains(id);
            if !member.body.touches.iter().all(is_there) {
                member.body.wake();
            }
        }

        let is_awake: Vec<bool> = members
            .iter()
            .map(|member| !member.body.is_asleep())
            .collect();
        let mut members: Vec<_> = members.into_iter().map(Some).collect();
        let lists = groups.into_lists().into_iter();
        let awake = lists.filter(|list| list.iter().any(|&at| is_awake[at as usize]));
        let island = |list: Vec<u32>| {
            let pairs = list.iter().enumerate().flat_map(|(a, &own)| {
                let others = neighbours[own as usize]
                    .iter()
                    .filter_map(|other| list.binary_search(other).ok());
                others.map(move |b| [a, b])
            });
            let pairs = pairs.collect();
            Self::new(
                list.iter()
                    .filter_map(|&at| members[at as usize].take())
                    .collect(),
                pairs,
                rigids,
            )
        };
        awake.map(island).collect()
    }

    fn new(
        members: Vec<&'a mut Participant<'b>>,
        pairs: Vec<[usize; 2]>,
        rigids: &[Rigid],
    ) -> Self {
        let mut colliders: Vec<Vec<Collider>> =
            members.iter().map(|each| each.colliders.clone()).collect();
        let mut rigid_numbers: Vec<usize> = colliders
            .iter()
            .flatten()
            .filter_map(|each| each.rigid)
            .collect();
        rigid_numbers.sort_unstable();
        rigid_numbers.dedup();
        for collider in colliders.iter_mut().flatten() {
            collider.rigid = collider
                .rigid
                .and_then(|at| rigid_numbers.binary_search(&at).ok());
        }
        let own = |&at: &usize| Rigid {
            impulse: Vec3::ZERO,
            angular_impulse: Vec3::ZERO,
            ..rigids[at].clone()
        };
        Self {
            rigids: rigid_numbers.iter().map(own).collect(),
            members,
            pairs,
            colliders,
            rigid_numbers,
        }
    }

    fn step(&mut self, seconds: f32) {
        let longest = self
            .members
            .iter()
            .map(|each| each.material.longest_step())
            .fold(f32::MAX, f32::min);
        let parts = ((seconds / longest).ceil() as usize).clamp(1, MOST_PARTS);
        let before: Vec<Body> = self.members.iter().map(|each| each.body.clone()).collect();
        let (mut movers, mut fixtures) = (Vec::new(), Vec::new());
        for (member, colliders) in self.members.iter_mut().zip(&self.colliders) {
            let Participant {
                body,
                flesh,
                material,
                id,
                gravity,
                holds,
                ..
            } = &mut **member;
            body.touches.clear();
            movers.push(Mover::new(
                body,
                flesh,
                *material,
                (*gravity).into(),
                seconds / parts as f32,
            ));
            fixtures.push(Fixtures {
                id: *id,
                colliders,
                holds,
            });
        }
        let mut run = Run {
            shifts: vec![DVec3::ZERO; self.rigids.len()],
            movers,
            fixtures,
            pairs: &self.pairs,
            rigids: &mut self.rigids,
            seconds: seconds / parts as f32,
            bears_load: false,
        };
        (1..=parts)
            .rev()
            .for_each(|parts_left| run.part(parts_left));

        let bears_load = run.bears_load;
        let is_still = |body: &Body| body.velocity.length() < STILL * body.size;
        let is_quiet = !bears_load && self.members.iter().all(|each| is_still(each.body));
        let calmest = self
            .members
            .iter()
            .map(|each| each.body.still_seconds)
            .fold(f32::MAX, f32::min);
        for (member, before) in self.members.iter_mut().zip(before) {
            let body = &mut *member.body;
            body.still_seconds = if is_quiet { calmest + seconds } else { 0.0 };
            body.touches.sort_unstable();
            body.touches.dedup();
            if !body.is_finite() {
                *body = Body {
                    velocity: Vectors::default(),
                    memory: Default::default(),
                    ..before
                };
            } else if body.is_asleep() {
                body.velocity = Vectors::default();
            }
        }
    }
}

fn near_pairs(members: &[&mut Participant], seconds: f32) -> Vec<[usize; 2]> {
    let bounds: Vec<_> = members
        .iter()
        .map(|each| each.body.bounds(seconds))
        .collect();
    let mut order: Vec<usize> = (0..members.len()).collect();
    order.sort_by(|&a, &b| bounds[a].0.x.total_cmp(&bounds[b].0.x));
    let meet = |a: usize, b: usize| {
        let ([is_in, meets], [its_in, it_meets]) = (members[a].layers, members[b].layers);
        let (is_flat, overlaps) = (
            members[a].flesh.is_flat,
            bounds[a].0.cmple(bounds[b].1) & bounds[b].0.cmple(bounds[a].1),
        );
        (is_in & it_meets != 0 && its_in & meets != 0 && is_flat == members[b].flesh.is_flat)
            && (overlaps.y && (overlaps.z || is_flat))
    };
    let mut pairs = Vec::new();
    for (place, &a) in order.iter().enumerate() {
        let later = order[place + 1..]
            .iter()
            .take_while(|&&b| bounds[b].0.x <= bounds[a].1.x);
        // The larger has the coarser skin, so the smaller's points are held against it.
        let smaller_first = |b: usize| {
            if (members[a].body.size, a) <= (members[b].body.size, b) {
                [a, b]
            } else {
                [b, a]
            }
        };
        pairs.extend(later.filter(|&&b| meet(a, b)).map(|&b| smaller_first(b)));
    }
    pairs.sort_unstable();
    pairs
}

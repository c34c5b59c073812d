//! One part of a step, for the bodies of an island.

use glam::{DVec3, Vec3};
use rayon::prelude::*;

use super::contacts::{self, Contact, Other, Party};
use super::mover::Mover;
use super::pushes::Pushes;
use super::world::{Collider, Hold, Rigid, Shape};

/// Rounds of the solver in a step, and passes over the contacts in a round. More make a stiff body
/// livelier and contacts firmer, at a cost that rises in proportion.
const ROUNDS: usize = 5;
const SWEEPS: usize = 3;

/// What acts on one body.
pub(super) struct Fixtures<'a> {
    pub(super) id: u64,
    pub(super) colliders: &'a [Collider<'a>],
    pub(super) holds: &'a [Hold],
}

pub(super) struct Run<'a> {
    pub(super) movers: Vec<Mover<'a>>,
    pub(super) fixtures: Vec<Fixtures<'a>>,
    pub(super) pairs: &'a [[usize; 2]],
    pub(super) rigids: &'a mut [Rigid],
    /// How far each rigid has moved in the parts so far.
    pub(super) shifts: Vec<DVec3>,
    /// Of one part.
    pub(super) seconds: f32,
    /// Whether a rigid body that is awake needs the island to hold it up.
    pub(super) bears_load: bool,
}

struct Shifted<'a>(&'a dyn Shape, DVec3);

impl Shape for Shifted<'_> {
    fn distance(&self, point: DVec3, reach: f32) -> Option<(f32, Vec3)> {
        self.0.distance(point - self.1, reach)
    }
}

/// Keeps a lone body on the calling thread.
const BODIES_PER_TASK: usize = 2;

impl Run<'_> {
    pub(super) fn part(&mut self, parts_left: usize) {
        self.movers
            .iter_mut()
            .for_each(|mover| mover.begin(parts_left));
        let before: Vec<_> = self.movers.iter().map(|each| each.body.velocity).collect();
        let (rigids, mut pushes) = (self.rigids.to_vec(), self.solve(parts_left));
        // A blow or a jerk can throw a point further than contacts were looked for.
        let overshot = self
            .movers
            .iter_mut()
            .map(Mover::outgrows_reach)
            .filter(|&did| did)
            .count();
        if overshot > 0 {
            (self.movers.iter_mut().zip(before)).for_each(|(each, was)| each.body.velocity = was);
            self.rigids.clone_from_slice(&rigids);
            pushes = self.solve(parts_left);
        }
        let (movers, rigids) = (&mut self.movers[..], &mut *self.rigids);
        for (body, contact) in pushes.finish(movers, rigids) {
            movers[body].body.touches.push(contact.id);
            match contact.other {
                Other::Soft(other, _) => movers[other].body.touches.push(self.fixtures[body].id),
                Other::Rigid(at) => self.bears_load |= rigids[at].is_awake,
                Other::Still => {}
            }
        }
        movers.iter_mut().for_each(Mover::finish);
        for (rigid, shift) in rigids.iter_mut().zip(&mut self.shifts) {
            let travel = (rigid.velocity * self.seconds).as_dvec3();
            (rigid.centre, *shift) = (rigid.centre + travel, *shift + travel);
        }
    }

    fn solve(&mut self, parts_left: usize) -> Pushes {
        self.movers
            .iter_mut()
            .for_each(|mover| mover.pushed = Default::default());
        let contacts = self.find_contacts();
        let (movers, rigids) = (&mut self.movers[..], &mut *self.rigids);
        let mut pushes = Pushes::new(contacts, movers, rigids, self.seconds);
        for (body, fixtures) in self.fixtures.iter().enumerate() {
            (fixtures.holds.iter())
                .for_each(|hold| pushes.hold(body, hold, 1.0 / parts_left as f32, movers));
        }
        for _ in 0..ROUNDS {
            (movers.par_iter_mut().with_min_len(BODIES_PER_TASK)).for_each(Mover::round);
            pushes.widen(movers, rigids);
            pushes.solve(SWEEPS, movers, rigids);
        }
        pushes
    }

    /// For each body.
    fn find_contacts(&mut self) -> Vec<Vec<Contact>> {
        let (movers, fixtures) = (&self.movers, &self.fixtures);
        let bodies = || {
            (0..movers.len())
                .into_par_iter()
                .with_min_len(BODIES_PER_TASK)
        };
        let is_alone = |body: usize| self.pairs.is_empty() && fixtures[body].colliders.is_empty();
        let patches = |body: usize| {
            if is_alone(body) {
                Vec::new()
            } else {
                contacts::patches(&movers[body])
            }
        };
        let patches: Vec<_> = bodies().map(patches).collect();
        let party = |number: usize| Party {
            mover: &movers[number],
            patches: &patches[number],
            number,
            id: fixtures[number].id,
        };
        let find = |body: usize| {
            let (mut found, mut sensed) = (Vec::new(), Vec::new());
            for collider in fixtures[body].colliders {
                let shape = Shifted(
                    collider.shape,
                    collider.rigid.map_or(DVec3::ZERO, |at| self.shifts[at]),
                );
                let moved = Collider {
                    shape: &shape,
                    ..*collider
                };
                let is_at = contacts::with_collider(
                    &movers[body],
                    &patches[body],
                    &moved,
                    self.rigids,
                    self.seconds,
                    &mut found,
                );
                sensed.extend((is_at && collider.is_sensor).then_some(collider.id));
            }
            let first = self.pairs.partition_point(|pair| pair[0] < body);
            for pair in self.pairs[first..]
                .iter()
                .take_while(|pair| pair[0] == body)
            {
                contacts::with_body(party(body), party(pair[1]), self.seconds, &mut found);
            }
            (found, sensed)
        };
        let (found, sensed): (Vec<_>, Vec<_>) = bodies().map(find).unzip();
        (self.movers.iter_mut().zip(sensed))
            .for_each(|(mover, ids)| mover.body.touches.extend(ids));
        found
    }
}

//! The substeps of one island.
//!
//! Each iteration first corrects every body for its [internal forces](super::solver_body), and then
//! runs Gauss–Seidel sweeps over the [constraints](super::contact). The constraints come last,
//! so an unconverged substep errs in the elasticity, where it shows less than a penetration would.

use glam::DVec3;
use rayon::prelude::*;

use super::contact::{Constraints, Found, Outline, collide_bodies, collide_with_shape};
use super::solver_body::SolverBody;
use super::world::Rigid;

/// The iterations in a substep. More make a stiff body livelier, at a cost that rises in
/// proportion.
const ITERATIONS: usize = 5;
/// Keeps a lone body on the calling thread.
const BODIES_PER_TASK: usize = 2;

pub(super) struct Solver<'a> {
    pub(super) bodies: Vec<SolverBody<'a>>,
    /// The bodies that are near each other, sorted by the first of each pair.
    pub(super) pairs: &'a [[usize; 2]],
    pub(super) rigids: &'a mut [Rigid],
    /// How far each rigid body has moved in the substeps so far. Its shapes stay where they were.
    pub(super) displacements: Vec<DVec3>,
    /// The length of a substep, in seconds.
    pub(super) dt: f32,
}

impl Solver<'_> {
    /// Runs a substep, which `substeps_left` counts. Returns whether any body touches a rigid body
    /// that is awake.
    pub(super) fn substep(&mut self, substeps_left: usize) -> bool {
        for body in &mut self.bodies {
            body.begin_substep(substeps_left);
        }
        let velocities = Vec::from_iter(self.bodies.iter().map(|body| body.state.velocity));
        let rigids = self.rigids.to_vec();
        let mut constraints = self.solve_velocities(substeps_left);
        // A blow or a jerk can throw a point past the speculative margin. Then the substep is
        // solved once more, from the start, with a wider one.
        let mut has_overshot = false;
        for body in &mut self.bodies {
            has_overshot |= body.grow_margin();
        }
        if has_overshot {
            for (body, velocity) in self.bodies.iter_mut().zip(velocities) {
                body.state.velocity = velocity;
            }
            self.rigids.clone_from_slice(&rigids);
            constraints = self.solve_velocities(substeps_left);
        }
        let touches_awake_rigid = constraints.finish(&mut self.bodies, self.rigids);
        for body in &mut self.bodies {
            body.integrate_positions();
        }
        // These are copies. The engine moves the real ones after the step.
        for (rigid, displacement) in self.rigids.iter_mut().zip(&mut self.displacements) {
            let travel = (rigid.velocity * self.dt).as_dvec3();
            rigid.centre += travel;
            *displacement += travel;
        }
        touches_awake_rigid
    }

    fn solve_velocities(&mut self, substeps_left: usize) -> Constraints {
        let found = self.find_contacts();
        let bodies = &mut self.bodies[..];
        // A hold's place is for the end of the whole step, so each substep goes its share of the
        // way.
        let share = 1.0 / substeps_left as f32;
        let mut constraints =
            Constraints::warm_start(found, (bodies, self.rigids), &self.displacements, share);
        for _ in 0..ITERATIONS {
            // The bodies are independent here, but the sweeps that follow must keep their order.
            let tasks = bodies.par_iter_mut().with_min_len(BODIES_PER_TASK);
            tasks.for_each(SolverBody::iterate);
            constraints.grow_active_set(bodies, self.rigids);
            constraints.solve(bodies, self.rigids);
        }
        constraints
    }

    /// Returns each body's contacts, and adds what it only overlaps to its touches.
    fn find_contacts(&mut self) -> Vec<Found> {
        let tasks = self.bodies.par_iter().with_min_len(BODIES_PER_TASK);
        let outline = |body: &SolverBody| {
            if self.pairs.is_empty() && body.colliders.is_empty() {
                return Outline::default();
            }
            Outline::of(body)
        };
        let outlines: Vec<_> = tasks.clone().map(outline).collect();
        let collide = |(index, body): (usize, &SolverBody)| {
            let mut found = Found::default();
            for collider in 0..body.colliders.len() {
                let rigids = (&*self.rigids, &self.displacements[..]);
                collide_with_shape((body, &outlines[index]), collider, rigids, &mut found);
            }
            // The pairs are sorted, so this body's are one run of them.
            let pairs = &self.pairs[self.pairs.partition_point(|pair| pair[0] < index)..];
            for &pair in pairs.iter().take_while(|pair| pair[0] == index) {
                collide_bodies(pair, &self.bodies, &outlines, &mut found);
            }
            found
        };
        let all: Vec<Found> = tasks.enumerate().map(collide).collect();
        for (body, found) in self.bodies.iter_mut().zip(&all) {
            body.state.touches.extend(&found.overlaps);
        }
        all
    }
}

//! Keeps a cage as rigid as possible (Sorkine and Alexa 2007).
//!
//! Each handle and its neighbours form a cell. A step fits a rotation to every cell, then moves
//! the handles to suit those rotations while meeting the pins.

use glam::{DMat3, DQuat, DVec3};

use super::PinError;
use super::anchors::{Anchors, Constrained};
use super::steering::Steering;
use crate::cage::{Cage, distinct};
use crate::rotation;

/// How many of the nearest handles stand in for missing edges. More make the cage stiffer there.
const NEAREST: usize = 4;

#[derive(Clone, Copy)]
struct Spoke {
    to: usize,
    rest: DVec3,
    stiffness: f64,
}

#[derive(Clone)]
pub(super) struct Rigid {
    /// For each cage vertex.
    cells: Vec<Vec<Spoke>>,
    pub(super) rotations: Vec<DQuat>,
    system: Constrained,
    steering: Steering,
    /// A bend spreads by one cell a step, so steps carry momentum (Nesterov's, with restarts).
    velocities: Vec<DVec3>,
    run: f64,
    steps: Vec<DVec3>,
    start: Vec<DVec3>,
    column: Vec<f64>,
}

impl Rigid {
    pub(super) fn new(cage: &Cage, anchors: &Anchors) -> Result<Self, PinError> {
        let rest = cage.positions();
        let count = rest.len();
        let mut system = Constrained::default();
        system.reset(count, anchors.pins.len());
        let mut cells = Vec::new();
        for (from, neighbours) in neighbours(cage).into_iter().enumerate() {
            let spoke = |to: usize| Spoke {
                to,
                rest: rest[to] - rest[from],
                stiffness: 1.0 / (rest[to].distance(rest[from]) / anchors.diagonal).max(1e-3),
            };
            let cell: Vec<Spoke> = neighbours.into_iter().map(spoke).collect();
            for &Spoke { to, stiffness, .. } in &cell {
                system.hessian[from][from] += stiffness;
                system.hessian[to][to] += stiffness;
                system.hessian[from.min(to)][from.max(to)] -= stiffness;
            }
            // Holds still whatever no pin reaches.
            system.hessian[from][from] += 1e-4;
            cells.push(cell);
        }
        for pin in 0..anchors.pins.len() {
            system.constraints[pin].copy_from_slice(&anchors.weights[pin][..count]);
        }
        if !system.factor() {
            return Err(PinError::Unsolvable);
        }
        Ok(Self {
            cells,
            rotations: vec![DQuat::IDENTITY; count],
            steering: Steering::new(&mut system, anchors),
            system,
            velocities: vec![DVec3::ZERO; count],
            run: 0.0,
            steps: vec![DVec3::ZERO; count],
            start: vec![DVec3::ZERO; count],
            column: vec![0.0; count],
        })
    }

    pub(super) fn reset(&mut self) {
        self.rotations.fill(DQuat::IDENTITY);
        self.run = 0.0;
        self.steering.forget();
    }

    /// Follows a rotation of the whole pose.
    pub(super) fn turn(&mut self, turn: DQuat) {
        self.rotations.iter_mut().for_each(|own| *own = turn * *own);
        self.run = 0.0;
        self.steering.forget();
    }

    /// Returns the farthest that a vertex moved.
    pub(super) fn step(
        &mut self,
        pose: &mut [DVec3],
        anchors: &mut Anchors,
        targets: &[DVec3],
    ) -> f64 {
        let carried = self.run / (self.run + 3.0);
        for (at, velocity) in pose.iter_mut().zip(&mut self.velocities) {
            *velocity *= carried;
            *at += *velocity;
        }
        self.relax(pose);
        self.start.copy_from_slice(pose);
        for (at, step) in pose.iter_mut().zip(&self.steps) {
            *at += step;
        }
        let is_met = self.steering.steer(pose, anchors, targets);
        let mut agreement = 0.0;
        let mut moved = 0_f64;
        for (vertex, velocity) in self.velocities.iter_mut().enumerate() {
            let step = pose[vertex] - self.start[vertex];
            *velocity += step;
            agreement += velocity.dot(step);
            moved = moved.max(velocity.length_squared().max(step.length_squared()));
        }
        let must_restart = agreement < 0.0 || !is_met;
        self.run = if must_restart { 0.0 } else { self.run + 1.0 };
        moved.sqrt()
    }

    /// Fits the rotations, and finds the steps that suit them best without moving the pins.
    fn relax(&mut self, pose: &[DVec3]) {
        self.steps.fill(DVec3::ZERO);
        for (from, (cell, turn)) in self.cells.iter().zip(&mut self.rotations).enumerate() {
            let posed = |spoke: &Spoke| pose[spoke.to] - pose[from];
            let pair = |spoke: &Spoke| (spoke.rest * spoke.stiffness, posed(spoke));
            let covariance = rotation::covariance(cell.iter().map(pair));
            *turn = (0..3).fold(*turn, |turn, _| rotation::improve(turn, covariance));
            let turn = DMat3::from_quat(*turn);
            for spoke in cell {
                let force = (turn * spoke.rest - posed(spoke)) * spoke.stiffness;
                self.steps[spoke.to] += force;
                self.steps[from] -= force;
            }
        }
        for axis in 0..3 {
            for (value, force) in self.column.iter_mut().zip(&self.steps) {
                *value = force[axis];
            }
            (self.system).solve(&mut self.column, |_| 0.0);
            for (step, &value) in self.steps.iter_mut().zip(&self.column) {
                step[axis] = value;
            }
        }
    }
}

/// For each cage vertex, the handles within two edges of it. Those reach round a limb, which
/// stops it from flattening as it bends.
fn neighbours(cage: &Cage) -> Vec<Vec<usize>> {
    let rest = cage.positions();
    let boundary = cage.boundary();
    let mut near = vec![Vec::new(); rest.len()];
    let mut join = |a: u32, b: u32| {
        near[a as usize].push(b as usize);
        near[b as usize].push(a as usize);
    };
    cage.edges().iter().for_each(|&[a, b]| join(a, b));
    let mut is_on_boundary = vec![false; rest.len()];
    for point in 0..boundary.points.len() {
        for &(handle, _) in boundary.stencils.row(point) {
            is_on_boundary[handle as usize] = true;
        }
    }
    // A 2D outline has no edges across it, and an interior control none to the walls.
    for &handle in cage.handles() {
        if boundary.edges.is_empty() && is_on_boundary[handle as usize] {
            continue;
        }
        let place = |vertex: u32| rest[vertex as usize];
        let mut others = cage.handles().to_vec();
        others.retain(|&other| other != handle && is_on_boundary[other as usize]);
        let distance = |other: u32| place(other).distance(place(handle));
        others.sort_by(|&a, &b| distance(a).total_cmp(&distance(b)));
        let seen = others.into_iter().filter(|&other| {
            !is_on_boundary[handle as usize] || cage.holds_segment(place(handle), place(other))
        });
        seen.take(NEAREST).for_each(|other| join(handle, other));
    }
    let within_two = |(from, first): (usize, &Vec<usize>)| {
        let second = first.iter().flat_map(|&next| &near[next]);
        distinct(first.iter().chain(second).copied().filter(|&to| to != from))
    };
    near.iter().enumerate().map(within_two).collect()
}

//! Thickness-preserving deformation (Weber, Poranne and Gotsman 2012, section 5.4).
//!
//! Among biharmonic maps with unit normal derivatives, it looks for the one whose second normal
//! derivative is least, by Gauss-Newton steps on the cage's vertices.

use glam::{DVec2, DVec3, Vec3Swizzles};

use super::anchors::{Anchors, Constrained};
use crate::coordinates::Energy;
use crate::coordinates::dense::{Matrix, dot};

/// A faint price on the logarithm of each edge's stretch. It keeps edges from collapsing, and
/// spreads a change of length where the thickness energy does not care.
const LENGTH_STIFFNESS: f64 = 1.0;

/// Holds each step back. More steadies the solve, and makes it settle later.
const LEAST_DAMPING: f64 = 1e-3;

/// No step changes an edge by more than this share of it, so that its linear model holds. Raising
/// it takes fewer steps, and overshoots more often.
const TRUST: f64 = 0.35;

#[derive(Clone)]
pub(super) struct Thickness {
    energy: Matrix,
    /// The cage vertex at each boundary point.
    handles: Vec<usize>,
    edges: Vec<Edge>,
    system: Constrained,
    damping: f64,
    /// Two numbers a boundary point.
    step: Vec<f64>,
    last_step: Vec<f64>,
    row: Vec<f64>,
    /// The energy's variables: the x of each, then the y.
    state: Matrix,
}

/// An edge as it is posed now.
#[derive(Clone, Copy)]
struct Edge {
    ends: [usize; 2],
    rest_length: f64,
    length: f64,
    tangent: DVec2,
}

impl Edge {
    /// How its angle changes as its end moves.
    fn turn_rate(&self) -> DVec2 {
        self.tangent.perp() / self.length
    }

    /// How its control vector changes with its angle.
    fn swing(&self) -> DVec2 {
        self.tangent * self.rest_length
    }

    /// Adds `force` to its end and takes it from its start.
    fn pull(&self, force: DVec2, out: &mut [f64]) {
        let [start, end] = self.ends.map(|point| 2 * point);
        out[start] -= force.x;
        out[start + 1] -= force.y;
        out[end] += force.x;
        out[end + 1] += force.y;
    }

    /// Adds `row` to the Hessian's rows for its end, in proportion to `rate`, and takes it from its start's.
    fn spread(&self, rate: DVec2, row: &[f64], hessian: &mut Matrix) {
        for (point, rate) in self.ends.into_iter().zip([-rate, rate]) {
            for axis in 0..2 {
                for (out, value) in hessian[2 * point + axis].iter_mut().zip(row) {
                    *out += rate[axis] * value;
                }
            }
        }
    }
}

/// The chain rule: from a gradient in the points and control vectors to one in the points alone.
fn pull_back(edges: &[Edge], gradient: impl Fn(usize) -> DVec2, out: &mut [f64]) {
    let points = out.len() / 2;
    for (point, out) in out.chunks_exact_mut(2).enumerate() {
        gradient(point).write_to_slice(out);
    }
    for (index, edge) in edges.iter().enumerate() {
        let torque = gradient(points + index).dot(edge.swing());
        edge.pull(edge.turn_rate() * torque, out);
    }
}

impl Thickness {
    pub(super) fn new(energy: &Energy, anchors: &Anchors) -> Self {
        let boundary = &anchors.rig.boundary;
        let count = boundary.points.len();
        let edge = |ends: &[u32; 2]| {
            let ends = ends.map(|point| point as usize);
            Edge {
                ends,
                rest_length: boundary.points[ends[0]].distance(boundary.points[ends[1]]),
                length: 0.0,
                tangent: DVec2::ZERO,
            }
        };
        let mut system = Constrained::default();
        system.reset(2 * count, 2 * anchors.pins.len());
        Self {
            energy: energy.0.clone(),
            handles: (0..count)
                .map(|point| boundary.stencils.row(point)[0].0 as usize)
                .collect(),
            edges: boundary.edges.iter().map(edge).collect(),
            system,
            damping: LEAST_DAMPING,
            step: vec![0.0; 2 * count],
            last_step: vec![0.0; 2 * count],
            row: vec![0.0; 2 * count],
            state: Matrix::zeros(2, count + boundary.edges.len()),
        }
    }

    pub(super) fn reset(&mut self) {
        self.damping = LEAST_DAMPING;
        self.last_step.fill(0.0);
    }

    /// Steps from the pose that `anchors` last measured. Returns how far a vertex wanted to move.
    pub(super) fn step(&mut self, pose: &mut [DVec3], anchors: &Anchors) -> f64 {
        self.linearise(anchors);
        if !self.system.factor() {
            self.damping = (self.damping * 100.0).min(1e12);
            return f64::INFINITY;
        }
        (self.system).solve(&mut self.step, |row| anchors.misses[row / 2][row % 2]);

        // Gauss-Newton overshoots where the energy stays high; steps then swing to and fro.
        let swing = dot(&self.step, &self.last_step) < -0.5 * dot(&self.last_step, &self.last_step);
        self.damping = (self.damping * if swing { 10.0 } else { 0.7 }).clamp(LEAST_DAMPING, 1e12);
        self.last_step.copy_from_slice(&self.step);

        let step = |point: usize| DVec2::from_slice(&self.step[2 * point..]);
        let change = |edge: &Edge| step(edge.ends[0]).distance(step(edge.ends[1])) / edge.length;
        let share = TRUST / self.edges.iter().map(change).fold(TRUST, f64::max);
        let mut moved = 0_f64;
        for (point, &handle) in self.handles.iter().enumerate() {
            pose[handle] += (step(point) * share).extend(0.0);
            moved = moved.max(step(point).length());
        }
        moved
    }

    /// Fills the system, and `step` with the force on each point.
    fn linearise(&mut self, anchors: &Anchors) {
        let outline = &anchors.outline;
        let count = self.handles.len();
        let first_term = anchors.rig.cage.len();
        for edge in &mut self.edges {
            let along = (outline[edge.ends[1]] - outline[edge.ends[0]]).xy();
            edge.length = along.length().max(1e-9 * edge.rest_length);
            edge.tangent = along.normalize_or(DVec2::X);
        }
        let offsets = outline.iter().map(|point| point - outline[0]);
        let terms = anchors.controls[first_term..].iter().copied();
        for (index, variable) in offsets.chain(terms).enumerate() {
            (self.state[0][index], self.state[1][index]) = (variable.x, variable.y);
        }
        let edges = &self.edges;
        let energy = &self.energy;
        let state = &self.state;
        let force = |row| -DVec2::new(dot(&energy[row], &state[0]), dot(&energy[row], &state[1]));
        pull_back(edges, force, &mut self.step);

        self.system.reset(2 * count, 2 * anchors.pins.len());
        let hessian = &mut self.system.hessian;
        for row in 0..2 * count {
            let stiffness = &energy[row / 2];
            let axis = DVec2::AXES[row % 2];
            pull_back(edges, |index| axis * stiffness[index], &mut hessian[row]);
        }
        for (index, edge) in edges.iter().enumerate() {
            let stiffness = &energy[count + index];
            let swing = edge.swing();
            pull_back(edges, |index| swing * stiffness[index], &mut self.row);
            edge.spread(edge.turn_rate(), &self.row, hessian);

            let stiffness = LENGTH_STIFFNESS * edge.rest_length * anchors.diagonal;
            let rate = edge.tangent / edge.length;
            let strain = (edge.rest_length / edge.length).ln();
            edge.pull(rate * stiffness * strain, &mut self.step);
            for (point, rate_here) in edge.ends.into_iter().zip([-rate, rate]) {
                for axis in 0..2 {
                    let row = &mut hessian[2 * point + axis];
                    edge.pull(rate * stiffness * rate_here[axis], row);
                }
            }
        }
        for row in 0..2 * count {
            hessian[row][row] += self.damping + 1e-12 * hessian[row][row];
        }
        for row in 0..2 * anchors.pins.len() {
            let weights = &anchors.weights[row / 2];
            let axis = DVec2::AXES[row % 2];
            let control = |index: usize| match self.handles.get(index) {
                Some(&handle) => handle,
                None => first_term + index - count,
            };
            let out = &mut self.system.constraints[row];
            pull_back(edges, |index| axis * weights[control(index)], out);
        }
    }
}

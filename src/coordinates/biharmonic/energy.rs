//! How far a biharmonic map is from harmonic, and the edge stretches that make that least.

use glam::DVec3;
use serde::{Deserialize, Serialize};

use crate::cage::Boundary;
use crate::coordinates::dense::{Matrix, dot};

/// Memory grows with its square: at the fewest panels an edge, this many make a system of 170 MB.
pub(in crate::coordinates) const MAX_EDGES: usize = 512;

/// The integral of the squared Laplacian round the boundary, at unit size, as a quadratic form in
/// one coordinate of the boundary's points and then of its edges' control vectors.
///
/// The map is linear along each edge, so this is also the paper's thickness energy.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Energy(pub(crate) Matrix);

/// Memory for [`Energy::minimise`], kept between poses.
#[derive(Clone, Debug, Default)]
pub(crate) struct Workspace {
    hessian: Matrix,
    pull: Vec<f64>,
    free: Vec<usize>,
    factor: Matrix,
    solution: Vec<f64>,
    stretches: Vec<f64>,
}

impl Energy {
    pub(crate) fn fits(&self, boundary: &Boundary) -> bool {
        let size = boundary.points.len() + boundary.edges.len();
        boundary.edges.len() <= MAX_EDGES && self.0.is_valid(size, size)
    }

    /// Scales each of `terms` by the factor, never negative, that makes the energy least.
    pub(crate) fn minimise(&self, points: &[DVec3], terms: &mut [DVec3], work: &mut Workspace) {
        let count = terms.len();
        work.hessian.reset(count, count);
        work.pull.clear();
        for (edge, term) in terms.iter().enumerate() {
            let (by_point, by_term) = self.0[points.len() + edge].split_at(points.len());
            let offsets = points.iter().map(|point| point - points[0]);
            let force: DVec3 = offsets.zip(by_point).map(|(offset, k)| offset * k).sum();
            work.pull.push(-term.dot(force));
            for (other, entry) in work.hessian[edge].iter_mut().enumerate() {
                *entry = by_term[other] * term.dot(terms[other]);
            }
        }
        // A faint pull towards no stretch settles what the energy leaves open, as in a collapsed edge.
        let ridge = 1e-12 * (0..count).map(|edge| work.hessian[edge][edge]).sum::<f64>();
        for edge in 0..count {
            work.hessian[edge][edge] += ridge;
            work.pull[edge] += ridge;
        }
        if work.solve_non_negative() {
            for (term, stretch) in terms.iter_mut().zip(&work.stretches) {
                *term *= stretch;
            }
        }
    }
}

impl Workspace {
    /// Non-negative least squares by block principal pivoting (Júdice and Pires 1994): every
    /// variable on the wrong side changes sides at once, or only the last when that stalls.
    fn solve_non_negative(&mut self) -> bool {
        /// Bounds a frame's time; a solve that needs more is given up.
        const MAX_ROUNDS: usize = 64;
        /// Rounds with no gain before the slow, sure rule takes over from the quick one, which may
        /// cycle.
        const PATIENCE: usize = 3;
        let count = self.pull.len();
        self.free.clear();
        self.free.extend(0..count);
        let mut fewest = usize::MAX;
        let mut stalled = 0;
        for _ in 0..MAX_ROUNDS {
            if !self.solve_free() {
                return false;
            }
            let hessian = &self.hessian;
            let pull = &self.pull;
            let stretches = &self.stretches;
            let misplaced = |&edge: &usize| {
                let slope = || (dot(&hessian[edge], stretches) - pull[edge]) / hessian[edge][edge];
                stretches[edge] < 0.0 || (stretches[edge] == 0.0 && slope() < -1e-9)
            };
            let wrong = (0..count).filter(misplaced).count();
            if wrong == 0 {
                break;
            }
            stalled = if wrong < fewest { 0 } else { stalled + 1 };
            fewest = fewest.min(wrong);
            let moves = if stalled > PATIENCE { 1 } else { wrong };
            for edge in (0..count).rev().filter(misplaced).take(moves) {
                match self.free.binary_search(&edge) {
                    Ok(slot) => drop(self.free.remove(slot)),
                    Err(slot) => self.free.insert(slot, edge),
                }
            }
        }
        self.stretches.iter_mut().for_each(|s| *s = s.max(0.0));
        self.stretches.iter().all(|stretch| stretch.is_finite())
    }

    /// Minimises over the free variables, with the others at zero.
    fn solve_free(&mut self) -> bool {
        self.factor.reset(self.free.len(), self.free.len());
        self.solution.clear();
        for (slot, &edge) in self.free.iter().enumerate() {
            self.solution.push(self.pull[edge]);
            for (entry, &other) in self.factor[slot].iter_mut().zip(&self.free) {
                *entry = self.hessian[edge][other];
            }
        }
        if !self.factor.factor() {
            return false;
        }
        self.factor.solve_factored(&mut self.solution);
        self.stretches.clear();
        self.stretches.resize(self.pull.len(), 0.0);
        for (&edge, &stretch) in self.free.iter().zip(&self.solution) {
            self.stretches[edge] = stretch;
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn least_squares_meets_the_optimality_conditions() {
        let mut random = fastrand::Rng::with_seed(3);
        let mut clamped = 0;
        for count in 1..30 {
            let mut root = Matrix::zeros(count, count + 2);
            (0..count).for_each(|row| root[row].fill_with(|| random.f64() - 0.4));
            let mut work = Workspace {
                hessian: root.times(&root.transposed()),
                pull: (0..count).map(|_| random.f64() - 0.5).collect(),
                ..Workspace::default()
            };
            assert!(work.solve_non_negative());
            for (edge, &stretch) in work.stretches.iter().enumerate() {
                let slope = dot(&work.hessian[edge], &work.stretches) - work.pull[edge];
                assert!(stretch >= 0.0 && slope > -1e-8 && (slope * stretch).abs() < 1e-8);
                clamped += usize::from(stretch == 0.0);
            }
        }
        assert!(clamped > 50);
    }
}

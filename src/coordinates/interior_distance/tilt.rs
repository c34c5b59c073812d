//! Restores linear precision without changing any weight's sign.
//!
//! Each weight is multiplied by a positive, rising function of `leverage * offset · tilt`. The
//! weighted sum of the offsets is then the gradient of a convex function of the tilt, and
//! Newton's method finds where it vanishes.

use glam::DVec3;
use pulp::Simd;

use crate::simd::doubles::{Doubles, Vectors};

/// Newton steps for one point. More rescue points very near the cage, and slow those that never
/// settle.
const MAX_STEPS: usize = 40;

/// A step that changes no weight by this share is the last: the next would be its square. Raising
/// it saves steps and loses linear precision.
const LAST_STEP: f64 = 1e-6;

#[derive(Clone, Copy)]
pub(super) struct Spoke<S: Simd> {
    /// From the point to a handle.
    pub(super) offset: Vectors<S>,
    /// Has the weight's sign. Near handles have most, so that they take the correction.
    pub(super) leverage: Doubles<S>,
    pub(super) weight: Doubles<S>,
}

impl<S: Simd> Spoke<S> {
    /// The tilted weight, and the derivative of its logarithm with respect to `offset · tilt`.
    #[inline(always)]
    fn tilted(&self, tilt: Vectors<S>) -> (Doubles<S>, Doubles<S>) {
        let t = self.offset.dot(tilt) * self.leverage;
        let root = t.mul_add(t, t.constant(1.0)).sqrt();
        let rising = root + t.abs();
        let factor = t.if_below(t.constant(0.0), rising.recip(), rising);
        (self.weight * factor, self.leverage / root)
    }
}

/// Writes weights whose offsets sum to zero, starting from `tilt`. A lane that fails gets zeros.
#[inline(always)]
pub(super) fn balance<S: Simd>(
    spokes: &[Spoke<S>],
    tilt: &mut Vectors<S>,
    weights: &mut [Doubles<S>],
) {
    let zero = tilt.x.constant(0.0);
    let nothing = Vectors::splat(zero.0, DVec3::ZERO);
    // A lane that has finished stands still, so that its neighbours do not affect it.
    let mut moving = tilt.x.constant(1.0);
    for _ in 0..MAX_STEPS {
        let mut miss = nothing;
        let mut hessian = [nothing; 3];
        for (spoke, rate) in spokes.iter().zip(weights.iter_mut()) {
            let weight;
            (weight, *rate) = spoke.tilted(*tilt);
            let offset = spoke.offset;
            let stiffness = weight * *rate;
            miss = offset.mul_add(weight, miss);
            hessian[0] = offset.mul_add(stiffness * offset.x, hessian[0]);
            hessian[1] = offset.mul_add(stiffness * offset.y, hessian[1]);
            hessian[2] = offset.mul_add(stiffness * offset.z, hessian[2]);
        }
        let step = solve(hessian, miss);
        let mut change = zero;
        for (spoke, &rate) in spokes.iter().zip(weights.iter()) {
            change = change.max((spoke.offset.dot(step) * rate).abs());
        }
        *tilt = step.mul_add(zero - moving / change.at_least(1.0), *tilt);
        moving = change.if_below(zero.constant(LAST_STEP), zero, moving);
        if moving.lanes().iter().all(|&lane| lane == 0.0) {
            break;
        }
    }
    let mut miss = nothing;
    let mut size = zero;
    for (spoke, weight) in spokes.iter().zip(weights.iter_mut()) {
        *weight = spoke.tilted(*tilt).0;
        miss = spoke.offset.mul_add(*weight, miss);
        size += weight.abs();
    }
    let miss = miss.dot(miss).sqrt();
    for weight in weights {
        *weight = miss.if_below(size * 1e-8, *weight, zero);
    }
}

/// Solves a symmetric system that is positive semidefinite: flat cages and faces make it singular.
#[inline(always)]
fn solve<S: Simd>([a, b, c]: [Vectors<S>; 3], right: Vectors<S>) -> Vectors<S> {
    let ridge = (a.x + b.y + c.z) * 1e-14;
    let first = a.x + ridge;
    let yx = a.y / first;
    let zx = a.z / first;
    let second = b.y + ridge - yx * a.y;
    let coupling = b.z - yx * a.z;
    let zy = coupling / second;
    let third = c.z + ridge - zx * a.z - zy * coupling;
    let reduced = right.y - yx * right.x;
    let z = (right.z - zx * right.x - zy * reduced) / third;
    let y = reduced / second - zy * z;
    let x = right.x / first - yx * y - zx * z;
    Vectors { x, y, z }
}

//! Makes rows exact under affine poses, by adding to each control its mass times an affine function
//! of its place. That is the least change, measured against the masses.

use glam::DVec3;
use pulp::Simd;

use super::columns::Kept;
use crate::simd::doubles::{Doubles, Vectors};

/// The most that a row may misplace its point at rest, in diagonals. Lowering it makes more rows
/// keep more controls.
const PRECISION: f64 = 2e-7;

/// No weight shrinks by more in one correction, so that none changes sign. Raising it is gentler on
/// the weights, and takes more corrections.
const SMALLEST_FACTOR: f64 = 0.1;

/// A weight's mass levels off at this. So what was dropped goes to the small weights, which are
/// many, and lie farthest towards it. Raising it changes the large weights more.
const LARGEST_MASS: f64 = 0.01;

/// A position and a sum, or an affine function of them.
#[derive(Clone, Copy)]
struct Affine<S: Simd>(Vectors<S>, Doubles<S>);

impl<S: Simd> Affine<S> {
    #[inline(always)]
    fn splat(simd: S, position: DVec3, sum: f64) -> Self {
        Self(Vectors::splat(simd, position), Doubles::splat(simd, sum))
    }

    #[inline(always)]
    fn subtract(&mut self, kept: &Kept<S>, amount: Doubles<S>) {
        *self = Self(self.0 - kept.lever * amount, self.1 - amount * kept.count);
    }

    #[inline(always)]
    fn at(self, kept: &Kept<S>) -> Doubles<S> {
        self.0.dot(kept.lever) + self.1 * kept.count
    }

    #[inline(always)]
    fn length_squared(self) -> Doubles<S> {
        self.0.dot(self.0) + self.1 * self.1
    }
}

/// The moments of some controls' masses.
struct Spread<S: Simd> {
    total: Doubles<S>,
    first: Vectors<S>,
    squares: Vectors<S>,
    /// xy, yz and zx.
    products: Vectors<S>,
}

impl<S: Simd> Spread<S> {
    #[inline(always)]
    fn new(simd: S) -> Self {
        let zero = Vectors::splat(simd, DVec3::ZERO);
        Self {
            total: zero.x,
            first: zero,
            squares: zero,
            products: zero,
        }
    }

    #[inline(always)]
    fn add(&mut self, kept: &Kept<S>, mass: Doubles<S>) {
        let weighted = kept.lever * mass;
        self.total += mass * kept.count;
        self.first = weighted.mul_add(mass.constant(kept.count), self.first);
        self.squares = self.squares + weighted * kept.lever;
        self.products = self.products + weighted * kept.lever.rotated();
    }

    /// The function that makes up `defect`. It is damped, since controls in one plane cannot correct
    /// across it.
    #[inline(always)]
    fn solve(&self, defect: Affine<S>) -> Affine<S> {
        let total = (self.total + 1e-300).recip();
        let mean = self.first * total;
        let damping = (self.squares.x + self.squares.y + self.squares.z) * 1e-9 + 1e-17;
        let Vectors {
            x: xx,
            y: yy,
            z: zz,
        } = self.squares - mean * self.first;
        let Vectors {
            x: xy,
            y: yz,
            z: zx,
        } = self.products - mean * self.first.rotated();
        let Vectors { x, y, z } = defect.0 - mean * defect.1;

        let first = (xx + damping).recip();
        let y_by_x = xy * first;
        let z_by_x = zx * first;
        let second = (yy + damping - y_by_x * xy).recip();
        let yz = yz - y_by_x * zx;
        let y = y - y_by_x * x;
        let z_by_y = yz * second;
        let z = (z - z_by_x * x - z_by_y * y) / (zz + damping - z_by_x * zx - z_by_y * yz);
        let y = y * second - z_by_y * z;
        let slope = Vectors::new(x * first - y_by_x * y - z_by_x * z, y, z);
        Affine(slope, defect.1 * total - slope.dot(mean))
    }
}

/// Returns 1 for each row that now sums to one and reproduces its point, and 0 for the others.
#[inline(always)]
pub(super) fn restore_weights<S: Simd>(simd: S, kept: &mut [Kept<S>]) -> Doubles<S> {
    let whole = Affine::splat(simd, DVec3::ZERO, 1.0);
    let zero = Doubles::splat(simd, 0.0);
    let mut is_open = zero.constant(1.0);
    for round in 0..6 {
        // If the small weights cannot bear it, the large ones take their part.
        let largest = zero.constant(LARGEST_MASS * f64::from(1 << (2 * round)));
        let mut defect = whole;
        let mut spread = Spread::new(simd);
        for kept in &*kept {
            defect.subtract(kept, kept.weight);
            spread.add(kept, kept.weight.abs().min(largest));
        }
        // An empty row is as it should be.
        is_open = zero.if_below(spread.total, is_open, zero);
        let tilt = spread.solve(defect);
        defect = whole;
        for kept in &mut *kept {
            let size = kept.weight.abs();
            let change = size.min(largest) * tilt.at(kept);
            let shrunk = size * (1.0 - SMALLEST_FACTOR);
            let grown = size * 1e3;
            let up = kept.weight.if_below(zero, shrunk, grown);
            let down = up - shrunk - grown;
            kept.weight += down.if_below(change, change, down).min(up) * is_open;
            defect.subtract(kept, kept.weight);
        }
        let limit = zero.constant(PRECISION * PRECISION);
        is_open = defect.length_squared().if_below(limit, zero, is_open);
        if !is_open.is_any_above(zero) {
            break;
        }
    }
    zero.constant(1.0) - is_open
}

/// Makes the gradients sum to zero and reproduce the identity, which is `scale` on each axis.
#[inline(always)]
pub(super) fn restore_gradients<S: Simd>(simd: S, kept: &mut [Kept<S>], scale: DVec3) {
    let mut x = Affine::splat(simd, DVec3::X * scale, 0.0);
    let mut y = Affine::splat(simd, DVec3::Y * scale, 0.0);
    let mut z = Affine::splat(simd, DVec3::Z * scale, 0.0);
    for kept in &*kept {
        x.subtract(kept, kept.gradient.x);
        y.subtract(kept, kept.gradient.y);
        z.subtract(kept, kept.gradient.z);
    }
    let mut spread = Spread::new(simd);
    for kept in &*kept {
        spread.add(kept, kept.worth);
    }
    let x = spread.solve(x);
    let y = spread.solve(y);
    let z = spread.solve(z);
    let size = x.length_squared() + y.length_squared() + z.length_squared();
    let zero = size.constant(0.0);
    let infinity = size.constant(f64::INFINITY);
    for kept in kept {
        kept.gradient.x += size.if_below(infinity, x.at(kept) * kept.worth, zero);
        kept.gradient.y += size.if_below(infinity, y.at(kept) * kept.worth, zero);
        kept.gradient.z += size.if_below(infinity, z.at(kept) * kept.worth, zero);
    }
}

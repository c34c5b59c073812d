//! Makes rows exact under affine poses, by adding to each control its mass times an affine function
//! of its place. That is the least change, measured against the masses.

use super::columns::Kept;
use super::quad::{Quad, Quads};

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
#[derive(Clone, Copy, Default)]
struct Affine(Quads, Quad);

impl Affine {
    #[inline(always)]
    fn subtract(&mut self, kept: &Kept, amount: Quad) {
        *self = Self(self.0 - kept.lever * amount, self.1 - amount * kept.count);
    }

    #[inline(always)]
    fn at(self, kept: &Kept) -> Quad {
        self.0.dot(kept.lever) + self.1 * kept.count
    }

    #[inline(always)]
    fn length_squared(self) -> Quad {
        self.0.dot(self.0) + self.1 * self.1
    }
}

/// The moments of some controls' masses.
#[derive(Default)]
struct Spread {
    total: Quad,
    first: Quads,
    squares: Quads,
    /// xy, yz and zx.
    products: Quads,
}

impl Spread {
    #[inline(always)]
    fn add(&mut self, kept: &Kept, mass: Quad) {
        let weighted = kept.lever * mass;
        self.total += mass * kept.count;
        self.first = self.first + weighted * Quad::splat(kept.count);
        self.squares = self.squares + weighted.times(kept.lever);
        self.products = self.products + weighted.times(kept.lever.rotated());
    }

    /// The function that makes up `defect`. It is damped, since controls in one plane cannot correct
    /// across it.
    #[inline(always)]
    fn solve(&self, defect: Affine) -> Affine {
        let total = Quad::ONE / (self.total + 1e-300);
        let mean = self.first * total;
        let damping = (self.squares.0 + self.squares.1 + self.squares.2) * 1e-9 + 1e-17;
        let Quads(xx, yy, zz) = self.squares - mean.times(self.first);
        let Quads(xy, yz, zx) = self.products - mean.times(self.first.rotated());
        let Quads(x, y, z) = defect.0 - mean * defect.1;
        let first = Quad::ONE / (xx + damping);
        let y_by_x = xy * first;
        let z_by_x = zx * first;
        let second = Quad::ONE / (yy + damping - y_by_x * xy);
        let yz = yz - y_by_x * zx;
        let y = y - y_by_x * x;
        let z_by_y = yz * second;
        let z = (z - z_by_x * x - z_by_y * y) / (zz + damping - z_by_x * zx - z_by_y * yz);
        let y = y * second - z_by_y * z;
        let slope = Quads(x * first - y_by_x * y - z_by_x * z, y, z);
        Affine(slope, defect.1 * total - slope.dot(mean))
    }
}

/// Returns 1 for each row that now sums to one and reproduces its point, and 0 for the others.
#[inline(always)]
pub(super) fn restore_weights(kept: &mut [Kept]) -> Quad {
    let whole = Affine(Quads::default(), Quad::ONE);
    let mut is_open = Quad::ONE;
    for round in 0..6 {
        // If the small weights cannot bear it, the large ones take their part.
        let largest = Quad::splat(LARGEST_MASS * f64::from(1 << (2 * round)));
        let mut defect = whole;
        let mut spread = Spread::default();
        for kept in &*kept {
            defect.subtract(kept, kept.weight);
            spread.add(kept, kept.weight.abs().min(largest));
        }
        // An empty row is as it should be.
        is_open = Quad::ZERO.where_below(spread.total, is_open, Quad::ZERO);
        let tilt = spread.solve(defect);
        defect = whole;
        for kept in &mut *kept {
            let size = kept.weight.abs();
            let change = size.min(largest) * tilt.at(kept);
            let shrunk = size * (1.0 - SMALLEST_FACTOR);
            let grown = size * 1e3;
            let up = kept.weight.where_below(Quad::ZERO, shrunk, grown);
            let change = change.max(up - shrunk - grown).min(up);
            kept.weight += change * is_open;
            defect.subtract(kept, kept.weight);
        }
        let limit = Quad::splat(PRECISION * PRECISION);
        is_open = (defect.length_squared()).where_below(limit, Quad::ZERO, is_open);
        if !is_open.is_any_above(Quad::ZERO) {
            break;
        }
    }
    Quad::ONE - is_open
}

/// Makes the gradients sum to zero and reproduce the identity, which is `scale` on each axis.
#[inline(always)]
pub(super) fn restore_gradients(kept: &mut [Kept], scale: glam::DVec3) {
    let [mut x, mut y, mut z] = glam::DVec3::AXES.map(|axis| Quads::splat(axis * scale));
    let mut sums = Quads::default();
    let mut spread = Spread::default();
    for kept in &*kept {
        let Quads(along_x, along_y, along_z) = kept.gradient;
        x = x - kept.lever * along_x;
        y = y - kept.lever * along_y;
        z = z - kept.lever * along_z;
        sums = sums - kept.gradient * Quad::splat(kept.count);
    }
    for kept in &*kept {
        spread.add(kept, kept.worth);
    }
    let x = spread.solve(Affine(x, sums.0));
    let y = spread.solve(Affine(y, sums.1));
    let z = spread.solve(Affine(z, sums.2));
    let size = x.length_squared() + y.length_squared() + z.length_squared();
    let if_finite = |change: Quad| size.where_below(Quad::splat(f64::INFINITY), change, Quad::ZERO);
    for kept in kept {
        let Quads(x, y, z) = Quads(x.at(kept), y.at(kept), z.at(kept)) * kept.worth;
        kept.gradient = kept.gradient + Quads(if_finite(x), if_finite(y), if_finite(z));
    }
}

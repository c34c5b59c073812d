//! Double-precision floats side by side, for formulas that cancel too much for `f32`.
//!
//! As in the parent module, all that a task calls must be `#[inline(always)]`.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_4, PI, SQRT_2};
use std::ops::{Add, AddAssign, Div, Mul, Sub};

use glam::DVec3;
use pulp::{Simd, WithSimd};

/// Plain code, compiled for an instruction set.
struct Plain<F>(F);

impl<F: FnOnce()> WithSimd for Plain<F> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        self.0();
    }
}

impl super::Simd {
    /// Lets the compiler use this instruction set for the loops of a closure that is always inlined.
    pub(crate) fn widely(self, work: impl FnOnce()) {
        self.run_doubles(Plain(work));
    }

    pub(crate) fn run_doubles<T: WithSimd>(self, task: T) -> T::Output {
        match self {
            Self::Portable => pulp::Scalar::new().vectorize(task),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(isa) => Simd::vectorize(isa, task),
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(isa) => Simd::vectorize(isa, task),
            #[cfg(target_arch = "aarch64")]
            Self::Neon(isa) => Simd::vectorize(isa, task),
            #[cfg(target_arch = "wasm32")]
            Self::Simd128 => super::wasm::run_doubles(task),
        }
    }
}

/// An instruction set, and as many `f64` as one of its registers holds.
#[derive(Clone, Copy)]
pub(crate) struct Doubles<S: Simd>(pub(crate) S, S::f64s);

macro_rules! operator {
    ($trait:ident, $method:ident, $operation:ident) => {
        impl<S: Simd> $trait for Doubles<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0, self.0.$operation(self.1, other.1))
            }
        }

        impl<S: Simd> $trait<f64> for Doubles<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(self.constant(other))
            }
        }
    };
}

operator!(Add, add, add_f64s);
operator!(Sub, sub, sub_f64s);
operator!(Mul, mul, mul_f64s);
operator!(Div, div, div_f64s);

impl<S: Simd> AddAssign for Doubles<S> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl<S: Simd> Doubles<S> {
    #[inline(always)]
    pub(crate) fn splat(simd: S, value: f64) -> Self {
        Self(simd, simd.splat_f64s(value))
    }

    /// `value` in every lane, on the same instruction set as `self`.
    #[inline(always)]
    pub(crate) fn constant(self, value: f64) -> Self {
        Self::splat(self.0, value)
    }

    #[inline(always)]
    pub(crate) fn lanes(&self) -> &[f64] {
        bytemuck::cast_slice(std::slice::from_ref(&self.1))
    }

    /// `self * factor + addend`, fused where the processor can.
    #[inline(always)]
    pub(crate) fn mul_add(self, factor: Self, addend: Self) -> Self {
        Self(self.0, self.0.mul_add_e_f64s(self.1, factor.1, addend.1))
    }

    #[inline(always)]
    pub(crate) fn recip(self) -> Self {
        self.constant(1.0) / self
    }

    #[inline(always)]
    pub(crate) fn sqrt(self) -> Self {
        Self(self.0, self.0.sqrt_f64s(self.1))
    }

    #[inline(always)]
    pub(crate) fn abs(self) -> Self {
        Self(self.0, self.0.abs_f64s(self.1))
    }

    #[inline(always)]
    pub(crate) fn max(self, other: Self) -> Self {
        Self(self.0, self.0.max_f64s(self.1, other.1))
    }

    /// `other` where `self` is not a number.
    #[inline(always)]
    pub(crate) fn min(self, other: Self) -> Self {
        self.if_below(other, self, other)
    }

    #[inline(always)]
    pub(crate) fn is_any_above(self, limit: Self) -> bool {
        self.0
            .first_true_m64s(self.0.greater_than_f64s(self.1, limit.1))
            < S::F64_LANES
    }

    #[inline(always)]
    pub(crate) fn lanes_mut(&mut self) -> &mut [f64] {
        bytemuck::cast_slice_mut(std::slice::from_mut(&mut self.1))
    }

    #[inline(always)]
    pub(crate) fn at_least(self, floor: f64) -> Self {
        self.max(self.constant(floor))
    }

    /// `below` in the lanes where `self < limit`, and `otherwise` in the rest, NaN included.
    #[inline(always)]
    pub(crate) fn if_below(self, limit: Self, below: Self, otherwise: Self) -> Self {
        let mask = self.0.less_than_f64s(self.1, limit.1);
        Self(self.0, self.0.select_f64s(mask, below.1, otherwise.1))
    }

    /// -1 or 1.
    #[inline(always)]
    pub(crate) fn sign(self) -> Self {
        self.if_below(self.constant(0.0), self.constant(-1.0), self.constant(1.0))
    }

    /// Moves values nearer to zero than `floor` out to it, so that they can divide.
    #[inline(always)]
    pub(crate) fn away_from_zero(self, floor: f64) -> Self {
        self.abs().at_least(floor) * self.sign()
    }

    /// The angle, from 0 to pi, with a sine and cosine in these proportions. `sine` is positive.
    #[inline(always)]
    pub(crate) fn angle(sine: Self, cosine: Self) -> Self {
        /// The arctangent's series, with enough terms for `f64` up to an eighth of pi.
        const SERIES: [f64; 20] = {
            let mut series = [0.0; 20];
            let mut term = 0;
            while term < series.len() {
                series[term] = if term % 2 == 0 { 1.0 } else { -1.0 } / (2 * term + 1) as f64;
                term += 1;
            }
            series
        };
        let zero = sine.constant(0.0);
        let along = cosine.abs();
        let small = sine.if_below(along, sine, along);
        let large = sine.max(along);
        let split = large * (SQRT_2 - 1.0);
        let tangent = small.if_below(split, small, small - large)
            / small.if_below(split, large, small + large);
        let square = tangent * tangent;
        let fourth = square * square;
        let mut even = zero;
        let mut odd = zero;
        let mut term = SERIES.len();
        while term > 0 {
            term -= 2;
            even = even.mul_add(fourth, zero.constant(SERIES[term]));
            odd = odd.mul_add(fourth, zero.constant(SERIES[term + 1]));
        }
        let base = small.if_below(split, zero, zero.constant(FRAC_PI_4));
        let octant = odd.mul_add(square, even).mul_add(tangent, base);
        let quadrant = sine.if_below(along, octant, zero.constant(FRAC_PI_2) - octant);
        cosine.if_below(zero, zero.constant(PI) - quadrant, quadrant)
    }
}

/// One vector a lane.
#[derive(Clone, Copy)]
pub(crate) struct Vectors<S: Simd> {
    pub(crate) x: Doubles<S>,
    pub(crate) y: Doubles<S>,
    pub(crate) z: Doubles<S>,
}

macro_rules! by_part {
    ($trait:ident, $method:ident) => {
        impl<S: Simd> $trait for Vectors<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::new(
                    self.x.$method(other.x),
                    self.y.$method(other.y),
                    self.z.$method(other.z),
                )
            }
        }
    };
}
by_part!(Add, add);
by_part!(Sub, sub);
by_part!(Mul, mul);

impl<S: Simd> Mul<Doubles<S>> for Vectors<S> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, factor: Doubles<S>) -> Self {
        self * Self::new(factor, factor, factor)
    }
}

impl<S: Simd> Vectors<S> {
    #[inline(always)]
    pub(crate) fn splat(simd: S, vector: DVec3) -> Self {
        Self {
            x: Doubles::splat(simd, vector.x),
            y: Doubles::splat(simd, vector.y),
            z: Doubles::splat(simd, vector.z),
        }
    }

    #[inline(always)]
    pub(crate) fn set_lane(&mut self, lane: usize, vector: DVec3) {
        self.x.lanes_mut()[lane] = vector.x;
        self.y.lanes_mut()[lane] = vector.y;
        self.z.lanes_mut()[lane] = vector.z;
    }

    #[inline(always)]
    pub(crate) fn lane(&self, lane: usize) -> DVec3 {
        DVec3::new(
            self.x.lanes()[lane],
            self.y.lanes()[lane],
            self.z.lanes()[lane],
        )
    }

    #[inline(always)]
    pub(crate) fn new(x: Doubles<S>, y: Doubles<S>, z: Doubles<S>) -> Self {
        Self { x, y, z }
    }

    /// The parts y, z and x.
    #[inline(always)]
    pub(crate) fn rotated(self) -> Self {
        Self::new(self.y, self.z, self.x)
    }

    /// The way from each lane to `target`.
    #[inline(always)]
    pub(crate) fn to(self, target: DVec3) -> Self {
        Self {
            x: self.x.constant(target.x) - self.x,
            y: self.x.constant(target.y) - self.y,
            z: self.x.constant(target.z) - self.z,
        }
    }

    #[inline(always)]
    pub(crate) fn dot(self, other: Self) -> Doubles<S> {
        self.x
            .mul_add(other.x, self.y.mul_add(other.y, self.z * other.z))
    }

    /// The dot product with the same vector in every lane.
    #[inline(always)]
    pub(crate) fn along(self, direction: DVec3) -> Doubles<S> {
        self.dot(Self::splat(self.x.0, direction))
    }

    #[inline(always)]
    pub(crate) fn cross(self, other: Self) -> Self {
        Self {
            x: self.y * other.z - self.z * other.y,
            y: self.z * other.x - self.x * other.z,
            z: self.x * other.y - self.y * other.x,
        }
    }

    /// `self * factor + addend`.
    #[inline(always)]
    pub(crate) fn mul_add(self, factor: Doubles<S>, addend: Self) -> Self {
        Self {
            x: self.x.mul_add(factor, addend.x),
            y: self.y.mul_add(factor, addend.y),
            z: self.z.mul_add(factor, addend.z),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Angle(f64, f64);

    impl WithSimd for Angle {
        type Output = f64;

        fn with_simd<S: Simd>(self, simd: S) -> f64 {
            Doubles::angle(Doubles::splat(simd, self.0), Doubles::splat(simd, self.1)).lanes()[0]
        }
    }

    #[test]
    fn angles_match_atan2_on_every_instruction_set() {
        for simd in crate::simd::Simd::available() {
            for angle in (1..314).map(|step| f64::from(step) / 100.0).chain([1e-12]) {
                let (sine, cosine) = angle.sin_cos();
                let found = simd.run_doubles(Angle(3.0 * sine, 3.0 * cosine));
                assert!((found / angle - 1.0).abs() < 1e-15, "{angle}: {found}");
            }
        }
    }
}

//! Four doubles side by side, in plain code that the compiler turns into vector instructions.
//!
//! Nothing is fused, so every instruction set gives the same bits.

use std::ops::{Add, AddAssign, Div, Mul, Sub};

use glam::DVec3;

pub(super) const WIDTH: usize = 4;

#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub(super) struct Quad(pub(super) [f64; WIDTH]);

/// `$value` for each lane in turn, with each operand standing for its number in that lane.
macro_rules! by_lane {
    ($($operand:ident),+ => $value:expr) => {
        Quad([
            { $(let $operand = $operand.0[0];)+ $value },
            { $(let $operand = $operand.0[1];)+ $value },
            { $(let $operand = $operand.0[2];)+ $value },
            { $(let $operand = $operand.0[3];)+ $value },
        ])
    };
}

macro_rules! operator {
    ($trait:ident, $method:ident, $sign:tt) => {
        impl $trait for Quad {
            type Output = Self;

            #[inline(always)]
            fn $method(self, b: Self) -> Self {
                let a = self;
                by_lane!(a, b => a $sign b)
            }
        }

        impl $trait<f64> for Quad {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self $sign Self::splat(other)
            }
        }
    };
}

operator!(Add, add, +);
operator!(Sub, sub, -);
operator!(Mul, mul, *);
operator!(Div, div, /);

impl AddAssign for Quad {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Quad {
    pub(super) const ZERO: Self = Self::splat(0.0);
    pub(super) const ONE: Self = Self::splat(1.0);

    #[inline(always)]
    pub(super) const fn splat(value: f64) -> Self {
        Self([value; WIDTH])
    }

    #[inline(always)]
    pub(super) fn abs(self) -> Self {
        let a = self;
        by_lane!(a => a.abs())
    }

    #[inline(always)]
    pub(super) fn sqrt(self) -> Self {
        let a = self;
        by_lane!(a => a.sqrt())
    }

    /// `b` where `self` is not a number.
    #[inline(always)]
    pub(super) fn min(self, b: Self) -> Self {
        self.where_below(b, self, b)
    }

    /// `b` where `self` is not a number.
    #[inline(always)]
    pub(super) fn max(self, b: Self) -> Self {
        b.where_below(self, self, b)
    }

    /// `yes` where `self` is less than `limit`, and `no` elsewhere.
    #[inline(always)]
    pub(super) fn where_below(self, limit: Self, yes: Self, no: Self) -> Self {
        let a = self;
        by_lane!(a, limit, yes, no => if a < limit { yes } else { no })
    }

    #[inline(always)]
    pub(super) fn is_any_above(self, limit: Self) -> bool {
        let [a, b, c, d] = self.0;
        let [e, f, g, h] = limit.0;
        (a > e) | (b > f) | (c > g) | (d > h)
    }
}

/// Four vectors.
#[derive(Clone, Copy, Default)]
pub(super) struct Quads(pub(super) Quad, pub(super) Quad, pub(super) Quad);

impl Quads {
    #[inline(always)]
    pub(super) fn of([a, b, c, d]: [DVec3; WIDTH]) -> Self {
        Self(
            Quad([a.x, b.x, c.x, d.x]),
            Quad([a.y, b.y, c.y, d.y]),
            Quad([a.z, b.z, c.z, d.z]),
        )
    }

    #[inline(always)]
    pub(super) fn splat(vector: DVec3) -> Self {
        Self::of([vector; WIDTH])
    }

    #[inline(always)]
    pub(super) fn get(&self, lane: usize) -> DVec3 {
        DVec3::new(self.0.0[lane], self.1.0[lane], self.2.0[lane])
    }

    #[inline(always)]
    pub(super) fn set(&mut self, lane: usize, vector: DVec3) {
        (self.0.0[lane], self.1.0[lane], self.2.0[lane]) = vector.into();
    }

    #[inline(always)]
    pub(super) fn dot(self, other: Self) -> Quad {
        self.0 * other.0 + self.1 * other.1 + self.2 * other.2
    }

    /// Part by part.
    #[inline(always)]
    pub(super) fn times(self, other: Self) -> Self {
        Self(self.0 * other.0, self.1 * other.1, self.2 * other.2)
    }

    /// The parts y, z and x.
    #[inline(always)]
    pub(super) fn rotated(self) -> Self {
        Self(self.1, self.2, self.0)
    }
}

impl Add for Quads {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0, self.1 + other.1, self.2 + other.2)
    }
}

impl Sub for Quads {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self(self.0 - other.0, self.1 - other.1, self.2 - other.2)
    }
}

impl Mul<Quad> for Quads {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: Quad) -> Self {
        Self(self.0 * factor, self.1 * factor, self.2 * factor)
    }
}

//! What an instruction set must offer, and the portable one.

use std::ops::{Add, Div, Mul, Sub};

use bytemuck::{Pod, Zeroable, cast};
use glam::Vec4;

pub(crate) const LANES: usize = 16;

/// Floats in memory: one cache line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(64))]
pub(crate) struct Lanes(pub(crate) [f32; LANES]);

/// 16-bit integers in memory.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C, align(32))]
pub(crate) struct ShortLanes(pub(crate) [i16; LANES]);

/// An instruction set that this processor is known to have.
pub(crate) trait Isa: Copy {
    type Floats: Floats;
    /// Whether a dozen [`Floats`] fit in its registers.
    const HAS_ROOM: bool = false;

    fn splat(self, value: f32) -> Self::Floats;
    fn load(self, lanes: &Lanes) -> Self::Floats;
    fn widen(self, lanes: &ShortLanes) -> Self::Floats;

    /// A bit for each lane that is above zero.
    #[inline(always)]
    fn above_zero(self, floats: Self::Floats) -> u32 {
        let [a, b, c, d]: [Vec4; 4] = cast(floats.lanes());
        let bits = |quarter: Vec4| quarter.cmpgt(Vec4::ZERO).bitmask();
        bits(a) | bits(b) << 4 | bits(c) << 8 | bits(d) << 12
    }

    /// Hints that a value will soon be loaded. Any address is harmless.
    #[inline(always)]
    fn prefetch<T>(self, _value: *const T) {}
}

/// Floats in registers.
pub(crate) trait Floats:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    /// `self * factor + addend`, fused where the processor can.
    fn mul_add(self, factor: Self, addend: Self) -> Self;
    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    fn sqrt(self) -> Self;
    fn lanes(self) -> Lanes;

    #[inline(always)]
    fn largest(self) -> f32 {
        let [a, b, c, d]: [Vec4; 4] = cast(self.lanes());
        a.max(b).max(c.max(d)).max_element()
    }
}

/// Work that is generic over the instruction set.
pub(crate) trait SimdTask {
    type Output;

    fn run<I: Isa>(self, isa: I) -> Self::Output;
}

/// Implements the arithmetic of a [`Floats`] type from a macro that applies one operation.
macro_rules! arithmetic {
    ($type:ty, $apply:ident, $add:ident, $sub:ident, $mul:ident, $div:ident) => {
        arithmetic!(@one $type, $apply, Add, add, $add);
        arithmetic!(@one $type, $apply, Sub, sub, $sub);
        arithmetic!(@one $type, $apply, Mul, mul, $mul);
        arithmetic!(@one $type, $apply, Div, div, $div);
    };
    (@one $type:ty, $apply:ident, $trait:ident, $method:ident, $operation:ident) => {
        impl std::ops::$trait for $type {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                $apply!($operation, self, other)
            }
        }
    };
}

/// Implements `min` and `max` in the same way.
macro_rules! extremes {
    ($apply:ident, $min:ident, $max:ident) => {
        #[inline(always)]
        fn min(self, other: Self) -> Self {
            $apply!($min, self, other)
        }

        #[inline(always)]
        fn max(self, other: Self) -> Self {
            $apply!($max, self, other)
        }
    };
}

/// glam's four-wide vectors: whatever the target always has, or plain floats.
#[derive(Clone, Copy)]
pub(crate) struct Portable;

#[derive(Clone, Copy)]
pub(crate) struct Quarters([Vec4; 4]);

macro_rules! by_quarter {
    ($operation:ident, $($operand:expr),+) => {
        Quarters([
            Vec4::$operation($($operand.0[0]),+),
            Vec4::$operation($($operand.0[1]),+),
            Vec4::$operation($($operand.0[2]),+),
            Vec4::$operation($($operand.0[3]),+),
        ])
    };
}

arithmetic!(Quarters, by_quarter, add, sub, mul, div);

impl Isa for Portable {
    type Floats = Quarters;

    #[inline(always)]
    fn splat(self, value: f32) -> Quarters {
        Quarters([Vec4::splat(value); 4])
    }

    #[inline(always)]
    fn load(self, lanes: &Lanes) -> Quarters {
        Quarters(cast(*lanes))
    }

    #[inline(always)]
    fn widen(self, lanes: &ShortLanes) -> Quarters {
        Quarters(cast(lanes.0.map(f32::from)))
    }
}

impl Floats for Quarters {
    extremes!(by_quarter, min, max);

    #[inline(always)]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        self * factor + addend
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(cast(self.lanes().0.map(f32::sqrt)))
    }

    #[inline(always)]
    fn lanes(self) -> Lanes {
        cast(self.0)
    }
}

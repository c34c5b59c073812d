//! Sixteen floats side by side, on the widest instructions that the processor has.
//!
//! A hot loop implements [`SimdTask`] once and is compiled for each instruction set. Everything
//! that it calls must be `#[inline(always)]`, or it is compiled without them.

pub(crate) mod doubles;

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

/// The choice of instruction set, made at run time.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Simd {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
    #[cfg(target_arch = "x86_64")]
    Avx512(pulp::x86::V4),
}

impl Simd {
    /// Every choice that this processor can run, the widest last.
    pub(crate) fn available() -> impl Iterator<Item = Self> {
        [
            Some(Self::Portable),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V3::try_new().map(Self::Avx2),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V4::try_new().map(Self::Avx512),
        ]
        .into_iter()
        .flatten()
    }

    /// The widest choice, or the one that `HARMONIC_CAGE_SIMD` names if the processor has it.
    pub(crate) fn chosen() -> Self {
        static CHOSEN: std::sync::LazyLock<Simd> = std::sync::LazyLock::new(|| {
            let wanted = std::env::var("HARMONIC_CAGE_SIMD").unwrap_or_default();
            Simd::available()
                .find(|simd| simd.name() == wanted)
                .or_else(|| Simd::available().last())
                .unwrap_or(Simd::Portable)
        });
        *CHOSEN
    }

    fn name(self) -> &'static str {
        match self {
            Self::Portable => "portable",
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => "avx2",
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => "avx512",
        }
    }

    pub(crate) fn run<T: SimdTask>(self, task: T) -> T::Output {
        match self {
            Self::Portable => task.run(Portable),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(isa) => isa.vectorize(x86::Call(isa, task)),
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(isa) => isa.vectorize(x86::Call(isa, task)),
        }
    }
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

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::_MM_HINT_T0;

    use bytemuck::cast;
    use pulp::x86::{V3, V4};
    use pulp::{NullaryFnOnce, f32x8, f32x16, i16x8};

    use super::{Floats, Isa, Lanes, ShortLanes, SimdTask};

    /// A closure that is sure to be inlined.
    pub(super) struct Call<I, T>(pub(super) I, pub(super) T);

    impl<I: Isa, T: SimdTask> NullaryFnOnce for Call<I, T> {
        type Output = T::Output;

        #[inline(always)]
        fn call(self) -> T::Output {
            self.1.run(self.0)
        }
    }

    #[derive(Clone, Copy)]
    pub(crate) struct Halves(V3, f32x8, f32x8);

    macro_rules! by_half {
        ($operation:ident, $first:expr $(, $rest:expr)*) => {
            Halves(
                $first.0,
                $first.0.$operation($first.1 $(, $rest.1)*),
                $first.0.$operation($first.2 $(, $rest.2)*),
            )
        };
    }

    arithmetic!(Halves, by_half, add_f32x8, sub_f32x8, mul_f32x8, div_f32x8);

    impl Isa for V3 {
        type Floats = Halves;

        #[inline(always)]
        fn prefetch<T>(self, value: *const T) {
            self.sse._mm_prefetch::<_MM_HINT_T0>(value.cast());
        }

        #[inline(always)]
        fn splat(self, value: f32) -> Halves {
            Halves(self, self.splat_f32x8(value), self.splat_f32x8(value))
        }

        #[inline(always)]
        fn load(self, lanes: &Lanes) -> Halves {
            let [low, high]: [f32x8; 2] = cast(*lanes);
            Halves(self, low, high)
        }

        #[inline(always)]
        fn widen(self, lanes: &ShortLanes) -> Halves {
            let [low, high]: [i16x8; 2] = cast(*lanes);
            Halves(
                self,
                self.convert_i32x8_to_f32x8(self.convert_i16x8_to_i32x8(low)),
                self.convert_i32x8_to_f32x8(self.convert_i16x8_to_i32x8(high)),
            )
        }
    }

    impl Floats for Halves {
        extremes!(by_half, min_f32x8, max_f32x8);

        #[inline(always)]
        fn mul_add(self, factor: Self, addend: Self) -> Self {
            by_half!(mul_add_f32x8, self, factor, addend)
        }

        #[inline(always)]
        fn sqrt(self) -> Self {
            by_half!(sqrt_f32x8, self)
        }

        #[inline(always)]
        fn lanes(self) -> Lanes {
            cast([self.1, self.2])
        }
    }

    #[derive(Clone, Copy)]
    pub(crate) struct Whole(V4, f32x16);

    macro_rules! at_once {
        ($operation:ident, $first:expr $(, $rest:expr)*) => {
            Whole($first.0, $first.0.$operation($first.1 $(, $rest.1)*))
        };
    }

    arithmetic!(
        Whole, at_once, add_f32x16, sub_f32x16, mul_f32x16, div_f32x16
    );

    impl Isa for V4 {
        type Floats = Whole;

        #[inline(always)]
        fn prefetch<T>(self, value: *const T) {
            self.sse._mm_prefetch::<_MM_HINT_T0>(value.cast());
        }

        #[inline(always)]
        fn splat(self, value: f32) -> Whole {
            Whole(self, self.splat_f32x16(value))
        }

        #[inline(always)]
        fn load(self, lanes: &Lanes) -> Whole {
            Whole(self, cast(*lanes))
        }

        #[inline(always)]
        fn widen(self, lanes: &ShortLanes) -> Whole {
            let integers = self.convert_i16x16_to_i32x16(cast(*lanes));
            Whole(self, self.convert_i32x16_to_f32x16(integers))
        }
    }

    impl Floats for Whole {
        extremes!(at_once, min_f32x16, max_f32x16);

        #[inline(always)]
        fn mul_add(self, factor: Self, addend: Self) -> Self {
            at_once!(mul_add_f32x16, self, factor, addend)
        }

        #[inline(always)]
        fn sqrt(self) -> Self {
            at_once!(sqrt_f32x16, self)
        }

        #[inline(always)]
        fn lanes(self) -> Lanes {
            cast(self.1)
        }
    }
}

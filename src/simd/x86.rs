//! AVX2 and AVX-512.

use std::arch::x86_64::_MM_HINT_T0;

use bytemuck::cast;
use pulp::x86::{V3, V4};
use pulp::{NullaryFnOnce, f32x8, f32x16, i16x8};

use super::isa::{Floats, Isa, Lanes, ShortLanes, SimdTask};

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
        let low = self.convert_i32x8_to_f32x8(self.convert_i16x8_to_i32x8(low));
        let high = self.convert_i32x8_to_f32x8(self.convert_i16x8_to_i32x8(high));
        Halves(self, low, high)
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
    const HAS_ROOM: bool = true;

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

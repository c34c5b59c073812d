//! WebAssembly's SIMD128. It needs no compiler flag, and every browser since 2023 has it.

use std::arch::wasm32::{
    f32x4_add, f32x4_convert_i32x4, f32x4_div, f32x4_mul, f32x4_pmax, f32x4_pmin, f32x4_splat,
    f32x4_sqrt, f32x4_sub, i32x4_extend_high_i16x8, i32x4_extend_low_i16x8, v128,
};

use bytemuck::cast;
use pulp::WithSimd;

use super::isa::{Floats, Isa, Lanes, ShortLanes, SimdTask};

#[target_feature(enable = "simd128")]
pub(super) fn run<T: SimdTask>(task: T) -> T::Output {
    task.run(Simd128)
}

/// Left to the compiler, since pulp's own vectors would fuse each multiply and add in software.
#[target_feature(enable = "simd128")]
pub(super) fn run_doubles<T: WithSimd>(task: T) -> T::Output {
    task.with_simd(pulp::Scalar::new())
}

#[derive(Clone, Copy)]
struct Simd128;

#[derive(Clone, Copy)]
struct Registers([v128; 4]);

macro_rules! by_register {
    ($operation:ident, $($operand:expr),+) => {
        Registers([
            $operation($($operand.0[0]),+),
            $operation($($operand.0[1]),+),
            $operation($($operand.0[2]),+),
            $operation($($operand.0[3]),+),
        ])
    };
}

arithmetic!(
    Registers,
    by_register,
    f32x4_add,
    f32x4_sub,
    f32x4_mul,
    f32x4_div
);

impl Isa for Simd128 {
    type Floats = Registers;

    #[inline(always)]
    fn splat(self, value: f32) -> Registers {
        Registers([f32x4_splat(value); 4])
    }

    #[inline(always)]
    fn load(self, lanes: &Lanes) -> Registers {
        Registers(cast(*lanes))
    }

    #[inline(always)]
    fn widen(self, lanes: &ShortLanes) -> Registers {
        let [first, second]: [v128; 2] = cast(*lanes);
        let integers = Registers([
            i32x4_extend_low_i16x8(first),
            i32x4_extend_high_i16x8(first),
            i32x4_extend_low_i16x8(second),
            i32x4_extend_high_i16x8(second),
        ]);
        by_register!(f32x4_convert_i32x4, integers)
    }
}

impl Floats for Registers {
    extremes!(by_register, f32x4_pmin, f32x4_pmax);

    #[inline(always)]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        self * factor + addend
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        by_register!(f32x4_sqrt, self)
    }

    #[inline(always)]
    fn lanes(self) -> Lanes {
        cast(self.0)
    }
}

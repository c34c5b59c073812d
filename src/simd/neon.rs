//! NEON, which every 64-bit ARM target compiles with.

use std::arch::aarch64::{float32x4_t, int16x4_t};

use bytemuck::cast;
use pulp::aarch64::Neon;

use super::isa::{Floats, Isa, Lanes, ShortLanes};

#[derive(Clone, Copy)]
pub(crate) struct Registers(Neon, [float32x4_t; 4]);

macro_rules! by_register {
    ($operation:ident, $first:expr $(, $rest:expr)*) => {
        Registers($first.0, [
            $first.0.neon.$operation($first.1[0] $(, $rest.1[0])*),
            $first.0.neon.$operation($first.1[1] $(, $rest.1[1])*),
            $first.0.neon.$operation($first.1[2] $(, $rest.1[2])*),
            $first.0.neon.$operation($first.1[3] $(, $rest.1[3])*),
        ])
    };
}

arithmetic!(
    Registers,
    by_register,
    vaddq_f32,
    vsubq_f32,
    vmulq_f32,
    vdivq_f32
);

impl Isa for Neon {
    type Floats = Registers;

    #[inline(always)]
    fn splat(self, value: f32) -> Registers {
        Registers(self, cast([value; 16]))
    }

    #[inline(always)]
    fn load(self, lanes: &Lanes) -> Registers {
        Registers(self, cast(*lanes))
    }

    #[inline(always)]
    fn widen(self, lanes: &ShortLanes) -> Registers {
        let widen = |shorts: int16x4_t| self.neon.vcvtq_f32_s32(self.neon.vmovl_s16(shorts));
        let [a, b, c, d]: [int16x4_t; 4] = cast(*lanes);
        Registers(self, [widen(a), widen(b), widen(c), widen(d)])
    }
}

impl Floats for Registers {
    extremes!(by_register, vminnmq_f32, vmaxnmq_f32);

    #[inline(always)]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        by_register!(vfmaq_f32, addend, self, factor)
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        by_register!(vsqrtq_f32, self)
    }

    #[inline(always)]
    fn lanes(self) -> Lanes {
        cast(self.1)
    }
}

//! Sixteen floats side by side, on the widest instructions that the processor has.
//!
//! A hot loop implements [`SimdTask`] once and is compiled for each instruction set. Everything
//! that it calls must be `#[inline(always)]`, or it is compiled without them.

pub(crate) mod doubles;

// First, for its macros.
#[macro_use]
mod isa;
#[cfg(target_arch = "aarch64")]
mod neon;
#[cfg(target_arch = "wasm32")]
mod wasm;
#[cfg(target_arch = "x86_64")]
mod x86;

pub(crate) use isa::{Floats, Isa, LANES, Lanes, Portable, ShortLanes, SimdTask};

/// The choice of instruction set, made at run time.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Simd {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
    #[cfg(target_arch = "x86_64")]
    Avx512(pulp::x86::V4),
    #[cfg(target_arch = "aarch64")]
    Neon(pulp::aarch64::Neon),
    #[cfg(target_arch = "wasm32")]
    Simd128,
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
            #[cfg(target_arch = "aarch64")]
            pulp::aarch64::Neon::try_new().map(Self::Neon),
            #[cfg(target_arch = "wasm32")]
            Some(Self::Simd128),
        ]
        .into_iter()
        .flatten()
    }

    /// The widest choice, or the one that `HARMONIC_CAGE_SIMD` names if the processor has it.
    pub(crate) fn chosen() -> Self {
        static CHOSEN: std::sync::LazyLock<Simd> = std::sync::LazyLock::new(|| {
            // A browser has no environment but the compiler's.
            let compiled =
                option_env!("HARMONIC_CAGE_SIMD").filter(|_| cfg!(target_family = "wasm"));
            let given = std::env::var("HARMONIC_CAGE_SIMD");
            let wanted = given.as_deref().ok().or(compiled).unwrap_or_default();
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
            #[cfg(target_arch = "aarch64")]
            Self::Neon(_) => "neon",
            #[cfg(target_arch = "wasm32")]
            Self::Simd128 => "simd128",
        }
    }

    pub(crate) fn run<T: SimdTask>(self, task: T) -> T::Output {
        match self {
            Self::Portable => task.run(Portable),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(isa) => isa.vectorize(x86::Call(isa, task)),
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(isa) => isa.vectorize(x86::Call(isa, task)),
            #[cfg(target_arch = "aarch64")]
            Self::Neon(isa) => task.run(isa),
            #[cfg(target_arch = "wasm32")]
            Self::Simd128 => wasm::run(task),
        }
    }
}

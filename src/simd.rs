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
    /// Every choice that this processor can run, with its name, the widest last.
    fn named() -> impl Iterator<Item = (&'static str, Self)> {
        let choices = [
            ("portable", Some(Self::Portable)),
            #[cfg(target_arch = "x86_64")]
            ("avx2", pulp::x86::V3::try_new().map(Self::Avx2)),
            #[cfg(target_arch = "x86_64")]
            ("avx512", pulp::x86::V4::try_new().map(Self::Avx512)),
            #[cfg(target_arch = "aarch64")]
            ("neon", pulp::aarch64::Neon::try_new().map(Self::Neon)),
            #[cfg(target_arch = "wasm32")]
            ("simd128", Some(Self::Simd128)),
        ];
        (choices.into_iter()).filter_map(|(name, simd)| Some((name, simd?)))
    }

    #[cfg(test)]
    pub(crate) fn available() -> impl Iterator<Item = Self> {
        Self::named().map(|(_, simd)| simd)
    }

    /// The widest choice, or the one that `HARMONIC_CAGE_SIMD` names if the processor has it.
    pub(crate) fn chosen() -> Self {
        static CHOSEN: std::sync::LazyLock<Simd> = std::sync::LazyLock::new(|| {
            // A browser has no environment but the compiler's.
            let compiled =
                option_env!("HARMONIC_CAGE_SIMD").filter(|_| cfg!(target_family = "wasm"));
            let given = std::env::var("HARMONIC_CAGE_SIMD");
            let wanted = given.as_deref().ok().or(compiled).unwrap_or_default();
            let found = Simd::named().find(|&(name, _)| name == wanted);
            let choice = found.or_else(|| Simd::named().last());
            choice.map_or(Simd::Portable, |(_, simd)| simd)
        });
        *CHOSEN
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

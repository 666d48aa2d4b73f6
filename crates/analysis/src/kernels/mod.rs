//! The loops that touch every sample, compiled for each instruction set and
//! chosen at run time. Each file's tests hold it to a plain version.
#![allow(unsafe_code)]

mod band;
mod fir;
mod network;
mod pointwise;
mod rank;
mod reduce;
mod select;
mod slope;
mod vector;

use std::sync::LazyLock;

pub(crate) use fir::{decimate, fir, interpolate};
pub(crate) use network::columnwise_median;
pub(crate) use pointwise::pointwise;
pub(crate) use rank::{FEW, ranked};
pub(crate) use reduce::{dot, extremes, mean_and_variance, peak_magnitude};
pub(crate) use select::Selector;
pub(crate) use slope::Slopes;

/// An instruction set that this processor has. Only [`Isa::available`] makes
/// one, which is what the `unsafe` calls in this module rely on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Isa(Level);

#[derive(Clone, Copy, Debug, PartialEq)]
enum Level {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

impl Isa {
    /// From the slowest to the fastest.
    pub fn available() -> Vec<Self> {
        let portable = std::iter::once(Level::Portable);
        #[cfg(target_arch = "x86_64")]
        let portable = {
            use std::arch::is_x86_feature_detected as has;
            let avx2 = has!("avx2") && has!("fma") && has!("popcnt");
            let avx512 = avx2 && has!("avx512f");
            portable
                .chain(avx2.then_some(Level::Avx2))
                .chain(avx512.then_some(Level::Avx512))
        };
        portable.map(Self).collect()
    }

    /// The fastest, unless `ECGLAKE_KERNELS` names another that is available.
    pub fn chosen() -> Self {
        static CHOSEN: LazyLock<Isa> = LazyLock::new(|| {
            let available = Isa::available();
            let wanted = std::env::var("ECGLAKE_KERNELS").unwrap_or_default();
            let named = available
                .iter()
                .find(|isa| isa.name().eq_ignore_ascii_case(&wanted));
            *named.unwrap_or(&available[available.len() - 1])
        });
        *CHOSEN
    }

    fn name(self) -> &'static str {
        ["portable", "avx2", "avx512"][self.0 as usize]
    }

    /// Whether its registers hold 512 `f32`s between them, and not 128 or fewer.
    pub fn is_roomy(self) -> bool {
        self.name() == "avx512"
    }

    /// Runs `body`, which must be `#[inline(always)]`, compiled for this instruction set.
    #[inline(always)]
    pub fn run<R>(self, body: impl FnOnce(Fused) -> R) -> R {
        match self.0 {
            Level::Portable => body(Fused::PORTABLE),
            // SAFETY: `available` found these features.
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => unsafe { with_avx2(body) },
            // SAFETY: `available` found these features.
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => unsafe { with_avx512(body) },
        }
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,fma,popcnt")]
fn with_avx2<R>(body: impl FnOnce(Fused) -> R) -> R {
    body(Fused(true))
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f,avx2,fma,popcnt")]
fn with_avx512<R>(body: impl FnOnce(Fused) -> R) -> R {
    body(Fused(true))
}

/// Whether the instruction set multiplies and adds in one step. Without that,
/// `f64::mul_add` is a slow library call.
#[derive(Clone, Copy)]
pub struct Fused(bool);

impl Fused {
    const PORTABLE: Self = Self(cfg!(target_arch = "aarch64"));

    /// `a * b + c`.
    #[inline(always)]
    pub fn mul_add(self, a: f64, b: f64, c: f64) -> f64 {
        if self.0 { a.mul_add(b, c) } else { a * b + c }
    }

    /// The same in single precision.
    #[inline(always)]
    pub fn mul_add_f32(self, a: f32, b: f32, c: f32) -> f32 {
        if self.0 { a.mul_add(b, c) } else { a * b + c }
    }
}

/// The kernels in use: `avx512`, `avx2` or `portable`.
///
/// The fastest that the processor has are taken, unless the environment
/// variable `ECGLAKE_KERNELS` names others that it has.
pub fn kernels() -> &'static str {
    Isa::chosen().name()
}

#[cfg(test)]
pub(crate) fn seeded(cases: u32) -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        cases,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    }
}

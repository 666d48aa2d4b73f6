//! The most that one core can compute and copy.

use std::hint::black_box;

use serde_json::json;

use crate::clock::Stopwatch;

/// Source and copy together fill half of the smallest L2 cache in common use.
const CACHED_BYTES: usize = 64 << 10;
const UNCACHED_BYTES: usize = 256 << 20;
/// Independent sums: enough to hide the latency, and few enough for 16 registers.
const VECTORS: usize = 12;
const ROUNDS: usize = 500_000;

/// Multiply-adds, and bytes copied, per second.
pub struct Limits {
    pub f64_madds: f64,
    pub f32_madds: f64,
    pub l2_bytes: f64,
    pub memory_bytes: f64,
}

impl Limits {
    pub fn measure() -> Self {
        let [f64_madds, f32_madds] = multiply_adds();
        Self {
            f64_madds,
            f32_madds,
            l2_bytes: copies(CACHED_BYTES, 2000),
            memory_bytes: copies(UNCACHED_BYTES, 1),
        }
    }

    pub fn to_json(&self) -> serde_json::Value {
        json!({
            "f64_multiply_adds_per_s": self.f64_madds,
            "f32_multiply_adds_per_s": self.f32_madds,
            "l2_copy_bytes_per_s": self.l2_bytes,
            "memory_copy_bytes_per_s": self.memory_bytes,
        })
    }
}

impl std::fmt::Display for Limits {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "One core's limits, per second: {:.0} G f64 or {:.0} G f32 multiply-adds; {:.0} GB copied in L2, {:.0} GB in main memory.",
            self.f64_madds / 1e9,
            self.f32_madds / 1e9,
            self.l2_bytes / 1e9,
            self.memory_bytes / 1e9
        )
    }
}

/// The best of several runs of `work`, which does `count` things.
#[inline(always)]
fn per_second(count: usize, mut work: impl FnMut()) -> f64 {
    let mut least = f64::INFINITY;
    for _ in 0..5 {
        let watch = Stopwatch::start();
        work();
        least = least.min(watch.cpu_s());
    }
    count as f64 / least
}

fn copies(bytes: usize, repeats: usize) -> f64 {
    let (from, mut to) = (vec![1u8; bytes], vec![2u8; bytes]);
    per_second(bytes * repeats, || {
        for _ in 0..repeats {
            black_box(&mut to).copy_from_slice(black_box(&from));
        }
    })
}

/// The rate of `step` on vectors of `N` numbers.
#[inline(always)]
fn steps<T: Copy, const N: usize>(half: T, step: impl Fn(T, T) -> T) -> f64 {
    per_second(
        ROUNDS * VECTORS * N,
        #[inline(always)]
        || {
            let (half, mut sums) = black_box((half, [[half; N]; VECTORS]));
            for _ in 0..ROUNDS {
                for sum in sums.as_flattened_mut() {
                    *sum = step(*sum, half);
                }
            }
            black_box(sums);
        },
    )
}

#[inline(always)]
fn fused<const DOUBLES: usize, const SINGLES: usize>() -> [f64; 2] {
    [
        steps::<f64, DOUBLES>(0.5, |x, half| x.mul_add(half, half)),
        steps::<f32, SINGLES>(0.5, |x, half| x.mul_add(half, half)),
    ]
}

/// In f64 and in f32, with the instructions of the kernels in use.
#[allow(unsafe_code)]
fn multiply_adds() -> [f64; 2] {
    #[cfg(target_arch = "x86_64")]
    {
        #[target_feature(enable = "avx512f")]
        fn avx512() -> [f64; 2] {
            fused::<8, 16>()
        }
        #[target_feature(enable = "avx2,fma")]
        fn avx2() -> [f64; 2] {
            fused::<4, 8>()
        }
        // SAFETY: kernels are in use only if the processor has their instructions.
        match ecglake_analysis::kernels() {
            "avx512" => return unsafe { avx512() },
            "avx2" => return unsafe { avx2() },
            _ => {}
        }
    }
    if cfg!(target_arch = "aarch64") {
        return fused::<2, 4>();
    }
    [
        steps::<f64, 2>(0.5, |x, half| x * half + half),
        steps::<f32, 4>(0.5, |x, half| x * half + half),
    ]
}

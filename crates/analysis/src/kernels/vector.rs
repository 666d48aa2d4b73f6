//! One interface to the vector registers of each instruction set, for the
//! kernels that the compiler does not vectorise well by itself.

use super::{Fused, Isa, Level};

/// No vector holds more numbers.
pub(super) const WIDEST: usize = 8;

/// Starts of blocks that cover `0..len`. The last one overlaps its neighbour.
#[inline(always)]
pub(super) fn blocks(len: usize, block: usize) -> impl Iterator<Item = usize> {
    (0..len.div_ceil(block)).map(move |k| (k * block).min(len - block))
}

/// A register of `WIDTH` numbers.
///
/// # Safety
///
/// Every method needs the type's instruction set, and a pointer must be valid
/// for `WIDTH` numbers.
pub(super) trait Vector: Copy {
    const WIDTH: usize;
    /// `even` and `odd` in alternate lanes.
    unsafe fn alternate(even: f64, odd: f64) -> Self;
    unsafe fn splat(x: f64) -> Self;
    unsafe fn mul_add(self, factor: Self, sum: Self) -> Self;
    unsafe fn add(self, other: Self) -> Self;
    /// Both give `other` where `self` is NaN.
    unsafe fn min(self, other: Self) -> Self;
    unsafe fn max(self, other: Self) -> Self;
    /// `then` where `self` is under `limit`, and `otherwise` elsewhere.
    unsafe fn if_below(self, limit: Self, then: Self, otherwise: Self) -> Self;
    /// The upper half of `self`, then the lower half of `next`.
    unsafe fn middle(self, next: Self) -> Self;
    /// The sums of neighbouring lanes of `self`, then of `next`.
    unsafe fn pair_sums(self, next: Self) -> Self;
    /// The lanes of `self` and `odd` in turn.
    unsafe fn interleave(self, odd: Self) -> [Self; 2];

    #[inline(always)]
    unsafe fn load(from: *const f64) -> Self {
        // SAFETY: the caller vouches for the pointer.
        unsafe { from.cast::<Self>().read_unaligned() }
    }

    #[inline(always)]
    unsafe fn store(self, to: *mut f64) {
        // SAFETY: the caller vouches for the pointer.
        unsafe { to.cast::<Self>().write_unaligned(self) }
    }
}

/// A loop written once for all vectors.
pub(super) trait Kernel<Output = ()> {
    /// # Safety
    ///
    /// The processor must have the instruction set of `V`.
    unsafe fn run<V: Vector>(self) -> Output;
}

impl Isa {
    #[inline(always)]
    pub(super) fn run_kernel<R>(self, kernel: impl Kernel<R>) -> R {
        // SAFETY: each vector is used under the level that proves its instruction set.
        unsafe {
            match self.0 {
                Level::Portable => kernel.run::<[f64; 2]>(),
                #[cfg(target_arch = "x86_64")]
                Level::Avx2 => super::with_avx2(
                    #[inline(always)]
                    |_| kernel.run::<std::arch::x86_64::__m256d>(),
                ),
                #[cfg(target_arch = "x86_64")]
                Level::Avx512 => super::with_avx512(
                    #[inline(always)]
                    |_| kernel.run::<std::arch::x86_64::__m512d>(),
                ),
            }
        }
    }
}

impl Vector for [f64; 2] {
    const WIDTH: usize = 2;
    #[inline(always)]
    unsafe fn if_below(self, limit: Self, then: Self, otherwise: Self) -> Self {
        std::array::from_fn(|k| {
            if self[k] < limit[k] {
                then[k]
            } else {
                otherwise[k]
            }
        })
    }
    #[inline(always)]
    unsafe fn add(self, other: Self) -> Self {
        [self[0] + other[0], self[1] + other[1]]
    }
    #[inline(always)]
    unsafe fn min(self, other: Self) -> Self {
        std::array::from_fn(|k| {
            if self[k] < other[k] {
                self[k]
            } else {
                other[k]
            }
        })
    }
    #[inline(always)]
    unsafe fn max(self, other: Self) -> Self {
        std::array::from_fn(|k| {
            if self[k] > other[k] {
                self[k]
            } else {
                other[k]
            }
        })
    }
    #[inline(always)]
    unsafe fn middle(self, next: Self) -> Self {
        [self[1], next[0]]
    }
    #[inline(always)]
    unsafe fn alternate(even: f64, odd: f64) -> Self {
        [even, odd]
    }
    #[inline(always)]
    unsafe fn splat(x: f64) -> Self {
        [x; 2]
    }
    #[inline(always)]
    unsafe fn mul_add(self, factor: Self, sum: Self) -> Self {
        [
            Fused::PORTABLE.mul_add(self[0], factor[0], sum[0]),
            Fused::PORTABLE.mul_add(self[1], factor[1], sum[1]),
        ]
    }
    #[inline(always)]
    unsafe fn pair_sums(self, next: Self) -> Self {
        [self[0] + self[1], next[0] + next[1]]
    }
    #[inline(always)]
    unsafe fn interleave(self, odd: Self) -> [Self; 2] {
        [[self[0], odd[0]], [self[1], odd[1]]]
    }
}

#[cfg(target_arch = "x86_64")]
#[allow(
    unsafe_op_in_unsafe_fn,
    reason = "each body is intrinsics under the trait's contract"
)]
mod x86 {
    use std::arch::x86_64::*;

    use super::Vector;

    impl Vector for __m256d {
        const WIDTH: usize = 4;
        #[inline(always)]
        unsafe fn if_below(self, limit: Self, then: Self, otherwise: Self) -> Self {
            _mm256_blendv_pd(otherwise, then, _mm256_cmp_pd::<_CMP_LT_OQ>(self, limit))
        }
        #[inline(always)]
        unsafe fn add(self, other: Self) -> Self {
            _mm256_add_pd(self, other)
        }
        #[inline(always)]
        unsafe fn min(self, other: Self) -> Self {
            _mm256_min_pd(self, other)
        }
        #[inline(always)]
        unsafe fn max(self, other: Self) -> Self {
            _mm256_max_pd(self, other)
        }
        #[inline(always)]
        unsafe fn middle(self, next: Self) -> Self {
            _mm256_permute2f128_pd::<0x21>(self, next)
        }
        #[inline(always)]
        unsafe fn alternate(even: f64, odd: f64) -> Self {
            _mm256_setr_pd(even, odd, even, odd)
        }
        #[inline(always)]
        unsafe fn splat(x: f64) -> Self {
            _mm256_set1_pd(x)
        }
        #[inline(always)]
        unsafe fn mul_add(self, factor: Self, sum: Self) -> Self {
            _mm256_fmadd_pd(self, factor, sum)
        }
        #[inline(always)]
        unsafe fn pair_sums(self, next: Self) -> Self {
            let sums = _mm256_add_pd(
                _mm256_unpacklo_pd(self, next),
                _mm256_unpackhi_pd(self, next),
            );
            _mm256_permute4x64_pd::<0b11_01_10_00>(sums)
        }
        #[inline(always)]
        unsafe fn interleave(self, odd: Self) -> [Self; 2] {
            let (low, high) = (_mm256_unpacklo_pd(self, odd), _mm256_unpackhi_pd(self, odd));
            [
                _mm256_permute2f128_pd::<0x20>(low, high),
                _mm256_permute2f128_pd::<0x31>(low, high),
            ]
        }
    }

    impl Vector for __m512d {
        const WIDTH: usize = 8;
        #[inline(always)]
        unsafe fn if_below(self, limit: Self, then: Self, otherwise: Self) -> Self {
            _mm512_mask_blend_pd(
                _mm512_cmp_pd_mask::<_CMP_LT_OQ>(self, limit),
                otherwise,
                then,
            )
        }
        #[inline(always)]
        unsafe fn add(self, other: Self) -> Self {
            _mm512_add_pd(self, other)
        }
        #[inline(always)]
        unsafe fn min(self, other: Self) -> Self {
            _mm512_min_pd(self, other)
        }
        #[inline(always)]
        unsafe fn max(self, other: Self) -> Self {
            _mm512_max_pd(self, other)
        }
        #[inline(always)]
        unsafe fn middle(self, next: Self) -> Self {
            _mm512_shuffle_f64x2::<0b01_00_11_10>(self, next)
        }
        #[inline(always)]
        unsafe fn alternate(even: f64, odd: f64) -> Self {
            _mm512_setr4_pd(even, odd, even, odd)
        }
        #[inline(always)]
        unsafe fn splat(x: f64) -> Self {
            _mm512_set1_pd(x)
        }
        #[inline(always)]
        unsafe fn mul_add(self, factor: Self, sum: Self) -> Self {
            _mm512_fmadd_pd(self, factor, sum)
        }
        #[inline(always)]
        unsafe fn pair_sums(self, next: Self) -> Self {
            _mm512_add_pd(
                _mm512_permutex2var_pd(self, _mm512_setr_epi64(0, 2, 4, 6, 8, 10, 12, 14), next),
                _mm512_permutex2var_pd(self, _mm512_setr_epi64(1, 3, 5, 7, 9, 11, 13, 15), next),
            )
        }
        #[inline(always)]
        unsafe fn interleave(self, odd: Self) -> [Self; 2] {
            [
                _mm512_permutex2var_pd(self, _mm512_setr_epi64(0, 8, 1, 9, 2, 10, 3, 11), odd),
                _mm512_permutex2var_pd(self, _mm512_setr_epi64(4, 12, 5, 13, 6, 14, 7, 15), odd),
            ]
        }
    }
}

//! Finite impulse response filters, a block of outputs at a time so that the
//! sums stay in registers.

use super::Isa;
use super::vector::{Kernel, Vector, blocks};

/// Vectors of sums in a block: enough to hide the latency of a multiply-add.
const SUMS: usize = 8;
/// The length of the default wavelets, which gets unrolled loops.
const USUAL_TAPS: usize = 8;

/// A block of vectors from `input`, and the block half a vector later. Half of the second
/// is in the first, and a shuffle is cheaper than a load that straddles cache lines.
///
/// # Safety
///
/// That of [`Vector`], for both blocks.
#[inline(always)]
unsafe fn staggered<V: Vector>(input: *const f64) -> [[V; SUMS]; 2] {
    // SAFETY: the caller vouches for `V` and the pointer.
    unsafe {
        let mut first = [V::splat(0.0); SUMS];
        for (k, x) in first.iter_mut().enumerate() {
            *x = V::load(input.add(k * V::WIDTH));
        }
        let mut second = [V::load(input.add(SUMS * V::WIDTH - V::WIDTH / 2)); SUMS];
        for k in 0..SUMS - 1 {
            second[k] = first[k].middle(first[k + 1]);
        }
        [first, second]
    }
}

/// `out[t] = Σ taps[i]·input[t + i·step]`, summed over the `terms`.
pub(crate) fn fir(isa: Isa, out: &mut [f64], terms: &[(&[f64], &[f64])], step: usize) {
    assert!(
        terms
            .iter()
            .all(|(taps, input)| input.len() >= out.len() + taps.len().saturating_sub(1) * step)
    );
    isa.run_kernel(Fir { out, terms, step })
}

struct Fir<'a> {
    out: &'a mut [f64],
    terms: &'a [(&'a [f64], &'a [f64])],
    step: usize,
}

impl Kernel for Fir<'_> {
    #[inline(always)]
    unsafe fn run<V: Vector>(self) {
        if self.out.len() < SUMS * V::WIDTH {
            for (t, out) in self.out.iter_mut().enumerate() {
                *out = self
                    .terms
                    .iter()
                    .map(|(taps, input)| plain(taps.iter(), &input[t..], self.step))
                    .sum();
            }
            return;
        }
        let usual = self.terms.iter().all(|(taps, _)| taps.len() == USUAL_TAPS);
        // SAFETY: the caller vouches for `V`, and there is a whole block.
        unsafe {
            match self.step {
                1 if usual => self.in_blocks::<V, 1>(),
                2 if usual => self.in_blocks::<V, 2>(),
                4 if usual && V::WIDTH >= 4 => self.in_blocks::<V, 4>(),
                _ => self.in_blocks::<V, 0>(),
            }
        }
    }
}

impl Fir<'_> {
    /// `STEP` is 0 for any filter, or else the step of filters of the usual length.
    /// Their taps that lie a whole vector apart share their loads.
    #[inline(always)]
    unsafe fn in_blocks<V: Vector, const STEP: usize>(self) {
        // SAFETY: a block lies within `out`, and `fir` asserted that its last tap
        // lies within each input.
        unsafe {
            for start in blocks(self.out.len(), SUMS * V::WIDTH) {
                let mut sums = [V::splat(0.0); SUMS];
                for &(taps, input) in self.terms {
                    let input = input.as_ptr().add(start);
                    let Some(phases) = V::WIDTH.checked_div(STEP) else {
                        for (i, &tap) in taps.iter().enumerate() {
                            for (k, sum) in sums.iter_mut().enumerate() {
                                *sum = V::load(input.add(i * self.step + k * V::WIDTH))
                                    .mul_add(V::splat(tap), *sum);
                            }
                        }
                        continue;
                    };
                    let (taps, sharing) = (&taps[..USUAL_TAPS], USUAL_TAPS / phases);
                    if phases == USUAL_TAPS {
                        for i in 0..USUAL_TAPS / 2 {
                            let [near, far] = staggered::<V>(input.add(i));
                            for (k, sum) in sums.iter_mut().enumerate() {
                                *sum = near[k].mul_add(V::splat(taps[i]), *sum);
                                *sum = far[k].mul_add(V::splat(taps[i + USUAL_TAPS / 2]), *sum);
                            }
                        }
                        continue;
                    }
                    for phase in 0..phases {
                        for m in 0..sharing {
                            let tap = V::splat(taps[phase + m * phases]);
                            for (k, sum) in sums.iter_mut().enumerate() {
                                *sum = V::load(input.add(phase * STEP + (k + m) * V::WIDTH))
                                    .mul_add(tap, *sum);
                            }
                        }
                    }
                }
                for (k, sum) in sums.into_iter().enumerate() {
                    sum.store(self.out.as_mut_ptr().add(start + k * V::WIDTH));
                }
            }
        }
    }
}

/// One output, for signals shorter than a block.
fn plain<'a>(taps: impl Iterator<Item = &'a f64>, input: &[f64], step: usize) -> f64 {
    taps.enumerate().map(|(i, tap)| tap * input[i * step]).sum()
}

/// `out[k] = Σ taps[i]·input[2k + i]`, for an even number of taps.
pub(crate) fn decimate(isa: Isa, out: &mut [f64], taps: &[f64], input: &[f64]) {
    assert!(out.is_empty() || input.len() + 2 >= 2 * out.len() + taps.len());
    isa.run_kernel(Decimate(out, taps, input))
}

struct Decimate<'a>(&'a mut [f64], &'a [f64], &'a [f64]);

impl Kernel for Decimate<'_> {
    /// Even and odd taps work in neighbouring lanes, which are added at the end.
    #[inline(always)]
    unsafe fn run<V: Vector>(self) {
        let (Self(out, taps, input), block) = (self, SUMS / 2 * V::WIDTH);
        if out.len() < block {
            return out
                .iter_mut()
                .enumerate()
                .for_each(|(k, out)| *out = plain(taps.iter(), &input[2 * k..], 1));
        }
        // SAFETY: a block lies within `out`, and `decimate` asserted that its last
        // tap lies within the input.
        unsafe {
            for start in blocks(out.len(), block) {
                let mut sums = [V::splat(0.0); SUMS];
                let input = input.as_ptr().add(2 * start);
                if taps.len() == USUAL_TAPS && V::WIDTH == USUAL_TAPS {
                    for i in [0, 2] {
                        let near_pair = V::alternate(taps[i], taps[i + 1]);
                        let far_pair = V::alternate(taps[i + 4], taps[i + 5]);
                        let [near, far] = staggered::<V>(input.add(i));
                        for (k, sum) in sums.iter_mut().enumerate() {
                            *sum = far[k].mul_add(far_pair, near[k].mul_add(near_pair, *sum));
                        }
                    }
                } else {
                    for (i, &[even, odd]) in taps.as_chunks().0.iter().enumerate() {
                        let pair = V::alternate(even, odd);
                        for (k, sum) in sums.iter_mut().enumerate() {
                            *sum = V::load(input.add(2 * i + k * V::WIDTH)).mul_add(pair, *sum);
                        }
                    }
                }
                for k in 0..SUMS / 2 {
                    sums[2 * k]
                        .pair_sums(sums[2 * k + 1])
                        .store(out.as_mut_ptr().add(start + k * V::WIDTH));
                }
            }
        }
    }
}

/// `out[2m + p] = Σ taps[F − 2 − 2j + p]·input[m + j]`, for an even number of
/// outputs and of taps F.
pub(crate) fn interpolate(isa: Isa, out: &mut [f64], taps: &[f64], input: &[f64]) {
    assert!(input.len() + 1 >= out.len() / 2 + taps.len() / 2);
    isa.run_kernel(Interpolate(out, taps, input))
}

struct Interpolate<'a>(&'a mut [f64], &'a [f64], &'a [f64]);

impl Kernel for Interpolate<'_> {
    #[inline(always)]
    unsafe fn run<V: Vector>(self) {
        let (Self(out, taps, input), block) = (self, SUMS / 2 * V::WIDTH);
        let pairs = || taps.as_chunks::<2>().0.iter().rev();
        if out.len() / 2 < block {
            for (t, out) in out.iter_mut().enumerate() {
                *out = plain(pairs().map(|pair| &pair[t % 2]), &input[t / 2..], 1);
            }
            return;
        }
        // SAFETY: a block lies within `out`, and `interpolate` asserted that its
        // last tap lies within the input.
        unsafe {
            for start in blocks(out.len() / 2, block) {
                let mut sums = [[V::splat(0.0); 2]; SUMS / 2];
                for (j, pair) in pairs().enumerate() {
                    for (k, [even, odd]) in sums.iter_mut().enumerate() {
                        let x = V::load(input.as_ptr().add(start + j + k * V::WIDTH));
                        (*even, *odd) = (
                            x.mul_add(V::splat(pair[0]), *even),
                            x.mul_add(V::splat(pair[1]), *odd),
                        );
                    }
                }
                for (k, [even, odd]) in sums.into_iter().enumerate() {
                    let ([first, second], to) = (
                        even.interleave(odd),
                        out.as_mut_ptr().add(2 * (start + k * V::WIDTH)),
                    );
                    first.store(to);
                    second.store(to.add(V::WIDTH));
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::{collection::vec, prelude::*};

    proptest! {
        #![proptest_config(crate::kernels::seeded(600))]
        #[test]
        fn filters_equal_their_sums(
            x in vec(-5.0..5.0, 400),
            pairs in vec([-1.0..1.0, -1.0..1.0], 1..8),
            half in 0..60usize,
            step in 1..9usize,
        ) {
            let taps: &[f64] = pairs.as_flattened();
            let n = taps.len();
            let agrees = |out: &[f64], plain: &dyn Fn(usize) -> f64| {
                out.iter().enumerate().all(|(t, y)| (y - plain(t)).abs() < 1e-12)
            };
            for isa in Isa::available() {
                let mut out = vec![f64::NAN; 2 * half];
                fir(isa, &mut out, &[(taps, &x), (taps, &x[3..])], step);
                let both = |t: usize| x[t] + x[t + 3];
                prop_assert!(agrees(&out, &|t| (0..n).map(|i| taps[i] * both(t + i * step)).sum()));
                decimate(isa, &mut out, taps, &x);
                prop_assert!(agrees(&out, &|k| (0..n).map(|i| taps[i] * x[2 * k + i]).sum()));
                interpolate(isa, &mut out, taps, &x);
                let term = |t: usize, j: usize| taps[n - 2 - 2 * j + t % 2] * x[t / 2 + j];
                prop_assert!(agrees(&out, &|t| (0..n / 2).map(|j| term(t, j)).sum()));
            }
        }
    }
}

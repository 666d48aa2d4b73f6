//! Finite impulse response filters, a block of outputs at a time so that the
//! sums stay in registers.

use super::{Fused, Isa};

const BLOCK: usize = 32;

/// Starts of blocks that cover `0..len`. The last one overlaps its neighbour.
#[inline(always)]
fn blocks(len: usize, block: usize) -> impl Iterator<Item = usize> {
    (0..len.div_ceil(block)).map(move |k| (k * block).min(len - block))
}

#[inline(always)]
fn window<const N: usize>(values: &[f64], start: usize) -> &[f64; N] {
    values[start..start + N]
        .try_into()
        .expect("the range has N samples")
}

/// `out[t] = Σ taps[i]·input[t + i·step]`, summed over the `terms`.
pub(crate) fn fir(isa: Isa, out: &mut [f64], terms: &[(&[f64], &[f64])], step: usize) {
    #[inline(always)]
    fn run<const N: usize>(fused: Fused, out: &mut [f64], terms: &[(&[f64], &[f64])], step: usize) {
        for start in blocks(out.len(), N) {
            let mut sums = [0.0; N];
            for &(taps, input) in terms {
                for (i, &tap) in taps.iter().enumerate() {
                    let x = window::<N>(input, start + i * step);
                    for k in 0..N {
                        sums[k] = fused.mul_add(tap, x[k], sums[k]);
                    }
                }
            }
            out[start..start + N].copy_from_slice(&sums);
        }
    }
    isa.run(
        #[inline(always)]
        |fused| match out.len() {
            BLOCK.. => run::<BLOCK>(fused, out, terms, step),
            _ => run::<1>(fused, out, terms, step),
        },
    )
}

/// `out[k] = Σ taps[i]·input[2k + i]`, for an even number of taps.
pub(crate) fn decimate(isa: Isa, out: &mut [f64], taps: &[f64], input: &[f64]) {
    // Even and odd taps work in neighbouring lanes, which are added at the end.
    #[inline(always)]
    fn run<const N: usize>(fused: Fused, out: &mut [f64], taps: &[f64], input: &[f64]) {
        for start in blocks(out.len(), N / 2) {
            let mut sums = [0.0; N];
            for (i, pair) in taps.as_chunks::<2>().0.iter().enumerate() {
                let x = window::<N>(input, 2 * (start + i));
                for k in 0..N {
                    sums[k] = fused.mul_add(pair[k % 2], x[k], sums[k]);
                }
            }
            let sums = std::hint::black_box(&sums);
            for (k, out) in out[start..start + N / 2].iter_mut().enumerate() {
                *out = sums[2 * k] + sums[2 * k + 1];
            }
        }
    }
    isa.run(
        #[inline(always)]
        |fused| match out.len() {
            BLOCK.. => run::<BLOCK>(fused, out, taps, input),
            _ => run::<2>(fused, out, taps, input),
        },
    )
}

/// `out[2m + p] = Σ taps[F − 2 − 2j + p]·input[m + j]`, for an even number of
/// outputs and of taps F.
pub(crate) fn interpolate(isa: Isa, out: &mut [f64], taps: &[f64], input: &[f64]) {
    #[inline(always)]
    fn run<const N: usize>(fused: Fused, out: &mut [f64], taps: &[f64], input: &[f64]) {
        for start in blocks(out.len() / 2, N) {
            let (mut even, mut odd) = ([0.0; N], [0.0; N]);
            for (j, pair) in taps.as_chunks::<2>().0.iter().rev().enumerate() {
                let x = window::<N>(input, start + j);
                for k in 0..N {
                    even[k] = fused.mul_add(pair[0], x[k], even[k]);
                }
                for k in 0..N {
                    odd[k] = fused.mul_add(pair[1], x[k], odd[k]);
                }
            }
            let (even, odd) = std::hint::black_box((&even, &odd));
            let out = &mut out[2 * start..2 * (start + N)];
            for k in 0..N {
                (out[2 * k], out[2 * k + 1]) = (even[k], odd[k]);
            }
        }
    }
    isa.run(
        #[inline(always)]
        |fused| match out.len() {
            BLOCK.. => run::<{ BLOCK / 2 }>(fused, out, taps, input),
            _ => run::<1>(fused, out, taps, input),
        },
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::{collection::vec, prelude::*};

    proptest! {
        #![proptest_config(crate::kernels::seeded(128))]
        #[test]
        fn filters_equal_their_sums(
            x in vec(-5.0..5.0, 400),
            pairs in vec([-1.0..1.0, -1.0..1.0], 1..12),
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

//! Sums and maxima in independent lanes, which the compiler may not invent
//! because it changes the rounding.

use super::{Fused, Isa};

const LANES: usize = 32;

#[inline(always)]
fn reduce(
    a: &[f64],
    b: &[f64],
    step: impl Fn(f64, f64, f64) -> f64,
    merge: impl Fn(f64, f64) -> f64,
) -> f64 {
    let ((a_blocks, a_rest), (b_blocks, b_rest)) =
        (a.as_chunks::<LANES>(), b[..a.len()].as_chunks::<LANES>());
    let mut lanes = [0.0; LANES];
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        for k in 0..LANES {
            lanes[k] = step(lanes[k], a[k], b[k]);
        }
    }
    // Keeps the scalar tail from splitting the lanes above into scalars too.
    let mut lanes = std::hint::black_box(lanes);
    for ((lane, &a), &b) in lanes.iter_mut().zip(a_rest).zip(b_rest) {
        *lane = step(*lane, a, b);
    }
    for half in [16, 8, 4, 2, 1] {
        for k in 0..half {
            lanes[k] = merge(lanes[k], lanes[k + half]);
        }
    }
    lanes[0]
}

#[inline(always)]
fn sum(isa: Isa, a: &[f64], b: &[f64], step: impl Fn(Fused, f64, f64, f64) -> f64) -> f64 {
    isa.run(
        #[inline(always)]
        |fused| reduce(a, b, |sum, a, b| step(fused, sum, a, b), |a, b| a + b),
    )
}

/// Σab over the length of `a`.
pub(crate) fn dot(isa: Isa, a: &[f64], b: &[f64]) -> f64 {
    sum(isa, a, b, |fused, sum, a, b| fused.mul_add(a, b, sum))
}

/// The mean, and the variance with divisor n − 1.
pub(crate) fn mean_and_variance(isa: Isa, x: &[f64]) -> (f64, f64) {
    let mean = sum(isa, x, x, |_, sum, x, _| sum + x) / x.len() as f64;
    let squares = sum(isa, x, x, |fused, sum, x, _| {
        fused.mul_add(x - mean, x - mean, sum)
    });
    (mean, squares / (x.len() as f64 - 1.0))
}

/// The greatest absolute value, skipping NaN.
pub(crate) fn peak_magnitude(isa: Isa, x: &[f64]) -> f64 {
    let larger = |a: f64, b: f64| if b > a { b } else { a };
    isa.run(
        #[inline(always)]
        |_| reduce(x, x, |peak, x, _| larger(peak, x.abs()), larger),
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::{collection::vec, prelude::*};

    proptest! {
        #![proptest_config(crate::kernels::seeded(64))]
        #[test]
        fn reductions_equal_plain_loops(pairs in vec((-5.0..5.0f64, -5.0..5.0f64), 2..200)) {
            let (a, b): (Vec<f64>, Vec<f64>) = pairs.iter().copied().unzip();
            let n = a.len() as f64;
            let mean = a.iter().sum::<f64>() / n;
            let variance = a.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / (n - 1.0);
            let product: f64 = pairs.iter().map(|(a, b)| a * b).sum();
            for isa in Isa::available() {
                let found = mean_and_variance(isa, &a);
                prop_assert!((found.0 - mean).abs() < 1e-12 && (found.1 - variance).abs() < 1e-12);
                prop_assert!((dot(isa, &a, &b) - product).abs() < 1e-10);
                prop_assert_eq!(peak_magnitude(isa, &a), a.iter().fold(0.0, |m, x| x.abs().max(m)));
            }
        }
    }
}

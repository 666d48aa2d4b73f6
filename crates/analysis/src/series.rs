//! Searches and statistics on sampled signals.
//!
//! A signal is a function of the sample, so that slopes and negations need no
//! copy. NaN is an undefined sample: it is skipped, and comparisons with it fail.

use std::ops::RangeInclusive;

use crate::kernels::{FEW, Selector};

/// The nearest whole number of samples in a duration, without its sign.
pub(crate) fn samples(ms: f64, sample_rate_hz: f64) -> usize {
    (ms.abs() * sample_rate_hz / 1000.0).round() as usize
}

/// The earliest of the positions at which the signal is greatest.
pub(crate) fn argmax(
    positions: impl IntoIterator<Item = usize>,
    signal: impl Fn(usize) -> f64,
) -> Option<usize> {
    let mut best = (None, f64::NEG_INFINITY);
    for k in positions {
        let value = signal(k);
        if value > best.1 {
            best = (Some(k), value);
        }
    }
    best.0
}

/// The earliest of the positions at which the signal is least.
pub(crate) fn argmin(
    positions: impl IntoIterator<Item = usize>,
    signal: impl Fn(usize) -> f64,
) -> Option<usize> {
    argmax(positions, |k| -signal(k))
}

/// Whether `k`, which is before `last`, is above both neighbours or starts a flat top
/// that falls by `last`.
#[inline(always)]
pub(crate) fn is_local_maximum(k: usize, last: usize, signal: impl Fn(usize) -> f64) -> bool {
    let top = signal(k);
    // One test that nearly always fails is easier to predict than two that often do.
    ((top > signal(k - 1)) & (top >= signal(k + 1)))
        && (k + 1..=last)
            .map(signal)
            .find(|&x| x != top)
            .is_some_and(|x| x < top)
}

/// The local maxima within the range, whose ends never count.
pub(crate) fn local_maxima(
    range: RangeInclusive<usize>,
    signal: impl Fn(usize) -> f64,
) -> impl DoubleEndedIterator<Item = usize> {
    let (first, last) = range.into_inner();
    (first + 1..last).filter(
        #[inline(always)]
        move |&k| is_local_maximum(k, last, &signal),
    )
}

/// The median, or NaN of nothing.
pub(crate) fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    // Most are of a few values, which need no allocation.
    let (mut values, mut few, mut len) = (values.into_iter(), [0.0; FEW], 0);
    for (slot, value) in few.iter_mut().zip(&mut values) {
        (*slot, len) = (value, len + 1);
    }
    match len {
        FEW => Selector::default().median(&few.into_iter().chain(values).collect::<Vec<_>>()),
        _ => Selector::default().median(&few[..len]),
    }
}

/// The values under which these shares lie, by linear interpolation, or NaN of nothing.
pub(crate) fn quantiles<const N: usize>(values: &[f64], shares: [f64; N]) -> [f64; N] {
    let mut sorted: Vec<_> = values.iter().copied().filter(|x| !x.is_nan()).collect();
    sorted.sort_unstable_by(f64::total_cmp);
    let Some(last) = sorted.len().checked_sub(1) else {
        return [f64::NAN; N];
    };
    shares.map(|share| {
        let place = share * last as f64;
        let [low, high] = [place as usize, last.min(place as usize + 1)].map(|k| sorted[k]);
        low + place.fract() * (high - low)
    })
}

/// The absolute modified Z scores of Iglewicz and Hoaglin; zero if all values are equal.
pub(crate) fn modified_z(values: &[f64]) -> Vec<f64> {
    let (middle, count) = (median(values.iter().copied()), values.len() as f64);
    let mut deviations: Vec<f64> = values.iter().map(|x| (x - middle).abs()).collect();
    let mut spread = Selector::default().median(&deviations) / 0.6745;
    if spread == 0.0 {
        let mean = values.iter().sum::<f64>() / count;
        spread = values.iter().map(|x| (x - mean).abs()).sum::<f64>() / count / 0.7979;
    }
    if spread > 0.0 {
        deviations
            .iter_mut()
            .for_each(|deviation| *deviation /= spread);
    }
    deviations
}

/// Reversed copy, signal, reversed copy.
pub(crate) fn mirrored(signal: &[f64]) -> Vec<f64> {
    signal
        .iter()
        .rev()
        .chain(signal)
        .chain(signal.iter().rev())
        .copied()
        .collect()
}

/// The trapezoid sum with unit spacing.
pub(crate) fn trapezoid(range: RangeInclusive<usize>, signal: impl Fn(usize) -> f64) -> f64 {
    let (first, last) = range.into_inner();
    (first..last + 1).map(&signal).sum::<f64>() - 0.5 * (signal(first) + signal(last))
}

/// Rounded to three decimals, as BRAVEHEART reports correlations and percentages.
pub(crate) fn three_decimals(x: f64) -> f64 {
    (x * 1000.0).round() / 1000.0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flat_top_counts_once_and_the_ends_never() {
        let x = [5.0, 1.0, 2.0, 2.0, 1.0, 3.0, 3.0, 4.0, 0.0, 6.0, 6.0];
        assert_eq!(local_maxima(0..=10, |k| x[k]).collect::<Vec<_>>(), [2, 7]);
    }

    #[test]
    fn the_median_counts_every_value_of_few_or_many() {
        assert!(median([]).is_nan());
        for last in 0..2 * FEW {
            assert_eq!(median((0..=last).map(|k| k as f64)), last as f64 / 2.0);
        }
    }

    #[test]
    fn quantiles_interpolate_and_skip_undefined_values() {
        let values = [4.0, f64::NAN, 0.0, 1.0];
        assert_eq!(quantiles(&values, [0.0, 0.75, 1.0]), [0.0, 2.5, 4.0]);
        assert!(quantiles(&[], [0.5])[0].is_nan());
    }

    #[test]
    fn argmax_takes_the_earliest_and_skips_undefined_samples() {
        let x = [f64::NAN, 2.0, 2.0];
        assert_eq!(
            (argmax(0..3, |k| x[k]), argmax(0..1, |k| x[k])),
            (Some(1), None)
        );
    }

    #[test]
    fn modified_z_falls_back_on_the_mean_deviation() {
        assert_eq!(modified_z(&[3.0; 4]), [0.0; 4]);
        assert!((modified_z(&[1.0, 1.0, 1.0, 5.0])[3] - 0.7979 * 4.0 / 1.5).abs() < 1e-12);
    }
}

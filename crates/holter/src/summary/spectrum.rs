//! The power of a series of intervals in the bands of the 1996 Task Force, by Welch's method.

use std::f64::consts::TAU;

use super::hrv::Interval;

/// Each band's limits in Hz, and the shortest window in seconds that can show it.
const BANDS: [([f64; 2], f64); 3] = [
    ([0.003, 0.04], 270.0),
    ([0.04, 0.15], 120.0),
    ([0.15, 0.4], 55.0),
];
const WINDOW_S: f64 = 300.0;
const RESAMPLING_HZ: f64 = 2.0;
/// A window counts if its intervals fill this share of it.
const LEAST_FILLED: f64 = 0.8;
/// A spline would swing in a longer gap, so a straight line bridges that.
const LONGEST_CURVE_S: f64 = 4.0;

/// VLF, LF and HF in ms², as means over windows of five minutes that overlap by half or more.
pub(super) fn band_powers(intervals: &[Interval]) -> [Option<f64>; 3] {
    let Some((first, last)) = intervals.first().zip(intervals.last()) else {
        return [None; 3];
    };
    let span_s = last.end_s - first.end_s;
    let window_s = span_s.min(WINDOW_S);
    if window_s < BANDS[2].1 {
        return [None; 3];
    }
    let steps = (2.0 * (span_s - window_s) / WINDOW_S).ceil();
    let (mut sums, mut count) = ([0.0; 3], 0.0);
    for step in 0..=steps as usize {
        let start_s = first.end_s + (span_s - window_s) * step as f64 / steps.max(1.0);
        let [from, to] =
            [start_s, start_s + window_s].map(|s| intervals.partition_point(|own| own.end_s < s));
        let filled_ms: f64 = intervals[from..to].iter().map(|own| own.ms).sum();
        if filled_ms >= LEAST_FILLED * 1000.0 * window_s && to - from > 3 {
            let near = &intervals[from.saturating_sub(2)..intervals.len().min(to + 2)];
            let powers = window_powers(resampled(near, start_s, window_s), window_s);
            sums.iter_mut()
                .zip(powers)
                .for_each(|(sum, power)| *sum += power);
            count += 1.0;
        }
    }
    std::array::from_fn(|band| {
        (count > 0.0 && window_s >= BANDS[band].1).then(|| sums[band] / count)
    })
}

/// Even samples of the natural cubic spline through the intervals.
fn resampled(knots: &[Interval], start_s: f64, window_s: f64) -> Vec<f64> {
    let len = knots.len();
    let width = |k: usize| knots[k + 1].end_s - knots[k].end_s;
    let slope = |k: usize| (knots[k + 1].ms - knots[k].ms) / width(k);
    // The second derivatives, by Thomas's algorithm.
    let (mut bends, mut factors) = (vec![0.0; len], vec![0.0; len]);
    for k in 1..len - 1 {
        let pivot = 2.0 * (width(k - 1) + width(k)) - width(k - 1) * factors[k - 1];
        factors[k] = width(k) / pivot;
        bends[k] = (6.0 * (slope(k) - slope(k - 1)) - width(k - 1) * bends[k - 1]) / pivot;
    }
    for k in (1..len - 1).rev() {
        bends[k] -= factors[k] * bends[k + 1];
    }
    let (count, mut k) = ((window_s * RESAMPLING_HZ).round(), 0);
    let sample = |number: usize| {
        let s = start_s + window_s * (number as f64 + 0.5) / count;
        while k + 2 < len && knots[k + 1].end_s < s {
            k += 1;
        }
        let b = ((s - knots[k].end_s) / width(k)).clamp(0.0, 1.0);
        let a = 1.0 - b;
        let curve =
            ((a * a * a - a) * bends[k] + (b * b * b - b) * bends[k + 1]) * width(k).powi(2) / 6.0;
        a * knots[k].ms
            + b * knots[k + 1].ms
            + if width(k) > LONGEST_CURVE_S {
                0.0
            } else {
                curve
            }
    };
    (0..count as usize).map(sample).collect()
}

/// The periodogram under a Hann window, without the straight line that fits best, summed by band.
fn window_powers(mut ms: Vec<f64>, window_s: f64) -> [f64; 3] {
    let len = ms.len() as f64;
    let ramp = |k: usize| k as f64 - 0.5 * (len - 1.0);
    let mean = ms.iter().sum::<f64>() / len;
    let moment: f64 = ms.iter().enumerate().map(|(k, x)| ramp(k) * x).sum();
    let slope = moment / (len * (len * len - 1.0) / 12.0);
    for (k, x) in ms.iter_mut().enumerate() {
        *x = (*x - mean - slope * ramp(k)) * 0.5 * (1.0 + (TAU * ramp(k) / len).cos());
    }
    // Goertzel's recurrence, since the bands hold only a fifth of the frequencies.
    let bins = (BANDS[2].0[1] * window_s) as usize;
    let factors = Vec::from_iter((1..=bins).map(|bin| 2.0 * (TAU * bin as f64 / len).cos()));
    let (mut last, mut earlier) = (vec![0.0; bins], vec![0.0; bins]);
    for x in ms {
        for ((earlier, last), factor) in earlier.iter_mut().zip(&last).zip(&factors) {
            *earlier = x + factor * last - *earlier;
        }
        std::mem::swap(&mut last, &mut earlier);
    }
    BANDS.map(|([low, high], _)| {
        let own = (0..bins).filter(|&k| (low..high).contains(&((k + 1) as f64 / window_s)));
        let squares =
            own.map(|k| last[k].powi(2) + earlier[k].powi(2) - factors[k] * last[k] * earlier[k]);
        // The mean square of a Hann window is 3/8.
        squares.sum::<f64>() * 2.0 / (0.375 * len * len)
    })
}

//! One curve that rises at each QRS complex, from any number of leads.

use super::{median, middle_of_five, near};
use crate::kernels::Isa;

/// Pacing spikes are cut out at about this rate, where they span two samples at most.
const DESPIKING_HZ: f64 = 250.0;
const ENVELOPE_HZ: f64 = 125.0;
/// The SD of the Mexican hat that picks out the QRS band.
const BAND_MS: f32 = 14.0;
/// The SD of the bell that merges the deflections of one complex.
const MERGING_MS: f32 = 30.0;
const BLOCK_MS: f32 = 250.0;
/// Blocks on either side that hold a beat even at 30 bpm.
const BEAT_BLOCKS: usize = 4;
/// Blocks on either side over which a lead's noise is judged.
const NOISE_BLOCKS: usize = 2;
/// Blocks on either side over which a lead's usual QRS is judged.
const USUAL_BLOCKS: usize = 20;
/// In a pause, the usual QRS stays above this share of the whole lead's.
const LEAST_USUAL_SHARE: f32 = 0.3;
const LEAST_USUAL_MV: f32 = 0.01;
/// A lead's weight is its contrast to this power.
const CONTRAST_POWER: f32 = 3.0;

/// The leads at a low rate, and their common envelope.
pub(super) struct Envelope {
    /// About 1 at a usual QRS, and never over 2.
    pub height: Vec<f32>,
    /// Each lead without its pacing spikes.
    pub leads: Vec<Vec<f32>>,
    /// Samples of the ECG in one sample here.
    pub step: usize,
    pub per_ms: f32,
}

impl Envelope {
    pub fn new(leads: &[&[f64]], sample_rate_hz: f64) -> Self {
        Isa::chosen().run(
            #[inline(always)]
            |_| Self::compute(leads, sample_rate_hz),
        )
    }

    #[inline(always)]
    fn compute(leads: &[&[f64]], sample_rate_hz: f64) -> Self {
        let first_step = (sample_rate_hz / DESPIKING_HZ).round().max(1.0);
        let despiking_hz = sample_rate_hz / first_step;
        let second_step = (despiking_hz / ENVELOPE_HZ).round().max(1.0);
        let per_ms = (despiking_hz / second_step / 1000.0) as f32;
        let step = (first_step * second_step) as usize;
        let (hat, bell) = (mexican_hat(BAND_MS * per_ms), bell(MERGING_MS * per_ms));
        let block = (BLOCK_MS * per_ms) as usize;

        let len = leads[0].len() / step;
        let (mut height, mut weights) = (vec![0.0; len], vec![0.0; len.div_ceil(block)]);
        let mut slow_leads = Vec::new();
        for lead in leads {
            let mut mv = block_means(lead, first_step as usize, |x| x as f32);
            if second_step > 1.0 {
                mv = block_means(&median_of_five(&mv), second_step as usize, |x| x);
            }
            let mut band = convolve(&mv, &hat);
            band.iter_mut().for_each(|x| *x *= *x);
            let mut strength = convolve(&band, &bell);
            strength.iter_mut().for_each(|x| *x = x.sqrt());
            let blocks = height.chunks_mut(block).zip(strength.chunks(block));
            for (((height, strength), total), (gain, weight)) in blocks
                .zip(&mut weights)
                .zip(gains_and_weights(&strength, block))
            {
                *total += weight;
                for (height, x) in height.iter_mut().zip(strength) {
                    // Saturation keeps an artefact in one lead from outvoting the others.
                    let x = gain * x;
                    *height += weight * if x > 1.0 { 2.0 - 1.0 / x } else { x };
                }
            }
            slow_leads.push(mv);
        }
        for (height, total) in height.chunks_mut(block).zip(weights) {
            height.iter_mut().for_each(|x| *x /= total);
        }
        Self {
            height,
            leads: slow_leads,
            step,
            per_ms,
        }
    }
}

/// For each block, the gain that makes the lead's usual QRS 1, and a weight that
/// is high where the lead shows beats and little else.
#[inline(always)]
fn gains_and_weights(strength: &[f32], block: usize) -> Vec<(f32, f32)> {
    let count = strength.len().div_ceil(block);
    let (mut tops, mut means) = (Vec::with_capacity(count), Vec::with_capacity(count));
    for block in strength.chunks(block) {
        // Non-negative floats order as their bits do, and integers vectorise.
        tops.push(block.iter().fold(0, |top, x| x.to_bits().max(top)));
        means.push(block.iter().step_by(2).sum::<f32>() / block.len().div_ceil(2) as f32);
    }
    let beats: Vec<f32> = (0..tops.len())
        .map(|k| f32::from_bits(near(&tops, k, BEAT_BLOCKS).iter().fold(0, |a, &b| a.max(b))))
        .collect();
    let sparse: Vec<f32> = beats.iter().step_by(BEAT_BLOCKS).copied().collect();
    let least = (LEAST_USUAL_SHARE * median(&sparse)).max(LEAST_USUAL_MV);
    let usual: Vec<f32> = (0..sparse.len())
        .map(|k| median(near(&sparse, k, USUAL_BLOCKS / BEAT_BLOCKS)).max(least))
        .collect();
    (0..tops.len())
        .map(|k| {
            let (usual, around) = (usual[k / BEAT_BLOCKS], near(&means, k, NOISE_BLOCKS));
            let noise = around.iter().sum::<f32>() / around.len() as f32;
            let contrast = beats[k].min(usual) / (noise + 0.05 * usual);
            (1.0 / usual, contrast.powf(CONTRAST_POWER) + 1e-6)
        })
        .collect()
}

#[inline(always)]
fn block_means<T: Copy>(x: &[T], step: usize, float: impl Fn(T) -> f32) -> Vec<f32> {
    let mut means = vec![0.0; x.len() / step];
    // A step known to the compiler lets it vectorise the usual rates.
    match step {
        1 => fill_means(&mut means, x, 1, float),
        2 => fill_means(&mut means, x, 2, float),
        4 => fill_means(&mut means, x, 4, float),
        _ => fill_means(&mut means, x, step, float),
    }
    means
}

#[inline(always)]
fn fill_means<T: Copy>(means: &mut [f32], x: &[T], step: usize, float: impl Fn(T) -> f32) {
    for (mean, block) in means.iter_mut().zip(x.chunks_exact(step)) {
        *mean = block.iter().map(|&x| float(x)).sum::<f32>() * (1.0 / step as f32);
    }
}

/// The running median of five samples; the ends take the nearest whole window's.
#[inline(always)]
fn median_of_five(x: &[f32]) -> Vec<f32> {
    let (mut out, n) = (vec![0.0; x.len()], x.len());
    for (out, &window) in out[2..].iter_mut().zip(x.array_windows()) {
        *out = middle_of_five(window);
    }
    (out[0], out[1], out[n - 2], out[n - 1]) = (out[2], out[2], out[n - 3], out[n - 3]);
    out
}

/// Filters with centred taps. Past its ends the signal keeps its last value.
#[inline(always)]
fn convolve(x: &[f32], taps: &[f32]) -> Vec<f32> {
    const LANES: usize = 64;
    let rounded = x.len().next_multiple_of(LANES);
    let mut padded = Vec::with_capacity(rounded + taps.len());
    padded.resize(taps.len() / 2, x[0]);
    padded.extend_from_slice(x);
    padded.resize(rounded + taps.len(), x[x.len() - 1]);
    let mut out = Vec::with_capacity(rounded);
    for start in (0..rounded).step_by(LANES) {
        let mut sums = [0.0; LANES];
        for (tap, window) in taps.iter().zip(padded[start..].windows(LANES)) {
            sums.iter_mut()
                .zip(window)
                .for_each(|(sum, x)| *sum += tap * x);
        }
        out.extend_from_slice(&sums);
    }
    out.truncate(x.len());
    out
}

/// A Gaussian with a sum of 1, cut at 2.5 SD.
fn bell(sd: f32) -> Vec<f32> {
    let reach = (2.5 * sd).ceil() as i32;
    let taps = (-reach..=reach).map(|k| (-0.5 * (k as f32 / sd).powi(2)).exp());
    let sum: f32 = taps.clone().sum();
    taps.map(|tap| tap / sum).collect()
}

/// The second difference of a bell, which is blind to any straight line.
pub(super) fn mexican_hat(sd: f32) -> Vec<f32> {
    let reach = (4.0 * sd).ceil() as i32;
    let bell = |k: i32| match k.abs() < reach {
        true => 0.4 * sd * (-0.5 * (k as f32 / sd).powi(2)).exp(),
        false => 0.0,
    };
    (-reach..=reach)
        .map(|k| 2.0 * bell(k) - bell(k - 1) - bell(k + 1))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::{collection::vec, prelude::*};

    proptest! {
        #![proptest_config(crate::kernels::seeded(100))]
        #[test]
        fn filters_equal_their_definitions(x in vec(-5.0..5.0f32, 5..200), sd in 0.5..4.0f32) {
            for (found, window) in median_of_five(&x)[2..].iter().zip(x.windows(5)) {
                let mut sorted = window.to_vec();
                sorted.sort_by(f32::total_cmp);
                prop_assert_eq!(*found, sorted[2]);
            }
            let taps = mexican_hat(sd);
            prop_assert!(taps.iter().sum::<f32>().abs() < 1e-5);
            for (t, found) in convolve(&x, &taps).into_iter().enumerate() {
                let at = |i: usize| x[(t + i).saturating_sub(taps.len() / 2).min(x.len() - 1)];
                let plain: f32 = taps.iter().enumerate().map(|(i, tap)| tap * at(i)).sum();
                prop_assert!((found - plain).abs() < 1e-4);
            }
        }
    }
}

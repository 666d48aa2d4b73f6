//! The network's input: levels, slopes and bends of a median beat, pooled over its leads.
//!
//! No channel depends on the order or the signs of the leads, so one network serves any
//! set of them. Levels are in µV and slopes in µV/ms.

#[cfg(test)]
mod plain;

use std::ops::Range;

use ecglake_analysis::Isa;

use super::elementary::ln;
use super::{ANCHOR, STEP_MS, STEPS};

pub(super) const CHANNELS: usize = 12;
pub(super) const MAX_LEADS: usize = 12;

/// Steps on either side of the time axis that the filters read.
const PAD: usize = 10;
const LEN: usize = STEPS + 2 * PAD;
const AXIS: Range<usize> = PAD..PAD + STEPS;

/// One figure along the padded time axis.
type Series = [f32; LEN];
/// All leads at one sample, padded with zeros to whole vectors.
type Row = [f32; MAX_LEADS.next_power_of_two()];

/// Sums over the leads: of squares, of how much each moves, and of products.
struct Pooled {
    fine: Series,
    coarse: Series,
    fine_slope: Series,
    coarse_slope: Series,
    fine_bend: Series,
    coarse_bend: Series,
    moving: [Series; 3],
    products: [Series; 4],
}

pub(super) fn channels(isa: Isa, sample_rate_hz: f64, leads: &[&[f64]], anchor: usize) -> Vec<f32> {
    isa.run(
        #[inline(always)]
        |_| {
            let rows = resampled(sample_rate_hz, leads, anchor);
            let (mut pooled, mut live) = (Pooled::ZERO, 0);
            for lead in (0..leads.len()).map(|k| series(0..LEN, |t| rows[t][k])) {
                let steepest = pooled.add(&lead);
                // A flat lead says nothing, and so must not dilute the others.
                live += usize::from(steepest > 0.1);
            }
            pooled.channels(1.0 / live.max(1) as f32)
        },
    )
}

impl Pooled {
    const ZERO: Self = Self {
        fine: [0.0; LEN],
        coarse: [0.0; LEN],
        fine_slope: [0.0; LEN],
        coarse_slope: [0.0; LEN],
        fine_bend: [0.0; LEN],
        coarse_bend: [0.0; LEN],
        moving: [[0.0; LEN]; 3],
        products: [[0.0; LEN]; 4],
    };

    /// Adds a lead, and returns its steepest slope.
    #[inline(always)]
    fn add(&mut self, fine: &Series) -> f32 {
        let coarse = &smoothed(&smoothed(fine));
        let (fine_slope, coarse_slope) = (slopes(fine, 1), slopes(coarse, 2));
        // Non-negative floats order as their bits do, and integers vectorise.
        let steepest = fine_slope
            .iter()
            .fold(0, |most, x| x.abs().to_bits().max(most));
        let steepest = f32::from_bits(steepest);
        let moving = |slope: f32, half: f32| slope.abs() / (slope.abs() + half);
        for t in 0..LEN {
            self.fine_slope[t] += fine_slope[t] * fine_slope[t];
            self.coarse_slope[t] += coarse_slope[t] * coarse_slope[t];
        }
        for t in AXIS {
            let fine_bend = fine[t - 1] - 2.0 * fine[t] + fine[t + 1];
            let coarse_bend = coarse[t - 3] - 2.0 * coarse[t] + coarse[t + 3];
            self.fine[t] += fine[t] * fine[t];
            self.coarse[t] += coarse[t] * coarse[t];
            self.fine_bend[t] += fine_bend * fine_bend;
            self.coarse_bend[t] += coarse_bend * coarse_bend;
            self.moving[0][t] += moving(fine_slope[t], 3.0);
            self.moving[1][t] += moving(coarse_slope[t], 0.8);
            self.moving[2][t] += moving(fine_slope[t], 0.1 * steepest + 0.1);
            self.products[0][t] += coarse[t] * coarse_slope[t];
            self.products[1][t] += coarse_slope[t] * coarse_bend;
            self.products[2][t] += coarse_slope[t - 4] * coarse_slope[t + 4];
            self.products[3][t] += fine_slope[t - 1] * fine_slope[t + 1];
        }
        steepest
    }

    /// The channels, where each lead has this `share` in a mean.
    #[inline(always)]
    fn channels(&self, share: f32) -> Vec<f32> {
        // Each floor is near the noise of a median beat, and each centre near a usual value.
        #[inline(always)]
        fn size(mean_square: f32, floor: f32, centre: f32) -> f32 {
            0.7 * ln((mean_square.sqrt() + floor) / centre)
        }
        let cosine = |product: f32, a: f32, b: f32, floor: f32| {
            1.5 * (share * product) / (((share * a) * (share * b)).sqrt() + floor)
        };
        let mut channels = [[0.0; STEPS]; CHANNELS];
        for t in AXIS {
            let (fine_slope, coarse_slope) = (&self.fine_slope, &self.coarse_slope);
            let values: [f32; CHANNELS] = [
                size(share * self.fine[t], 10.0, 60.0),
                size(share * fine_slope[t], 0.3, 2.0),
                size(share * coarse_slope[t], 0.08, 1.0),
                size(share * self.fine_bend[t], 1.0, 5.0),
                size(share * self.coarse_bend[t], 1.0, 8.0),
                4.0 * share * self.moving[0][t] - 1.0,
                4.0 * share * self.moving[1][t] - 1.0,
                4.0 * share * self.moving[2][t] - 1.0,
                cosine(self.products[0][t], self.coarse[t], coarse_slope[t], 10.0),
                cosine(
                    self.products[1][t],
                    coarse_slope[t],
                    self.coarse_bend[t],
                    1.0,
                ),
                cosine(
                    self.products[2][t],
                    coarse_slope[t - 4],
                    coarse_slope[t + 4],
                    0.1,
                ),
                cosine(
                    self.products[3][t],
                    fine_slope[t - 1],
                    fine_slope[t + 1],
                    2.0,
                ),
            ];
            for (channel, value) in channels.iter_mut().zip(values) {
                channel[t - PAD] = value;
            }
        }
        channels.as_flattened().to_vec()
    }
}

/// The leads on the network's time axis. Beyond their ends they keep their last value.
#[inline(always)]
fn resampled(sample_rate_hz: f64, leads: &[&[f64]], anchor: usize) -> [Row; LEN] {
    let mut rows = vec![Row::default(); leads[0].len()];
    for (k, lead) in leads.iter().enumerate() {
        for (row, mv) in rows.iter_mut().zip(*lead) {
            row[k] = (1000.0 * mv) as f32;
        }
    }
    let samples_per_step = STEP_MS * sample_rate_hz / 1000.0;
    // A kernel as wide as a step averages away what would alias.
    let width = samples_per_step.max(1.0);
    let (mut out, mut weights, mut phase) = ([Row::default(); LEN], Vec::new(), f64::NAN);
    for (step, out) in out.iter_mut().enumerate() {
        let centre = anchor as f64 + (step as f64 - (ANCHOR + PAD) as f64) * samples_per_step;
        let samples = (centre - 2.0 * width) as isize..(centre + 2.0 * width) as isize + 1;
        // At the usual rates every step has the same weights.
        if (samples.start as f64 - centre, samples.len()) != (phase, weights.len()) {
            phase = samples.start as f64 - centre;
            let weight = |sample| cubic(((sample as f64 - centre) / width).abs() as f32);
            weights.clear();
            weights.extend(samples.clone().map(weight));
        }
        let (mut total, mut sum) = (Row::default(), 0.0);
        for (sample, weight) in samples.zip(&weights) {
            let row = &rows[sample.clamp(0, rows.len() as isize - 1) as usize];
            total = std::array::from_fn(|k| total[k] + weight * row[k]);
            sum += weight;
        }
        *out = std::array::from_fn(|k| total[k] / sum);
    }
    out
}

/// The cubic convolution kernel of Keys (1981).
fn cubic(distance: f32) -> f32 {
    match distance {
        x @ ..1.0 => (1.5 * x - 2.5) * x * x + 1.0,
        x @ ..2.0 => ((2.5 - 0.5 * x) * x - 4.0) * x + 2.0,
        _ => 0.0,
    }
}

/// A figure at these steps, and zero at the others.
#[inline(always)]
fn series(steps: Range<usize>, at: impl Fn(usize) -> f32) -> Series {
    let mut series = [0.0; LEN];
    for t in steps {
        series[t] = at(t);
    }
    series
}

/// The mean over five steps.
#[inline(always)]
fn smoothed(x: &Series) -> Series {
    series(2..LEN - 2, |t| {
        0.2 * (x[t - 2] + x[t - 1] + x[t] + x[t + 1] + x[t + 2])
    })
}

#[inline(always)]
fn slopes(x: &Series, reach: usize) -> Series {
    let per_ms = 1.0 / (2.0 * reach as f32 * STEP_MS as f32);
    series(reach..LEN - reach, |t| {
        per_ms * (x[t + reach] - x[t - reach])
    })
}

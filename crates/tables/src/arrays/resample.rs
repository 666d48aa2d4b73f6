//! Band-limited resampling at any ratio, with a Kaiser-windowed sinc.

use std::cell::OnceCell;
use std::f64::consts::PI;

/// Half the filter's length, in samples of the lower rate.
const HALF_LENGTH: f64 = 32.0;
/// 80 dB of attenuation.
const KAISER_BETA: f64 = 7.9;
/// The transition takes 16% of the band, so with this cut-off it ends at the new Nyquist rate.
const CUTOFF: f64 = 0.92;
/// Positions are rounded to this fraction of a sample, which is exact between the usual rates.
const PHASES: i64 = 7200;
const LANES: usize = 8;

/// Takes signals from one rate to another.
pub(super) struct Resampler {
    /// Input samples for each output sample.
    step: f64,
    /// The weights for each position between two input samples.
    phases: Vec<OnceCell<Box<[f32]>>>,
}

/// How many input samples on either side of its position an output sample depends on.
pub(super) fn reach(from_hz: f64, to_hz: f64) -> usize {
    ((HALF_LENGTH * (from_hz / to_hz).max(1.0)).ceil() as usize).next_multiple_of(LANES / 2)
}

impl Resampler {
    pub fn new(from_hz: f64, to_hz: f64) -> Self {
        Self {
            step: from_hz / to_hz,
            phases: vec![OnceCell::new(); PHASES as usize],
        }
    }

    /// Fills `out` with the signal from the position `first` on, which may lie between
    /// samples or outside them. An output is NaN if the input sample at or before it is.
    pub fn fill(&self, input: &[f32], first: f64, out: &mut [f32]) {
        let position = |k: usize| {
            let ticks = ((first + k as f64 * self.step) * PHASES as f64).round() as i64;
            (ticks.div_euclid(PHASES), ticks.rem_euclid(PHASES) as usize)
        };
        if let (start, 0) = position(0)
            && self.step == 1.0
        {
            return copy(input, start, out);
        }
        out.fill(f32::NAN);
        let reach = reach(self.step, 1.0);
        let (mut padded, mut start, mut next) = (Vec::new(), 0, 0);
        // Each stretch between gaps is filtered alone, so a gap neither spreads nor rings.
        for stretch in input.split(|mv| !mv.is_finite()) {
            let end = start + stretch.len() as i64;
            padded.clear();
            while next < out.len() {
                let (sample, phase) = position(next);
                if sample >= end {
                    break;
                }
                if sample >= start {
                    if padded.is_empty() {
                        mirror(stretch, reach, &mut padded);
                    }
                    let weights = self.phases[phase].get_or_init(|| self.weights(phase, reach));
                    out[next] = dot(&padded[(sample - start) as usize + 1..], weights);
                }
                next += 1;
            }
            start = end + 1;
        }
    }

    /// The weights of the samples from `reach - 1` before a position to `reach` after it.
    fn weights(&self, phase: usize, reach: usize) -> Box<[f32]> {
        // Without loss of bandwidth, the filter passes through the given samples.
        let band = if self.step > 1.0 {
            CUTOFF / self.step
        } else {
            1.0
        };
        let weight = |tap: usize| {
            let distance = tap as f64 + 1.0 - reach as f64 - phase as f64 / PHASES as f64;
            let taper = (1.0 - (distance / reach as f64).powi(2)).max(0.0).sqrt();
            let angle = PI * band * distance;
            let sinc = if angle == 0.0 {
                1.0
            } else {
                angle.sin() / angle
            };
            sinc * bessel_i0(KAISER_BETA * taper)
        };
        let weights: Vec<f64> = (0..2 * reach).map(weight).collect();
        let sum: f64 = weights.iter().sum();
        weights.iter().map(|weight| (weight / sum) as f32).collect()
    }
}

fn copy(input: &[f32], start: i64, out: &mut [f32]) {
    let (before, out) = out.split_at_mut((-start).clamp(0, out.len() as i64) as usize);
    let input = &input[start.clamp(0, input.len() as i64) as usize..];
    let (shared, after) = out.split_at_mut(input.len().min(out.len()));
    before.fill(f32::NAN);
    shared.copy_from_slice(&input[..shared.len()]);
    after.fill(f32::NAN);
}

/// `stretch` between its mirror images, `reach` samples of each.
fn mirror(stretch: &[f32], reach: usize, padded: &mut Vec<f32>) {
    let last = stretch.len() - 1;
    padded.extend((1..=reach).rev().map(|k| stretch[k.min(last)]));
    padded.extend_from_slice(stretch);
    padded.extend((1..=reach).map(|k| stretch[last.saturating_sub(k)]));
}

fn dot(samples: &[f32], weights: &[f32]) -> f32 {
    let mut sums = [0.0; LANES];
    let (samples, weights) = (samples.as_chunks::<LANES>(), weights.as_chunks::<LANES>());
    for (samples, weights) in samples.0.iter().zip(weights.0) {
        for lane in 0..LANES {
            sums[lane] += samples[lane] * weights[lane];
        }
    }
    sums.iter().sum()
}

fn bessel_i0(x: f64) -> f64 {
    let terms = (1..24).scan(1.0, |term, k| {
        *term *= (x / f64::from(2 * k)).powi(2);
        Some(*term)
    });
    1.0 + terms.sum::<f64>()
}

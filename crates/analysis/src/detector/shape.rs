//! The wave under a peak of the envelope: where it is largest, and how wide.

use super::envelope::{Envelope, mexican_hat};
use super::{median, near};

/// The largest deflection of a complex lies this near the middle of its energy.
const PEAK_REACH_MS: f32 = 60.0;
/// The stretch on either side whose median is a complex's baseline.
const BASELINE_REACH_MS: f32 = 200.0;
const RECOIL_MS: f32 = 130.0;
/// The SDs of the two hats that measure a wave.
const NARROW_HAT_MS: f32 = 14.0;
const BROAD_HAT_MS: f32 = 40.0;

/// Where the leads lie furthest from their baseline, unless that is at an end.
pub(super) fn largest_deflection(envelope: &Envelope, center: usize) -> Option<usize> {
    let [reach, context] =
        [PEAK_REACH_MS, BASELINE_REACH_MS].map(|ms| (ms * envelope.per_ms) as usize);
    let (first, last) = (center.saturating_sub(reach), envelope.height.len() - 1);
    let mut power = vec![0.0; near(&envelope.height, center, reach).len()];
    for lead in &envelope.leads {
        let around = near(lead, center, context);
        let baseline = median(&[0, 1, 2, 3, 4].map(|k| around[k * (around.len() - 1) / 4]));
        for (power, mv) in power.iter_mut().zip(&lead[first..]) {
            *power += (mv - baseline) * (mv - baseline);
        }
    }
    let top = (0..power.len()).max_by(|&a, &b| power[a].total_cmp(&power[b]))?;
    Some(first + top).filter(|&k| k != 0 && k != last)
}

/// How far the leads swing to the other side after the wave at `center`, as a share of
/// the wave. A ventricular beat has its own, opposite T wave; a T wave has nothing.
/// The level of rest is taken `rest_ms` before the QRS at `beat`.
pub(super) fn recoil(envelope: &Envelope, center: usize, beat: usize, rest_ms: f32) -> f32 {
    let samples = |ms: f32| (ms * envelope.per_ms) as usize;
    let last = envelope.height.len() - 1;
    let level = beat.saturating_sub(samples(rest_ms));
    let along = |k: usize| -> f32 {
        let product =
            |lead: &Vec<f32>| (lead[k.min(last)] - lead[level]) * (lead[center] - lead[level]);
        envelope.leads.iter().map(product).sum()
    };
    -median(&[0.8, 1.0, 1.2].map(|share| along(center + samples(share * RECOIL_MS))))
        / along(center)
}

/// The breadth of a wave.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    /// The width at half height of the Gaussian that responds as this wave does.
    pub width_ms: f32,
    /// The response of the broad hat, over all leads.
    pub bulk_mv: f32,
}

/// Measures waves by their response to two Mexican hats.
pub(super) struct Calipers([Vec<f32>; 2]);

impl Calipers {
    pub fn new(per_ms: f32) -> Self {
        Self([NARROW_HAT_MS, BROAD_HAT_MS].map(|ms| mexican_hat(ms * per_ms)))
    }

    pub fn shape(&self, envelope: &Envelope, center: usize) -> Shape {
        let [narrow, broad] = self
            .0
            .each_ref()
            .map(|hat| greatest_power(envelope, center, hat));
        // A Gaussian of SD s gives a hat of SD a the response s·a²/(s² + a²)^1.5.
        let (a2, b2) = (NARROW_HAT_MS.powi(2), BROAD_HAT_MS.powi(2));
        let ratio = (narrow / broad * (b2 / a2).powi(2)).cbrt();
        let sd_ms = ((b2 - ratio * a2).max(0.0) / (ratio - 1.0).max(0.01)).sqrt();
        Shape {
            width_ms: 2.355 * sd_ms,
            bulk_mv: broad.sqrt(),
        }
    }
}

/// The greatest squared response, summed over the leads, within a few samples of `center`.
fn greatest_power(envelope: &Envelope, center: usize, hat: &[f32]) -> f32 {
    const PLACES: usize = 8;
    let (reach, len) = (hat.len() / 2 + PLACES / 2, hat.len() + PLACES - 1);
    let (mut powers, mut padded) = ([0.0; PLACES], Vec::new());
    for lead in &envelope.leads {
        let whole = center
            .checked_sub(reach)
            .and_then(|from| lead.get(from..from + len));
        let stretch = whole.unwrap_or_else(|| {
            let at = |i: usize| lead[(center + i).saturating_sub(reach).min(lead.len() - 1)];
            padded.clear();
            padded.extend((0..len).map(at));
            &padded
        });
        let mut sums = [0.0; PLACES];
        for (tap, window) in hat.iter().zip(stretch.windows(PLACES)) {
            sums.iter_mut()
                .zip(window)
                .for_each(|(sum, mv)| *sum += tap * mv);
        }
        powers
            .iter_mut()
            .zip(sums)
            .for_each(|(power, sum)| *power += sum * sum);
    }
    powers.into_iter().fold(0.0, f32::max)
}

//! Which leads show the beats best, and how far each can be trusted at each beat.

use std::array::from_fn;

use super::Beat;
use super::strip::smoothed;
use super::waves::{LEADS, Traces};
use crate::statistics::{around, median};

/// A QRS reaches this many samples from its middle.
const QRS_REACH: usize = 12;
/// Noise is measured over so many samples at most, on either side of a beat.
const NOISE_REACH: usize = 60;
/// Even a quiet lead's beats vary by this share of their size, and by this much.
const LEAST_NOISE_SHARE: f32 = 0.08;
const LEAST_NOISE_MV: f32 = 0.01;
/// A lead has fallen off where its beats have less than this share of their usual size.
const FALLEN_SHARE: f32 = 0.1;

/// One lead, with the size of each candidate in it and the noise around that.
struct Surveyed {
    mv: Vec<f32>,
    sizes: Vec<f32>,
    noises: Vec<f32>,
    usual_size: f32,
}

impl Surveyed {
    fn new(lead: &[f32], centers: &[usize]) -> Self {
        let mv = smoothed(lead);
        let size = |&center: &usize| {
            let part = &mv[around(center, QRS_REACH, mv.len())];
            let ends = part.iter().fold([part[0]; 2], |[low, high], &x| {
                [
                    if x < low { x } else { low },
                    if x > high { x } else { high },
                ]
            });
            ends[1] - ends[0]
        };
        // Second differences over 24 ms respond to what can be taken for a QRS.
        let roughness = |from: usize, to: usize| {
            let part = mv.get(from..to.min(mv.len())).unwrap_or_default();
            let bends = part
                .array_windows::<7>()
                .step_by(2)
                .map(|x| x[0] - 2.0 * x[3] + x[6]);
            bends.fold([0.0; 2], |[sum, count], x| [sum + x * x, count + 1.0])
        };
        let noise = |k: usize| {
            let center = centers[k];
            let from = (center.saturating_sub(NOISE_REACH))
                .max(k.checked_sub(1).map_or(0, |j| centers[j] + QRS_REACH));
            let to = (center + NOISE_REACH).min(
                centers
                    .get(k + 1)
                    .map_or(usize::MAX, |next| next.saturating_sub(QRS_REACH)),
            );
            let before = roughness(from, center.saturating_sub(QRS_REACH));
            let after = roughness(center + QRS_REACH, to);
            [before[0] + after[0], before[1] + after[1]]
        };
        let parts = Vec::from_iter((0..centers.len()).map(noise));
        let pooled = |k: usize| {
            let near = parts[around(k, 1, parts.len())].iter().chain([&parts[k]]);
            let [sum, count] = near.fold([0.0, 1e-6], |all, part| {
                [all[0] + part[0], all[1] + part[1]]
            });
            (sum / count).sqrt()
        };
        let sizes = Vec::from_iter(centers.iter().map(size));
        Self {
            usual_size: median(sizes.iter().copied()),
            noises: (0..centers.len()).map(pooled).collect(),
            sizes,
            mv,
        }
    }

    fn contrast(&self) -> f32 {
        self.usual_size / (median(self.noises.iter().copied()) + LEAST_NOISE_MV)
    }

    fn is_attached(&self, k: usize) -> bool {
        let near = &self.sizes[around(k, 1, self.sizes.len())];
        near.iter()
            .any(|&size| size > FALLEN_SHARE * self.usual_size)
    }

    fn weight(&self, k: usize) -> f32 {
        let parts = [
            self.noises[k],
            LEAST_NOISE_SHARE * self.usual_size,
            LEAST_NOISE_MV,
        ];
        let share = if self.is_attached(k) { 1.0 } else { 1e-3 };
        share / parts.iter().map(|x| x * x).sum::<f32>()
    }

    /// The noise as a share of the usual QRS, which is 1 at most.
    fn noisiness(&self, k: usize) -> f32 {
        match self.is_attached(k) {
            true => ((self.noises[k] + 0.2 * LEAST_NOISE_MV) / self.usual_size).min(1.0),
            false => 1.0,
        }
    }
}

/// The clearest lead of each third of the leads, so that they look from different sides,
/// and a beat at each of `centers`.
pub(super) fn survey(leads: &[Vec<f32>], centers: &[usize]) -> (Traces, Vec<Beat>) {
    let third = |k: usize| &leads[k * leads.len() / LEADS..(k + 1) * leads.len() / LEADS];
    let clearest = |k: usize| {
        let surveyed = third(k).iter().map(|lead| Surveyed::new(lead, centers));
        surveyed.max_by(|a, b| a.contrast().total_cmp(&b.contrast()))
    };
    let chosen = Vec::from_iter((0..LEADS).filter_map(clearest));
    let beat = |(k, &center): (usize, &usize)| Beat {
        center,
        at: center as f64,
        weights: from_fn(|lead| chosen.get(lead).map_or(0.0, |lead| lead.weight(k))),
        noisiness: chosen
            .iter()
            .map(|lead| lead.noisiness(k))
            .fold(1.0, f32::min),
        ..Beat::default()
    };
    let beats = centers.iter().enumerate().map(beat).collect();
    (Traces::new(chosen.into_iter().map(|lead| lead.mv)), beats)
}

//! Takes out the waves that are noise, and finds the stretches in which no interval can be trusted.

use std::ops::Range;

use super::network::{Judge, Stage};
use super::shapes::for_each_odd_beat;
use super::strip::RATE_HZ;
use super::{Beat, SURE};
use crate::statistics::around;

/// A wave is noise from this probability, since the detector has already taken it for a beat.
const LIKELY: f32 = 0.8;
/// Under this one it may still have been a beat, so the interval around it is no pause.
const CERTAIN: f32 = 0.98;
/// The signal is judged over so many beats on either side.
const REACH: usize = 3;
/// It is swamped where the beats fit no recurring shape by this much on average, and the
/// clearest lead has noise of that share of its QRS.
const SWAMPED_MISFIT: f32 = 0.12;
const SWAMPED_NOISINESS: f32 = 0.09;
/// In any more noise than this, a long interval may hide a beat.
const PAUSE_NOISINESS: f32 = 0.15;
const PAUSE_S: f32 = 2.0;
/// A longer silence is taken for electrodes that have fallen off.
const LONGEST_INTERVAL_S: f32 = 30.0;
/// Fewer good intervals than this between two bad ones are bad too.
const LEAST_CLEAR: usize = 3;

/// The beats among the candidates.
pub(super) fn sift(
    mut waves: Vec<Beat>,
    shapes: &[[f32; 15]],
    blanks: &[Range<f64>],
    judge: &mut Judge,
) -> Vec<Beat> {
    let mut probabilities = vec![0.0; waves.len()];
    for_each_odd_beat(&waves, shapes, |k, features| {
        [probabilities[k]] = judge.probabilities(Stage::Noise, waves[k].center, features);
    });
    for blank in blanks {
        probabilities[within_blank(&waves, blank)].fill(1.0);
    }
    let (mut probabilities, mut least) = (probabilities.into_iter(), None);
    waves.retain_mut(|wave| {
        let probability = probabilities.next().unwrap_or(0.0);
        match probability >= LIKELY {
            true => least = Some(probability.min(least.unwrap_or(1.0))),
            false => wave.noise_before = least.take(),
        }
        probability < LIKELY
    });
    waves
}

fn within_blank(waves: &[Beat], blank: &Range<f64>) -> Range<usize> {
    let place = |at: f64| waves.partition_point(|wave| (wave.center as f64) < at);
    place(blank.start)..place(blank.end)
}

/// Gives each beat the interval before it, unless that is in doubt.
pub(super) fn measure_intervals(beats: &mut [Beat], blanks: &[Range<f64>]) {
    let len = beats.len();
    // Ventricular beats of many shapes look like noise by both measures, so they have no say.
    let is_swamped = |k: usize| {
        let near = beats[around(k, REACH, len)]
            .iter()
            .filter(|beat| beat.ventricular < SURE);
        let [misfit, noisiness, count] = near.fold([0.0; 3], |[misfit, noisiness, count], beat| {
            let false_waves = if beat.noise_before.is_some() {
                2.0 * SWAMPED_MISFIT
            } else {
                0.0
            };
            [
                misfit + beat.likeness.misfit + false_waves,
                noisiness + beat.noisiness,
                count + 1.0,
            ]
        });
        count > REACH as f32
            && misfit > SWAMPED_MISFIT * count
            && noisiness > SWAMPED_NOISINESS * count
    };
    let swamped = Vec::from_iter((0..len).map(is_swamped));
    for k in 1..len {
        let (last, beat) = (&beats[k - 1], &beats[k]);
        let seconds = ((beat.peak - last.peak) / RATE_HZ) as f32;
        let may_hide = beat
            .noise_before
            .is_some_and(|probability| probability < CERTAIN)
            || last.noisiness.max(beat.noisiness) > PAUSE_NOISINESS;
        let longest_s = if may_hide {
            PAUSE_S
        } else {
            LONGEST_INTERVAL_S
        };
        let is_good = !(swamped[k - 1] && swamped[k]) && seconds > 0.0 && seconds < longest_s;
        beats[k].interval_s = is_good.then_some(seconds);
    }
    for blank in blanks {
        if let Some(next) = beats.get_mut(within_blank(beats, blank).end) {
            next.interval_s = None;
        }
    }
    let mut start = 0;
    for stretch in beats.chunk_by_mut(|a, b| a.interval_s.is_some() == b.interval_s.is_some()) {
        if stretch.len() < LEAST_CLEAR && start > 1 && start + stretch.len() < len {
            stretch.iter_mut().for_each(|beat| beat.interval_s = None);
        }
        start += stretch.len();
    }
}

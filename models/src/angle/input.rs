//! The network's input: each lead's QRS and T wave in a fixed number of steps, whatever
//! their durations and the sampling rate.

use ecglake_analysis::{Fiducials, Lead, MedianBeat, Subject};

/// QRS, JT and RR in seconds, the age in centuries, and the sex.
const CONTEXT: usize = 5;
const WAVE_STEPS: usize = 20;
/// Whether the lead is there, then its QRS and its T wave.
const PER_LEAD: usize = 1 + 2 * WAVE_STEPS;

/// The stretch before the QRS whose median is 0 mV, as for `qrst_angle_70`.
const ORIGIN_MS: f64 = 25.0;
/// The T wave of `qrst_angle_70` starts this long after the J point.
const ST_SEGMENT_MS: f64 = 40.0;

/// Durations are held to these.
const SHORTEST_S: f64 = 0.02;
const LONGEST_S: f64 = 3.0;

pub(super) const fn len(num_leads: usize) -> usize {
    CONTEXT + num_leads * PER_LEAD
}

/// The first sample of the QRS, the J point and the end of the T wave.
#[derive(Clone, Copy)]
pub(super) struct Bounds {
    pub samples: [usize; 3],
    /// Whether a typical point stands in for one that was not found.
    pub assumed: bool,
}

impl Bounds {
    pub fn new(median: &MedianBeat, found: &Fiducials) -> Option<Self> {
        let last = median.vm().len() - 1;
        let samples = |ms: f64| (ms * median.sample_rate_hz / 1000.0).round() as usize;
        let anchor = median.anchor.min(last);
        let q_on = found.q_on.unwrap_or(anchor.saturating_sub(samples(45.0)));
        let q_off = (found.q_off).unwrap_or(anchor.saturating_add(samples(55.0)).min(last));
        // A QTc of 410 ms by Fridericia's formula.
        let qt = samples(410.0 * (median.rr_samples / median.sample_rate_hz).cbrt());
        let t_off = found.t_off.unwrap_or(q_on.saturating_add(qt).min(last));
        (q_on < q_off && q_off < t_off && t_off <= last).then_some(Self {
            samples: [q_on, q_off, t_off],
            assumed: [found.q_on, found.q_off, found.t_off].contains(&None),
        })
    }
}

pub(super) fn values(
    median: &MedianBeat,
    bounds: Bounds,
    spike_end: Option<usize>,
    leads: &[Lead],
    subject: &Subject,
) -> Vec<f32> {
    let per_ms = median.sample_rate_hz / 1000.0;
    let [q_on, q_off, t_off] = bounds.samples;
    let before_qrs = q_on.saturating_sub((ORIGIN_MS * per_ms).round() as usize)..=q_on;
    let qrs_start = spike_end.map_or(q_on, |end| end.clamp(q_on, q_off - 1));
    let [qrs_start, q_off, t_off] = [qrs_start, q_off, t_off].map(|k| k as f64);
    let t_start = q_off + (ST_SEGMENT_MS * per_ms).min((t_off - q_off) / 3.0);

    #[allow(clippy::manual_clamp, reason = "`clamp` would keep a NaN")]
    let seconds = |samples: f64| {
        (samples / median.sample_rate_hz)
            .min(LONGEST_S)
            .max(SHORTEST_S)
    };
    let age = subject.age_years.filter(|age| (0.0..=120.0).contains(age));
    let mut values = vec![
        seconds(q_off - qrs_start),
        seconds(t_off - q_off),
        seconds(median.rr_samples),
        age.map_or(-1.0, |years| years / 100.0),
        subject
            .male
            .map_or(0.0, |male| if male { 1.0 } else { -1.0 }),
    ];
    for mv in leads.iter().map(|&lead| median.lead(lead)) {
        let Some(mv) = mv else {
            values.extend([0.0; PER_LEAD]);
            continue;
        };
        let rest = middle(&mv[before_qrs.clone()]);
        values.push(1.0);
        for (start, end) in [(qrs_start, q_off), (t_start, t_off)] {
            let width = (end - start) / WAVE_STEPS as f64;
            let step = |k: usize| mean(mv, start + k as f64 * width, width) - rest;
            values.extend((0..WAVE_STEPS).map(step));
        }
    }
    values.into_iter().map(|x| x as f32).collect()
}

/// The length of the longest vector of the QRS and of the T wave in these values.
pub(super) fn peaks_mv(values: &[f32]) -> [f64; 2] {
    let leads = || values[CONTEXT..].chunks(PER_LEAD);
    let length = |k: usize| {
        leads()
            .map(|mv| f64::from(mv[k]).powi(2))
            .sum::<f64>()
            .sqrt()
    };
    [1, 1 + WAVE_STEPS].map(|first| (first..first + WAVE_STEPS).map(length).fold(0.0, f64::max))
}

fn middle(mv: &[f64]) -> f64 {
    let mut sorted = mv.to_vec();
    sorted.sort_by(f64::total_cmp);
    0.5 * (sorted[(mv.len() - 1) / 2] + sorted[mv.len() / 2])
}

/// The mean, from `start` over `width` samples, of the straight lines between the samples.
fn mean(mv: &[f64], start: f64, width: f64) -> f64 {
    let end = start + width;
    let area = |k: usize| {
        let (from, to) = (start.max(k as f64), end.min(k as f64 + 1.0));
        (to - from) * (mv[k] + (0.5 * (from + to) - k as f64) * (mv[k + 1] - mv[k]))
    };
    let pieces = start as usize..(end.ceil() as usize).min(mv.len() - 1);
    pieces.map(area).sum::<f64>() / width
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_is_the_mean_of_the_lines_between_its_samples() {
        let mv = [0.0, 2.0, 0.0, 4.0];
        assert_eq!(mean(&mv, 0.25, 0.5), 1.0);
        assert_eq!(mean(&mv, 0.5, 1.0), 1.5);
        assert_eq!(mean(&mv, 0.0, 3.0), 4.0 / 3.0);
    }
}

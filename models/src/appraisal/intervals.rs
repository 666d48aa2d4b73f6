//! The intervals that a cart would report, and their margins. The model card is `intervals.md`.
//!
//! A small network looks at how the leads start and stop moving around each fiducial, and
//! says how much longer each interval is when all leads count. A second says how sure that is.

use std::array::from_fn;
use std::sync::LazyLock;

use ecglake_analysis::{Appraisal, Fiducials, Lead, MedianBeat, Noise};

use super::trace::Trace;
use crate::compact::Compact;
use crate::fiducials::leads_to_mark;

pub(super) static ONNX: [&[u8]; 2] = [
    include_bytes!("../../intervals.onnx"),
    include_bytes!("../../margins.onnx"),
];
static MODELS: LazyLock<[Compact; 2]> = LazyLock::new(|| ONNX.map(Compact::embedded));

const MOST_LEADS: usize = 12;

/// The times around a fiducial at which the speed of the leads is taken.
struct Profile {
    first_ms: f64,
    step_ms: f64,
    steps: usize,
    /// Speed is the change over this time, of levels that are averaged over as long.
    span_ms: f64,
    /// About the speed of a median beat's noise, in µV/ms.
    floor: f64,
}

const fn profile(first_ms: f64, step_ms: f64, steps: usize, span_ms: f64, floor: f64) -> Profile {
    Profile {
        first_ms,
        step_ms,
        steps,
        span_ms,
        floor,
    }
}

const Q_ON: Profile = profile(-24.0, 4.0, 12, 4.0, 1.0);
const Q_OFF: Profile = profile(-24.0, 4.0, 15, 4.0, 1.0);
const T_OFF: Profile = profile(-102.0, 12.0, 13, 16.0, 0.1);

/// The global intervals and their margins. Each needs the fiducials of its own interval.
pub(super) fn estimate(median: &MedianBeat, fiducials: &Fiducials, noise: &Noise) -> Appraisal {
    let mut found = Appraisal::default();
    let Some(features) = features(median, fiducials, noise) else {
        return found;
    };
    let [longer, margins] = MODELS.each_ref().map(|model| model.run(&features));
    let Fiducials {
        p_on,
        p_off,
        q_on,
        q_off,
        t_off,
        ..
    } = *fiducials;
    let global = |from: Option<usize>, to: Option<usize>, output: usize| {
        let ms = to?.checked_sub(from?)? as f64 * 1000.0 / median.sample_rate_hz;
        // Whole ms, as carts give them. That also hides the last digits, in which processors differ.
        Some((ms + f64::from(longer[output])).max(0.5 * ms).round())
    };
    let margin = |output: usize| f64::from(10.0 * margins[output]).round() / 10.0;
    found.qrs_ms = global(q_on, q_off, 0);
    found.qt_ms = global(q_on, t_off, 1);
    found.p_ms = global(p_on, p_off, 2);
    found.qrs_margin_ms = found.qrs_ms.map(|_| margin(0));
    found.qt_margin_ms = found.qt_ms.map(|_| margin(1));
    found
}

/// The input of both networks, if the QRS is marked. What needs another wave may be NaN.
pub(super) fn features(median: &MedianBeat, points: &Fiducials, noise: &Noise) -> Option<Vec<f32>> {
    let independent: Option<Vec<_>> = Lead::INDEPENDENT.iter().map(|&k| median.lead(k)).collect();
    let leads = independent.unwrap_or_else(|| leads_to_mark(median));
    let beat = Beat {
        trace: Trace::new(&leads, median.sample_rate_hz),
        num_leads: leads.len() as f64,
    };
    let ms = |point: Option<usize>| point.map_or(f64::NAN, |k| beat.trace.ms(k));
    let [q_on, q_off] = [points.q_on?, points.q_off?].map(|k| beat.trace.ms(k));
    let [p_on, p_off, t_peak, t_off] =
        [points.p_on, points.p_off, points.t_peak, points.t_off].map(ms);

    let mut features = Vec::with_capacity(160);
    for (profile, at_ms) in [(Q_ON, q_on), (Q_OFF, q_off), (T_OFF, t_off)] {
        features.extend(profile.times(at_ms).flat_map(|ms| {
            let [mean, most] = beat.speed(ms, profile.span_ms);
            [
                (mean + profile.floor).ln(),
                (most + 2.0 * profile.floor).ln(),
            ]
        }));
    }
    // How far the leads still are from the level at which they come to rest.
    let rest = t_off + 16.0;
    let height = |ms: f64| beat.change([ms, rest], T_OFF.span_ms);
    features.extend(T_OFF.times(t_off).map(|ms| (height(ms)[0] + 5.0).ln()));

    let across = |from: f64, to: f64| (1..8).map(move |k| from + (to - from) * f64::from(k) / 8.0);
    let greatest = |values: &mut dyn Iterator<Item = f64>| values.fold(f64::NAN, f64::max);
    let qrs_speed = greatest(&mut across(q_on, q_off).map(|ms| beat.speed(ms, 8.0)[0]));
    let p_height = greatest(&mut across(p_on, p_off).map(|ms| beat.change([ms, p_on], 8.0)[0]));
    let [t_height, tallest_t] = height(t_peak);
    let rr_ms = noise.rr_ms.unwrap_or(f64::NAN);
    let motion_mv = noise.in_median_lead(|lead| lead.motion_mv);
    let worst_motion_mv = greatest(&mut noise.leads.iter().map(|lead| lead.motion_mv));
    let root_beats = (noise.beats_kept.max(1) as f64).sqrt();
    features.extend([
        q_off - q_on,
        t_off - q_on,
        t_off - t_peak,
        p_off - p_on,
        f64::from(p_on.is_finite()),
        (p_height + 10.0).ln(),
        (qrs_speed + 1.0).ln(),
        (t_height + 10.0).ln(),
        (tallest_t + 10.0).ln(),
        (beat.change([q_on, rest], 8.0)[0] + 10.0).ln(),
        rr_ms.ln(),
        (t_off - q_on) / rr_ms,
        (noise.rr_spread_ms.unwrap_or(f64::NAN) / rr_ms + 0.02).ln(),
        (noise.in_median_lead(|lead| lead.muscle_mv) / root_beats + 0.001).ln(),
        (motion_mv / root_beats + 0.002).ln(),
        (worst_motion_mv / root_beats + 0.002).ln(),
        (motion_mv / root_beats / (0.001 * t_height + 0.01) + 0.02).ln(),
        noise.beats_kept as f64 / noise.beats_found.max(1) as f64,
        f64::from(points.uncertain),
        beat.num_leads.min(8.0).ln(),
        (1000.0 / median.sample_rate_hz).max(2.0),
    ]);
    Some(features.into_iter().map(|x| x as f32).collect())
}

impl Profile {
    fn times(&self, at_ms: f64) -> impl Iterator<Item = f64> {
        (0..self.steps).map(move |k| at_ms + self.first_ms + k as f64 * self.step_ms)
    }
}

struct Beat {
    trace: Trace<MOST_LEADS>,
    num_leads: f64,
}

impl Beat {
    /// The mean and the greatest change of a lead between two times, in µV.
    fn change(&self, times_ms: [f64; 2], width_ms: f64) -> [f64; 2] {
        let [a, b] = times_ms.map(|ms| self.trace.level(ms, width_ms));
        let changes: [f64; MOST_LEADS] = from_fn(|k| 1000.0 * (a[k] - b[k]).abs());
        let most = changes.into_iter().fold(f64::NAN, f64::max);
        [changes.iter().sum::<f64>() / self.num_leads, most]
    }

    /// The mean and the greatest speed of a lead, in µV/ms.
    fn speed(&self, at_ms: f64, span_ms: f64) -> [f64; 2] {
        let times_ms = [at_ms - 0.5 * span_ms, at_ms + 0.5 * span_ms];
        self.change(times_ms, span_ms).map(|uv| uv / span_ms)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn outputs_equal_those_of_the_training_framework() {
        MODELS[0].assert_matches(include_bytes!("../../intervals.check"));
        MODELS[1].assert_matches(include_bytes!("../../margins.check"));
    }
}

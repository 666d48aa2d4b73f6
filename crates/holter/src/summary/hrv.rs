//! Heart-rate variability as the 1996 Task Force defines it, and as NeuroKit2 settles the details.

use std::collections::BTreeMap;
use std::f64::consts::SQRT_2;

use super::spectrum::band_powers;
use crate::statistics::{mean, sd};

/// The length of the windows of SDANN and of short-term HRV.
pub(super) const WINDOW_S: f64 = 300.0;
const LEAST_WINDOWS: usize = 3;
/// The mean of a window with fewer intervals says little of it.
const LEAST_IN_WINDOW: usize = 30;
/// The bins of the triangular index are 1/128 s wide.
const BIN_MS: f64 = 7.8125;

/// The time between two normal beats.
#[derive(Clone, Copy)]
pub(super) struct Interval {
    pub end_s: f64,
    pub ms: f64,
    /// Whether it begins where the one before it in the series ends.
    pub follows: bool,
}

/// The variability of a series of intervals. What the series is too short for is `None`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[allow(missing_docs, reason = "the columns of the same names describe them")]
pub struct Hrv {
    pub num_nn: usize,
    pub mean_nn_ms: Option<f64>,
    pub sdnn_ms: Option<f64>,
    pub sdann_ms: Option<f64>,
    pub rmssd_ms: Option<f64>,
    pub pnn50: Option<f64>,
    pub triangular_index: Option<f64>,
    pub vlf_ms2: Option<f64>,
    pub lf_ms2: Option<f64>,
    pub hf_ms2: Option<f64>,
    pub sd1_ms: Option<f64>,
    pub sd2_ms: Option<f64>,
}

impl Hrv {
    /// The intervals that [`of_list`](Self::of_list) takes, in ms.
    pub const INTERVALS_MS: std::ops::RangeInclusive<f64> = 20.0..=60_000.0;

    /// Of intervals in ms, in order. One that is NaN, or outside [`INTERVALS_MS`](Self::INTERVALS_MS),
    /// is left out: it lasts as long as the mean one, and no difference is taken across it.
    pub fn of_list(ms: &[f64]) -> Self {
        let is_known = |ms: &f64| Self::INTERVALS_MS.contains(ms);
        let mean_ms = mean(ms.iter().copied().filter(is_known)).unwrap_or(0.0);
        let (mut intervals, mut end_ms, mut follows) = (Vec::new(), 0.0, false);
        for &ms in ms {
            end_ms += if is_known(&ms) { ms } else { mean_ms };
            let end_s = end_ms / 1000.0;
            intervals.extend(is_known(&ms).then_some(Interval { end_s, ms, follows }));
            follows = is_known(&ms);
        }
        Self::of(&intervals)
    }

    /// Of intervals whose ends rise.
    pub(super) fn of(intervals: &[Interval]) -> Self {
        let ms = intervals.iter().map(|own| own.ms);
        let pairs = intervals.array_windows().filter(|[_, later]| later.follows);
        let changes = pairs.clone().map(|[earlier, later]| later.ms - earlier.ms);
        let (num_pairs, large) = (
            pairs.clone().count(),
            changes.clone().filter(|ms| ms.abs() > 50.0),
        );
        let mut bins = BTreeMap::<u32, usize>::new();
        ms.clone()
            .for_each(|ms| *bins.entry((ms / BIN_MS) as u32).or_default() += 1);
        let [vlf_ms2, lf_ms2, hf_ms2] = band_powers(intervals);
        Self {
            num_nn: intervals.len(),
            mean_nn_ms: mean(ms.clone()),
            sdnn_ms: sd(ms),
            sdann_ms: sdann_ms(intervals),
            rmssd_ms: mean(changes.clone().map(|ms| ms * ms)).map(f64::sqrt),
            pnn50: (num_pairs > 0).then(|| 100.0 * large.count() as f64 / (num_pairs + 1) as f64),
            triangular_index: bins
                .values()
                .max()
                .map(|&most| intervals.len() as f64 / most as f64),
            vlf_ms2,
            lf_ms2,
            hf_ms2,
            sd1_ms: sd(changes.map(|ms| ms / SQRT_2)),
            sd2_ms: sd(pairs.map(|[earlier, later]| (earlier.ms + later.ms) / SQRT_2)),
        }
    }
}

/// The windows count from the start of the first interval, and a last one of under half the length is left out.
fn sdann_ms(intervals: &[Interval]) -> Option<f64> {
    let start_s = intervals
        .first()
        .map(|first| first.end_s - first.ms / 1000.0)?;
    let place = |own: &Interval| (own.end_s - start_s) / WINDOW_S;
    let count = place(intervals.last()?).round();
    let windows = intervals.chunk_by(|a, b| place(a).floor() == place(b).floor());
    let windows = windows.filter(|own| place(&own[0]) < count && own.len() >= LEAST_IN_WINDOW);
    let means = Vec::from_iter(windows.filter_map(|own| mean(own.iter().map(|own| own.ms))));
    sd(means.iter().copied()).filter(|_| means.len() >= LEAST_WINDOWS)
}

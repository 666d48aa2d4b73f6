//! The onset and offset of a QRS complex, from the slope and curvature of VM.

use std::ops::RangeInclusive;

use crate::Params;
use crate::extent::Gauge;
use crate::series::{argmax, argmin, local_maxima, samples};

/// BRAVEHEART's slope, undefined within two samples of an end. The five-point
/// stencil has 8 where this has 7; its published numbers depend on the 7.
pub(super) fn slope(v: &[f64], k: usize) -> f64 {
    match v.get(k.wrapping_sub(2)..k + 3) {
        Some(&[a, b, _, d, e]) => (7.0 * (d - b) - (e - a)) / 12.0,
        _ => f64::NAN,
    }
}

fn curvature(v: &[f64], k: usize) -> f64 {
    match v.get(k.wrapping_sub(2)..k + 3) {
        Some(&[a, b, c, d, e]) => (16.0 * (d + b) - (e + a) - 30.0 * c) / 12.0,
        _ => f64::NAN,
    }
}

/// The samples whose slope ratio is under the strictest limit that any meets.
pub(super) fn flat_samples(
    range: RangeInclusive<usize>,
    ratio: impl Fn(usize) -> f64,
) -> impl DoubleEndedIterator<Item = usize> {
    let least = range.clone().map(&ratio).fold(f64::NAN, f64::min);
    let limit = [0.02, 0.04, 0.08, 0.16, 0.32, 0.64]
        .into_iter()
        .find(|&limit| least < limit);
    range.filter(move |&k| limit.is_some_and(|limit| ratio(k) < limit))
}

/// Where a QRS is sought: its window, and the core that is surely QRS.
#[derive(Clone, Copy)]
pub(crate) struct QrsWindow {
    first: usize,
    core_start: usize,
    peak: usize,
    core_end: usize,
    /// May lie past the end of the signal.
    pub last: usize,
}

impl QrsWindow {
    /// The window of the peak, if the peak has an extent.
    pub fn around(vm: &[f64], peak: usize, sample_rate_hz: f64, params: &Params) -> Option<Self> {
        let gauge = Gauge::new(
            params.qrs_smoothing_ms,
            params.qrs_extent_pct,
            sample_rate_hz,
        );
        let (start, end) = gauge.extent(vm, peak)?;
        let [before, after] = match params.auto_qrs_window {
            true => [(end - start).max(samples(60.0, sample_rate_hz)); 2],
            false => [params.qr_window_ms, params.rs_window_ms]
                .map(|ms| samples(ms, sample_rate_hz).max(1)),
        };
        let (first, last) = (peak.saturating_sub(before), peak + after);
        let core_end = if end > last { last - 1 } else { end };
        Some(
            Self {
                first,
                core_start: start,
                peak,
                core_end,
                last,
            }
            .starting_at(first),
        )
    }

    fn starting_at(self, first: usize) -> Self {
        let core_start = if self.core_start < first {
            first + 1
        } else {
            self.core_start
        };
        Self {
            first,
            core_start,
            ..self
        }
    }

    /// Starts the window at the end of a pacing spike, if that is near its start.
    pub fn after_spike(self, spike_end: usize) -> Self {
        let near = self.first.abs_diff(spike_end) < self.peak - self.first;
        if near {
            self.starting_at(spike_end.saturating_sub(1))
        } else {
            self
        }
    }

    pub fn onset(self, v: &[f64]) -> usize {
        let Self {
            first,
            mut core_start,
            peak,
            ..
        } = self;
        let quarter = ((peak - first) as f64 / 4.0).round() as usize;
        let q_wave_from = core_start.saturating_sub(quarter).max(first);
        if core_start - q_wave_from >= 3 {
            core_start = local_maxima(q_wave_from..=core_start, |k| v[k])
                .next_back()
                .unwrap_or(core_start);
        }
        let steepness = |k| slope(v, k).abs();
        let steepest = (first..=peak).map(steepness).fold(f64::NAN, f64::max);
        let flat = argmax(first..=core_start, steepness).and_then(|upstroke| {
            flat_samples(first..=upstroke, |k| steepness(k) / steepest).next_back()
        });
        // Where VM is convex this finds a crest, not a trough, as BRAVEHEART does.
        let bend = sign(curvature(v, core_start));
        let turn = local_maxima(first..=core_start, |k| bend * v[k]).next_back();
        flat.max(turn).unwrap_or(first)
    }

    pub fn offset(self, v: &[f64]) -> usize {
        let (peak, core_end, last) = (self.peak, self.core_end, self.last.min(v.len() - 1));
        if argmin(peak..=last, |k| v[k]).is_some_and(|lowest| lowest <= core_end) {
            return core_end;
        }
        let fall = |k| -slope(v, k);
        let steepest = (peak..=last).map(fall).fold(f64::NAN, f64::max);
        let flat = argmax(core_end..=last, fall)
            .and_then(|downstroke| flat_samples(downstroke..=last, |k| fall(k) / steepest).next());
        let trough = local_maxima(core_end..=last, |k| -v[k]).next();
        flat.into_iter().chain(trough).min().unwrap_or(last)
    }
}

/// −1, 0 or 1, and NaN for NaN.
pub(super) fn sign(x: f64) -> f64 {
    if x == 0.0 { 0.0 } else { x.signum() }
}

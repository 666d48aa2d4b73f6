//! Holds the R peaks against a second detector, and replaces them where they are wrong.

use std::borrow::Cow;

use crate::beats::match_peaks;
use crate::detector::{Complex, complexes};
use crate::extent::Gauge;
use crate::offset::level_leads;
use crate::series::{argmax, local_maxima, median, samples};
use crate::{Detection, Error, Params, Signals};

/// An R peak this near the middle of a complex belongs to it.
const SAME_BEAT_MS: f64 = 120.0;
/// A new R peak is sought this near the middle of its complex.
const PEAK_REACH_MS: f64 = 80.0;
/// This near an end or a gap, a complex may be cut, and so may be counted or not.
const CUT_MS: f64 = 50.0;
/// A pacing spike stands this many times above the median of VM within the reach.
const SPIKE_HEIGHT: f64 = 2.5;
const SPIKE_REACH_MS: f64 = 10.0;

/// What was wrong with the tallest peaks of VM.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Correction {
    /// A complex had no peak.
    pub missed: bool,
    /// A peak lay on no complex, or two lay on one.
    pub extra: bool,
    /// A peak lay on a pacing spike.
    pub spike: bool,
}

impl Correction {
    /// The names of the faults, between commas.
    pub fn reasons(self) -> String {
        let all = [
            (self.missed, "missed"),
            (self.extra, "extra"),
            (self.spike, "spike"),
        ];
        let names: Vec<_> = all
            .iter()
            .filter(|(is, _)| *is)
            .map(|(_, name)| *name)
            .collect();
        names.join(", ")
    }
}

/// The detection with one R peak on each QRS complex. It is returned unchanged if
/// that was so already, or if `maxBPM` or `pkthresh` is set.
pub(crate) fn correct_peaks(
    signals: &Signals,
    first_peaks: &[usize],
    detection: Detection,
    params: &Params,
) -> Result<Detection, Error> {
    if params.max_bpm.is_some() || params.peak_threshold.is_some() {
        return Ok(detection);
    }
    let found = find_complexes(signals);
    if found.is_empty() {
        return Ok(detection);
    }
    let (mut own_peaks, mut faults) = pair(&found, &detection.peaks, signals);
    if params.width_filter {
        for peak in &mut own_peaks {
            faults.spike |= peak.take_if(|&mut k| is_spike(signals, k)).is_some();
        }
    }
    if detection.skipped_spikes != Some(true) {
        // Then the rate was counted on the first peaks.
        let (_, first) = pair(&found, first_peaks, signals);
        faults.missed |= first.missed;
        faults.extra |= first.extra;
    }
    if faults == Correction::default() {
        return Ok(detection);
    }
    Ok(Detection {
        correction: Some(faults),
        skipped_spikes: detection.skipped_spikes,
        ..Detection::of_peaks(placed(signals, &found, own_peaks), signals)?
    })
}

/// The R peaks of the detector alone, placed once the offsets are removed.
pub(crate) fn detector_peaks(signals: &mut Signals, params: &Params) -> Vec<usize> {
    let found = find_complexes(signals);
    if params.remove_offsets {
        let centers: Vec<_> = found.iter().map(|complex| complex.center).collect();
        level_leads(signals, &centers, &centers);
    }
    let mut peaks = placed(signals, &found, vec![None; found.len()]);
    match_peaks(signals, &mut peaks);
    peaks
}

fn find_complexes(signals: &Signals) -> Vec<Complex> {
    if (signals.vm.len() as f64) < signals.sample_rate_hz {
        return Vec::new();
    }
    let leads = signals.leads.independent();
    complexes(
        &leads,
        signals.sample_rate_hz,
        signals.is_twelve_lead() && leads.len() == 8,
    )
}

/// One R peak for each complex: its own if it has a good one.
fn placed(signals: &Signals, found: &[Complex], own_peaks: Vec<Option<usize>>) -> Vec<usize> {
    let place = |(k, own): (usize, Option<usize>)| {
        // At fast rates the tallest peak nearby may belong to the next beat.
        let around = found[k.saturating_sub(1)..found.len().min(k + 2)].windows(2);
        let room = around
            .map(|pair| (pair[1].center - pair[0].center) / 4)
            .min()
            .unwrap_or(usize::MAX);
        own.filter(|peak| peak.abs_diff(found[k].center) <= room)
            .or_else(|| new_peak(signals, &found[k], room))
    };
    let mut peaks: Vec<_> = own_peaks
        .into_iter()
        .enumerate()
        .filter_map(place)
        .collect();
    peaks.sort_unstable();
    peaks.dedup();
    peaks
}

/// The peak that belongs to each complex, and what keeps the two from pairing off.
fn pair(found: &[Complex], peaks: &[usize], signals: &Signals) -> (Vec<Option<usize>>, Correction) {
    let [same, cut] = [SAME_BEAT_MS, CUT_MS].map(|ms| samples(ms, signals.sample_rate_hz));
    let may_be_cut = |k: usize| k < cut || k + cut >= signals.vm.len() || near_gap(signals, k);
    let (mut own_peaks, mut faults) = (vec![None; found.len()], Correction::default());
    for &peak in peaks {
        let next = found.partition_point(|complex| complex.center < peak);
        let nearest = (next.saturating_sub(1)..found.len().min(next + 1))
            .min_by_key(|&k| found[k].center.abs_diff(peak))
            .filter(|&k| found[k].center.abs_diff(peak) <= same);
        faults.extra |= nearest.is_none_or(|k| own_peaks[k].replace(peak).is_some());
    }
    faults.missed = (found.iter().zip(&own_peaks))
        .any(|(complex, own)| own.is_none() && complex.peak.is_some_and(|k| !may_be_cut(k)));
    (own_peaks, faults)
}

fn near_gap(signals: &Signals, k: usize) -> bool {
    let cut = samples(CUT_MS, signals.sample_rate_hz);
    signals.gaps.touch(k.saturating_sub(cut), k + cut)
}

fn is_spike(signals: &Signals, k: usize) -> bool {
    let (vm, reach) = (&signals.vm, samples(SPIKE_REACH_MS, signals.sample_rate_hz));
    let around = &vm[k.saturating_sub(reach)..vm.len().min(k + reach + 1)];
    vm[k] > SPIKE_HEIGHT * median(around.iter().copied())
}

/// The tallest peak of VM in a complex, spikes aside.
fn new_peak(signals: &Signals, complex: &Complex, room: usize) -> Option<usize> {
    let deflection = complex.peak.filter(|&k| !near_gap(signals, k))?;
    let (vm, reach) = (
        &signals.vm,
        samples(PEAK_REACH_MS, signals.sample_rate_hz).min(room),
    );
    let range = complex.center.saturating_sub(reach)..=(vm.len() - 1).min(complex.center + reach);
    let tall = local_maxima(range, |k| vm[k]).filter(|&k| vm[k] >= vm[deflection]);
    argmax(tall.filter(|&k| !is_spike(signals, k)), |k| vm[k]).or(Some(deflection))
}

/// Changes to the parameters that mark beats. Those for beats over 400 ms apart
/// would start the T-wave search too late, and take a T wave that VM joins to its
/// QRS for part of it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Adjustment {
    /// `STstart` is multiplied by this, from 0 to 1.
    pub st_start_factor: f64,
    /// This is added to `autoMF_thresh`.
    pub auto_mf_rise: f64,
    /// This is added to `cov_thresh`.
    pub cov_rise: f64,
}

/// No change.
impl Default for Adjustment {
    fn default() -> Self {
        Self {
            st_start_factor: 1.0,
            auto_mf_rise: 0.0,
            cov_rise: 0.0,
        }
    }
}

impl Adjustment {
    pub(crate) fn apply(self, params: &Params) -> Cow<'_, Params> {
        let mut params = Cow::Borrowed(params);
        if self != Self::default() {
            // Values from outside the crate may be anything, NaN included.
            let within = |x: f64, most: f64| if x >= 0.0 { x.min(most) } else { 0.0 };
            let own = params.to_mut();
            own.t_window_start_ms *= within(self.st_start_factor, 1.0);
            own.qrs_extent_pct = within(own.qrs_extent_pct + self.auto_mf_rise, 100.0);
            own.anchor_extent_pct = within(own.anchor_extent_pct + self.cov_rise, 100.0);
        }
        params
    }

    pub(crate) fn new(signals: &Signals, detection: &Detection, params: &Params) -> Self {
        /// The longest QRS, in ms and as a share of the RR interval.
        const LONGEST: (f64, f64) = (220.0, 0.7);
        let Some(hr_bpm) = detection.hr_bpm else {
            return Self::default();
        };
        let (rr_ms, rate_hz) = (60_000.0 / hr_bpm, signals.sample_rate_hz);
        let longest = samples(LONGEST.0.min(LONGEST.1 * rr_ms), rate_hz);
        let rise = |smoothing_ms: f64, percent: f64| {
            let mut best = (0, 0.0);
            for step in (0..9)
                .map(|k| 10.0 * f64::from(k))
                .filter(|&step| percent + step < 100.0)
            {
                let gauge = Gauge::new(smoothing_ms, percent + step, rate_hz);
                let extents = detection
                    .peaks
                    .iter()
                    .filter_map(|&k| gauge.extent(&signals.vm, k));
                let isolated = extents
                    .filter(|(start, end)| end - start <= longest)
                    .count();
                // The first and last beats may be cut.
                if 10 * (isolated + 2) >= 9 * detection.peaks.len() {
                    return step;
                }
                if isolated > best.0 {
                    best = (isolated, step);
                }
            }
            best.1
        };
        Self {
            st_start_factor: (rr_ms / 400.0).min(1.0).powi(2),
            auto_mf_rise: rise(params.qrs_smoothing_ms, params.qrs_extent_pct),
            cov_rise: rise(params.anchor_smoothing_ms, params.anchor_extent_pct),
        }
    }
}

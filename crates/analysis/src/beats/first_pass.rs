//! Marks Qon, Qoff and Toff of every beat, and sets aside the incomplete ones.

use super::{Beat, BeatStatus, QrsWindow, TWindow};
use crate::peaks::mean_interval;
use crate::series::samples;
use crate::{Params, Signals};

/// The RR interval assumed where the ECG shows none.
pub(crate) const ASSUMED_RR_MS: f64 = 1000.0;
/// The median window reaches past a beat's own ends, so a gap must be this far off.
const GAP_MARGIN_MS: f64 = 200.0;
/// A QRS window that overruns the ECG ends the pass, unless it is longer than this.
const WIDEST_WINDOW_MS: f64 = 1000.0;

pub(super) fn mark(signals: &Signals, peaks: &[usize], params: &Params) -> Vec<Beat> {
    let (vm, rate_hz) = (&signals.vm[..], signals.sample_rate_hz);
    let windows: Vec<_> = peaks
        .iter()
        .map(|&peak| QrsWindow::around(vm, peak, rate_hz, params))
        .collect();
    let cycle = vm.len() as f64 / windows.iter().flatten().count() as f64;
    let usual_rr = mean_interval(peaks, signals)
        .unwrap_or(ASSUMED_RR_MS * rate_hz / 1000.0)
        .round();

    let mut beats: Vec<_> = peaks.iter().map(|&peak| Beat::unmarked(peak)).collect();
    let mut complete = Vec::new();
    for (k, (beat, window)) in beats.iter_mut().zip(windows).enumerate() {
        let Some(window) = window else { continue };
        let next = peaks
            .get(k + 1)
            .filter(|&&next| !signals.gaps.touch(beat.r_peak, next));
        let rr = next.map_or(usual_rr, |next| (next - beat.r_peak) as f64);
        if (window.last - beat.r_peak) as f64 > WIDEST_WINDOW_MS * rate_hz / 1000.0
            && window.last >= vm.len()
        {
            continue;
        }
        let q_off = window.offset(vm);
        let t_window = TWindow::after(q_off, rr, rate_hz, params);
        if window.last.max(t_window.last) >= vm.len() {
            break;
        }
        (beat.q_on, beat.q_off) = (Some(window.onset(vm)), Some(q_off));
        beat.t_off = t_window
            .peak_and_end(vm, beat.r_peak, cycle, params)
            .map(|(_, end)| end);
        complete.push(k);
    }
    if complete.first().is_some_and(|&k| beats[k].q_on == Some(0)) {
        complete.remove(0);
    }
    complete.pop_if(|&mut k| beats[k].t_off.is_none_or(|end| end == vm.len() - 1));

    let margin = samples(GAP_MARGIN_MS, rate_hz);
    for (position, &k) in complete.iter().enumerate() {
        let next = complete.get(position + 1).map(|&next| beats[next]);
        let beat = &mut beats[k];
        if let Some(next) = next.filter(|next| beat.t_off.is_none() || beat.t_off > next.q_on) {
            let length = params.t_window_end_pct / 100.0 * (next.r_peak - beat.r_peak) as f64;
            beat.t_off = beat
                .q_off
                .map(|q_off| (q_off + length.round() as usize).min(vm.len() - 1));
        }
        let clear = |(first, last): (usize, usize)| {
            !signals
                .gaps
                .touch(first.saturating_sub(margin), last + margin)
        };
        if beat.q_on.zip(beat.t_off).is_some_and(clear) {
            beat.status = BeatStatus::Kept;
        }
    }
    for beat in beats
        .iter_mut()
        .filter(|beat| beat.status == BeatStatus::Incomplete)
    {
        *beat = Beat::unmarked(beat.r_peak);
    }
    beats
}

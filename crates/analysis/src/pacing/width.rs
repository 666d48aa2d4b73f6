//! The width filter: a peak of VM that is too narrow for a QRS is a spike.

use crate::extent::Gauge;
use crate::peaks::{Picker, mean_interval};
use crate::series::samples;
use crate::{Detection, Params, Signals};

/// Picks the R peaks afresh on the offset-corrected signals, with those of
/// `first_peaks` that are spikes bridged.
pub(crate) fn skip_spikes(signals: &Signals, first_peaks: &[usize], params: &Params) -> Detection {
    let rate_hz = signals.sample_rate_hz;
    let (mut peaks, mut skipped_spikes) = (first_peaks.to_vec(), None);
    if params.width_filter {
        let pick = |vm: &[f64]| Picker::new(params).pick(vm, rate_hz);
        peaks = pick(&signals.vm);
        let bridged = without_spikes(&signals.vm, first_peaks, rate_hz, params).map(|vm| pick(&vm));
        skipped_spikes = Some(bridged.as_ref().is_some_and(|bridged| *bridged != peaks));
        peaks = bridged.unwrap_or(peaks);
    }
    // BRAVEHEART counts on the first peaks, which is right unless they were spikes.
    let counted = if skipped_spikes == Some(true) {
        &peaks
    } else {
        first_peaks
    };
    let hr_bpm = mean_interval(counted, signals).map(|interval| 60.0 * rate_hz / interval);
    Detection {
        initial_num_beats: counted.len(),
        hr_bpm,
        skipped_spikes,
        peaks,
        ..Detection::default()
    }
}

/// A copy of VM with a straight line across each peak that is a spike, if any is.
pub(crate) fn without_spikes(
    vm: &[f64],
    peaks: &[usize],
    sample_rate_hz: f64,
    params: &Params,
) -> Option<Vec<f64>> {
    let gauge = Gauge::new(
        params.spike_smoothing_ms,
        params.spike_extent_pct,
        sample_rate_hz,
    );
    let narrowest_qrs = samples(params.spike_width_ms, sample_rate_hz);
    let mut bridged: Option<Vec<f64>> = None;
    for (start, end) in peaks.iter().filter_map(|&peak| gauge.extent(vm, peak)) {
        if end - start < narrowest_qrs {
            let copy = bridged.get_or_insert_with(|| vm.to_vec());
            let (from, to) = (start.saturating_sub(1), end + 1);
            let (base, slope) = (copy[from], (copy[to] - copy[from]) / (to - from) as f64);
            for (k, x) in copy[from..to].iter_mut().enumerate() {
                *x = base + slope * k as f64;
            }
        }
    }
    bridged
}

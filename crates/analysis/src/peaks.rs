//! R peaks: the tallest peaks of VM that keep their distance.

use crate::filter::Undecimated;
use crate::kernels::{Isa, Selector};
use crate::series::{argmax, is_local_maximum, mirrored, samples};
use crate::wavelets::SYM4;
use crate::{Params, Signals};

/// Anything lower is the rounding error of a flat tracing.
const LOWEST_PEAK_MV: f64 = 1e-9;
const STRETCH: usize = 32;

/// The settings that R peaks are picked with.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Picker {
    pub max_bpm: f64,
    pub threshold: f64,
    filtered: bool,
}

impl Picker {
    /// Whether the first peaks are picked this way, which suits only the VM of 12 leads.
    pub fn is_used(signals: &Signals, params: &Params) -> bool {
        signals.is_twelve_lead() || params.max_bpm.is_some() || params.peak_threshold.is_some()
    }

    pub fn new(params: &Params) -> Self {
        Self {
            max_bpm: params.max_bpm.unwrap_or(150.0),
            threshold: params.peak_threshold.unwrap_or(95.0),
            filtered: params.peak_filter,
        }
    }

    pub fn pick(self, vm: &[f64], sample_rate_hz: f64) -> Vec<usize> {
        if !self.filtered {
            return self.tallest(vm, LOWEST_PEAK_MV, sample_rate_hz);
        }
        let reach = samples(100.0, sample_rate_hz);
        let mut peaks: Vec<_> = self
            .tallest(
                &qrs_band_power(vm, sample_rate_hz),
                LOWEST_PEAK_MV.powi(2),
                sample_rate_hz,
            )
            .into_iter()
            .filter_map(|k| {
                argmax(k.saturating_sub(reach)..vm.len().min(k + reach + 1), |k| {
                    vm[k]
                })
            })
            .collect();
        peaks.sort_unstable();
        peaks.dedup();
        peaks
    }

    /// The height that a peak must pass.
    pub fn level(self, signal: &[f64]) -> f64 {
        Selector::default().quantile(signal, self.threshold / 101.0)
    }

    fn tallest(self, signal: &[f64], floor: f64, sample_rate_hz: f64) -> Vec<usize> {
        let level = self.level(signal).max(floor);
        let last = signal.len() - 1;
        let mut candidates = Vec::new();
        Isa::chosen().run(
            #[inline(always)]
            |_| {
                // Few stretches reach the level, and a test without branches skips the others.
                for (stretch, part) in signal.chunks(STRETCH).enumerate() {
                    if part.iter().fold(false, |any, &x| any | (x > level)) {
                        for k in (stretch * STRETCH).max(1)..last.min((stretch + 1) * STRETCH) {
                            if signal[k] > level && is_local_maximum(k, last, |k| signal[k]) {
                                candidates.push(k);
                            }
                        }
                    }
                }
            },
        );
        candidates.sort_by(|&a, &b| signal[b].total_cmp(&signal[a]));
        let distance = (60.0 * sample_rate_hz / self.max_bpm).round() as usize;
        let mut peaks: Vec<usize> = Vec::new();
        for candidate in candidates {
            let slot = peaks.partition_point(|&peak| peak + distance < candidate);
            if peaks
                .get(slot)
                .is_none_or(|&peak| peak > candidate + distance)
            {
                peaks.insert(slot, candidate);
            }
        }
        peaks
    }
}

/// The square of the wavelet details that cover about 10 to 40 Hz.
fn qrs_band_power(vm: &[f64], sample_rate_hz: f64) -> Vec<f64> {
    let [finest, coarsest] = [40.0, 20.0].map(|hz| (sample_rate_hz / hz).log2().max(1.0) as usize);
    let mut transform = Undecimated::new(SYM4, 3 * vm.len(), coarsest);
    let band = transform.edited_details(&mirrored(vm), coarsest, |level, detail| {
        if level < finest {
            detail.fill(0.0);
        }
    });
    band[vm.len()..2 * vm.len()].iter().map(|x| x * x).collect()
}

/// The mean distance in samples between neighbouring peaks. A gap may hide
/// beats, so distances across one do not count.
pub(crate) fn mean_interval(peaks: &[usize], signals: &Signals) -> Option<f64> {
    let whole = peaks
        .windows(2)
        .filter(|pair| !signals.gaps.touch(pair[0], pair[1]));
    let (count, sum) = whole.fold((0, 0), |(count, sum), pair| {
        (count + 1, sum + pair[1] - pair[0])
    });
    (count > 0).then(|| sum as f64 / f64::from(count))
}

/// Whether positions from outside the crate rise and lie in the signals.
pub(crate) fn check_peaks(peaks: &[usize], signals: &Signals) -> Result<(), crate::Error> {
    let fits =
        peaks.is_sorted_by(|a, b| a < b) && peaks.last().is_none_or(|&k| k < signals.vm.len());
    fits.then_some(()).ok_or(crate::Error::Mismatch(
        "R peaks must rise and lie within the signals",
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_peak_at_exactly_the_least_distance_is_refused() {
        let mut vm = vec![0.0; 1000];
        (vm[100], vm[300], vm[700], vm[499]) = (2.0, 1.0, 2.0, 1.0);
        assert_eq!(
            Picker::new(&Params::default()).pick(&vm, 500.0),
            [100, 499, 700]
        );
    }

    #[test]
    fn the_filter_prefers_a_sharp_qrs_to_a_taller_t_wave() {
        let bump =
            |k: usize, at: f64, width: f64| (-(((k % 500) as f64 - at) / width).powi(2)).exp();
        let vm: Vec<f64> = (0..2000)
            .map(|k| bump(k, 150.0, 8.0) + 1.5 * bump(k, 290.0, 35.0))
            .collect();
        let plain = Picker::new(&Params::default());
        assert_eq!(plain.pick(&vm, 500.0), [290, 790, 1290, 1790]);
        assert_eq!(
            Picker {
                filtered: true,
                ..plain
            }
            .pick(&vm, 500.0),
            [150, 650, 1150, 1650]
        );
    }
}

//! The intervals of the median beat, which any lead set has.

use crate::series::{median, samples};
use crate::{Fiducials, MedianBeat};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Timing {
    pub qrs_ms: f64,
    pub qt_ms: f64,
    pub t_peak_ms: f64,
    /// The height of the T wave in VM, and VM just after it.
    pub t_height_mv: Option<f64>,
    pub baseline_mv: Option<f64>,
}

impl Timing {
    pub fn new(beat: &MedianBeat, fiducials: &Fiducials) -> Option<Self> {
        let [q_on, q_off, t_off] = fiducials.bounds(beat.vm().len())?;
        let time_ms = |k: usize| (k as f64 - q_on as f64) * (1000.0 / beat.sample_rate_hz);
        let vm = beat.has_vcg().then(|| beat.vm());
        let after_t = |vm: &[f64]| {
            let rest = vm[t_off + 1..beat.span(fiducials).end].iter().copied();
            median(rest.take(samples(30.0, beat.sample_rate_hz)))
        };
        Some(Self {
            qrs_ms: time_ms(q_off),
            qt_ms: time_ms(t_off),
            t_peak_ms: fiducials.t_peak.map_or(f64::NAN, time_ms),
            t_height_mv: vm.map(|vm| vm[q_off + 1..=t_off].iter().copied().fold(0.0, f64::max)),
            baseline_mv: vm.map(after_t).filter(|mv| mv.is_finite()),
        })
    }
}

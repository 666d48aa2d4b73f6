//! How the measurements change when a fiducial point moves.

use super::{Measurements, measure};
use crate::series::{argmax, samples};
use crate::{Fiducials, MedianBeat, Params};

/// No point is moved further, which bounds the work.
const FURTHEST_MS: f64 = 100.0;

/// The measurements with one point moved.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Shifted {
    /// `q_on`, `q_off` or `t_off`.
    pub point: &'static str,
    /// How much later it lies; negative if earlier.
    pub shift_ms: f64,
    /// What is measured then.
    pub measurements: Measurements,
}

/// Measures the beat with Qon, Qoff and Toff each moved in turn to every sample within
/// `reach_ms`, or within 100 ms if that is less. Above 1000 Hz the steps are about 1 ms.
/// A move off the beat or past another point is left out.
pub fn sensitivity(
    median: &MedianBeat,
    fiducials: &Fiducials,
    reach_ms: f64,
    params: &Params,
) -> Vec<Shifted> {
    let (vm, rate_hz) = (median.vm(), median.sample_rate_hz);
    let Some(bounds) = fiducials.bounds(vm.len()) else {
        return Vec::new();
    };
    let step = samples(1.0, rate_hz).max(1) as isize;
    let reach = (reach_ms.clamp(0.0, FURTHEST_MS) * rate_hz / 1000.0) as isize / step;
    let shifted = |k: usize, shift: isize| {
        let mut points = bounds.map(Some);
        points[k] = bounds[k].checked_add_signed(shift);
        let mut moved = *fiducials;
        [moved.q_on, moved.q_off, moved.t_off] = points;
        let [_, q_off, t_off] = moved.bounds(vm.len())?;
        let t_wave = q_off + 1..=t_off;
        moved.t_peak = (moved.t_peak.filter(|peak| t_wave.contains(peak)))
            .or_else(|| argmax(t_wave, |k| vm[k]));
        Some(Shifted {
            point: ["q_on", "q_off", "t_off"][k],
            shift_ms: shift as f64 * 1000.0 / rate_hz,
            measurements: measure(median, &moved, params),
        })
    };
    let moves = (0..3).flat_map(|k| (-reach..=reach).map(move |count| (k, count * step)));
    moves.filter_map(|(k, shift)| shifted(k, shift)).collect()
}

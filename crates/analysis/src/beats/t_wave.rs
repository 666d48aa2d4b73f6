//! The peak and the end of a T wave in VM.

use super::bell::{Line, fit_bell};
use super::qrs::{flat_samples, sign, slope};
use crate::Params;
use crate::params::TEndMethod;
use crate::series::{argmax, argmin, local_maxima, samples};

/// Where a T wave is sought.
#[derive(Clone, Copy)]
pub(crate) struct TWindow {
    first: usize,
    /// May lie past the end of the signal.
    pub last: usize,
}

impl TWindow {
    /// The window after a QRS, for an RR interval in samples.
    pub fn after(q_off: usize, rr: f64, sample_rate_hz: f64, params: &Params) -> Self {
        Self {
            first: q_off + samples(params.t_window_start_ms, sample_rate_hz),
            last: q_off + (0.01 * params.t_window_end_pct * rr).round() as usize,
        }
    }

    /// The T peak and the T end. `cycle` is the signal's length per beat, in samples.
    pub fn peak_and_end(
        self,
        v: &[f64],
        r_peak: usize,
        cycle: f64,
        params: &Params,
    ) -> Option<(usize, usize)> {
        let (first, last) = (self.first, self.last.min(v.len() - 1));
        if params.t_end_method == TEndMethod::Energy {
            let peak = argmax(first..last + 1, |k| v[k])?;
            return Some((
                peak,
                energy_end(v, peak, last, cycle - (peak - r_peak) as f64)?,
            ));
        }
        let peak = argmax(local_maxima(first..=last, |k| v[k]), |k| v[k])?;
        let (tangent, baseline) = tangent_end(v, peak, last)?;
        if params.t_end_method == TEndMethod::Tangent {
            return Some((peak, tangent));
        }
        let side = |k: usize| sign(v[k] - baseline.at(k as f64));
        Some((peak, (tangent..=last).find(|&k| side(k) != side(tangent))?))
    }
}

/// The energy method: each descent after the peak offers a candidate, and the
/// one with the least sum of remaining energy and lateness wins.
fn energy_end(v: &[f64], peak: usize, last: usize, rest_of_cycle: f64) -> Option<usize> {
    // Positions below count from the peak.
    let d: Vec<f64> = (peak..last + 1).map(|k| slope(v, k)).collect();
    let mut energy = vec![v[peak]; d.len()];
    for k in 1..d.len() {
        energy[k] = energy[k - 1] + sign(d[k]) * v[peak + k];
    }
    let (low, high) = energy.iter().fold((v[peak], v[peak]), |(low, high), &e| {
        (low.min(e), high.max(e))
    });
    energy
        .iter_mut()
        .for_each(|e| *e = (*e - low) / (high - low));
    let gradient = |k| slope(&energy, k);

    let (mut descent_ends, mut open) = (Vec::new(), None);
    for (k, &slope) in d.iter().enumerate().skip(1) {
        if slope < 0.0 {
            open = Some(k);
        } else if slope > 0.0 {
            descent_ends.extend(open.take());
        }
    }
    let mut previous = 0;
    let candidates = descent_ends.into_iter().chain(open).map(|end| {
        let from = std::mem::replace(&mut previous, end);
        let steepest = argmin(from..=end, |k| d[k]).unwrap_or(end).min(end - 1);
        let shoulders = local_maxima(steepest..=end, gradient).map(|k| k + 1);
        argmax(
            shoulders.filter(|&k| gradient(k) > gradient(steepest)),
            gradient,
        )
        .unwrap_or(end)
    });
    argmin(candidates, |k| {
        energy[k] + 1.5 * (k + 1) as f64 / rest_of_cycle
    })
    .map(|k| peak + k)
}

/// Where the steepest tangent of a bell fitted to the T wave meets the line
/// fitted to what follows it, and that line. Two rounds refine both.
fn tangent_end(v: &[f64], peak: usize, last: usize) -> Option<(usize, Line)> {
    let steepness = |k| slope(v, k).abs();
    let steepest = argmax(peak..=last, steepness)?;
    let mut end = flat_samples(steepest..=last, |k| steepness(k) / steepness(steepest)).next()?;
    let (mut bell, mut baseline) = (None::<super::bell::Bell>, None);
    for _ in 0..2 {
        let wave = |k: usize| bell.map_or(0.0, |bell| bell.at((k - peak) as f64));
        let line = Line::fit(end..=last, |k| v[k] - wave(k))?;
        let above: Vec<f64> = (peak..=last).map(|k| v[k] - line.at(k as f64)).collect();
        let fitted = fit_bell(&above, ((end - peak) as f64 / 2.0).max(1.0));
        let (delay, height, fall) = fitted.inflection();
        let x = peak as f64 + delay;
        let y = height + line.at(x.round());
        let meeting = (x + (line.at(x) - y) / (fall - line.slope)).round();
        if !(meeting > peak as f64 && meeting < v.len() as f64) {
            return None;
        }
        (end, bell, baseline) = (meeting as usize, Some(fitted), Some(line));
    }
    Some((end, baseline?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tangent_of_a_gaussian_meets_the_baseline_at_root_two_widths() {
        let v: Vec<f64> = (0..400)
            .map(|k| 0.05 + 0.4 * (-((k as f64 - 150.0) / 30.0).powi(2)).exp())
            .collect();
        let (end, baseline) = tangent_end(&v, 150, 320).unwrap();
        assert_eq!(end, 150 + 42);
        assert!((baseline.at(250.0) - 0.05).abs() < 1e-3);
    }
}

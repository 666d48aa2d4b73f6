//! The P wave of the median beat.

use super::geometry::{Vector, direction_deg};
use crate::series::{argmax, argmin, trapezoid};
use crate::{Fiducials, Lead, MedianBeat};

/// Levels are from the line that joins P onset to P offset, since a P wave is
/// small beside the baseline's error and may ride on the end of a T wave.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct PWave {
    pub duration_ms: f64,
    pub pr_ms: f64,
    pub area: Vector,
    pub frontal_axis_deg: Option<f64>,
    pub terminal_force: Option<f64>,
}

impl PWave {
    pub fn new(median: &MedianBeat, fiducials: &Fiducials) -> Option<Self> {
        let [on, off] = fiducials.p_wave(median.vm().len())?;
        let period_ms = 1000.0 / median.sample_rate_hz;
        let levels = |lead: &[f64]| -> Vec<f64> {
            let slope = (lead[off] - lead[on]) / (off - on) as f64;
            let chord = |k: usize| lead[on] + slope * (k - on) as f64;
            (on..=off).map(|k| lead[k] - chord(k)).collect()
        };
        let area = |lead: &[f64]| {
            let mv = levels(lead);
            period_ms * trapezoid(0..=off - on, |k| mv[k])
        };
        let frontal = median.lead(Lead::I).zip(median.lead(Lead::AVF));
        Some(Self {
            duration_ms: (off - on) as f64 * period_ms,
            pr_ms: (fiducials.q_on? - on) as f64 * period_ms,
            area: Vector(
                median
                    .leads
                    .xyz()
                    .map_or([f64::NAN; 3], |xyz| xyz.map(area)),
            ),
            frontal_axis_deg: frontal
                .map(|(i, avf)| direction_deg(2.0 * area(avf), 3f64.sqrt() * area(i))),
            terminal_force: (median.lead(Lead::V1))
                .map(|v1| period_ms * terminal_force(&levels(v1))),
        })
    }
}

/// Depth times length, in samples, of the negative end of a P wave (Morris and others, 1964).
fn terminal_force(mv: &[f64]) -> f64 {
    let last = mv.len() - 1;
    let crest = argmax(0..last, |k| mv[k]).unwrap_or(0);
    let trough = argmin(0..last, |k| mv[k]).unwrap_or(0);
    // A wave that ends on its larger, positive half has a negative end only after that.
    let from = if mv[crest] > -0.5 * mv[trough] {
        crest
    } else {
        0
    };
    let Some(trough) = argmin(from..last, |k| mv[k]).filter(|&k| mv[k] < 0.0) else {
        return 0.0;
    };
    let crossing = |k: usize| k as f64 + mv[k] / (mv[k] - mv[k + 1]);
    let start = (0..trough).rfind(|&k| mv[k] >= 0.0).map_or(0.0, crossing);
    let end = (trough..last).find(|&k| mv[k + 1] >= 0.0);
    mv[trough] * (end.map_or(last as f64, crossing) - start)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn terminal_force_counts_only_a_negative_end() {
        assert_eq!(terminal_force(&[0.0, 0.5, -0.5, -1.0, 0.0]), -2.5);
        assert_eq!(terminal_force(&[0.0, -1.0, -0.5, 0.01, 0.0]).round(), -3.0);
        assert_eq!(terminal_force(&[0.0, 0.5, 1.0, 0.0]), 0.0);
        assert_eq!(terminal_force(&[0.0, -1.0, 1.0, 0.0]), 0.0);
    }
}

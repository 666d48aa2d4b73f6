//! Peak and area vectors, speeds and intervals of the median VCG.

use std::ops::RangeInclusive;

use super::geometry::Vector;
use super::{areas, reference_level};
use crate::series::{argmax, argmin, median, samples, trapezoid};
use crate::vcg::xyz;
use crate::{Fiducials, MedianBeat, Params};

/// The vectors of the QRS and of the T wave.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Pair {
    pub qrs: Vector,
    pub t: Vector,
}

impl Pair {
    /// The spatial ventricular gradient.
    pub fn svg(self) -> Vector {
        self.qrs + self.t
    }
}

/// Speeds in mV/ms along one part of the loop, and their times from QRS onset.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Speeds {
    pub max: f64,
    pub min: f64,
    pub median: f64,
    pub max_ms: f64,
    pub min_ms: f64,
}

/// Arrays of three are for the whole QRST, the QRS and the T wave.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Vectors {
    pub area: Pair,
    pub peak: Pair,
    pub origin: Vector,
    /// Absolute integrals of X, Y, Z and VM.
    pub absolute_areas: [f64; 4],
    pub vm_areas: [f64; 2],
    pub speeds: [Option<Speeds>; 3],
    pub speed_sums: [f64; 3],
    pub lengths_mv: [f64; 3],
    pub period_ms: f64,
    pub qrs_ms: f64,
    pub qt_ms: f64,
    pub t_peak_ms: f64,
    /// The time of Qoff from the start of the window.
    pub q_off_ms: f64,
    pub t_height_mv: f64,
    pub baseline_mv: f64,
}

impl Vectors {
    pub fn new(
        beat: &MedianBeat,
        bounds: [usize; 3],
        fiducials: &Fiducials,
        params: &Params,
    ) -> Self {
        let [q_on, q_off, t_off] = bounds;
        let (leads, vm, rate_hz) = (xyz(&beat.leads), beat.vm(), beat.sample_rate_hz);
        let (period_ms, span) = (1000.0 / rate_hz, beat.span(fiducials));
        let after_t = &vm[t_off + 1..span.end];
        let time_ms = |k: usize| (k as f64 - q_on as f64) * period_ms;
        let at = |k: usize| Vector(leads.map(|lead| lead[k]));

        let lead_areas = leads.map(|lead| areas(lead, bounds, period_ms, params));
        let [qrs, t] = [0, 1].map(|part| Vector(lead_areas.map(|areas| areas[part])));
        let origin = Vector(leads.map(|lead| reference_level(lead, bounds, params.origin)));
        let farthest = |first: usize, last: usize| {
            at(argmax(first..last + 1, |k| (at(k) - origin).length()).unwrap_or(first)) - origin
        };
        let absolute_area = |lead: &[f64]| {
            let level = reference_level(lead, bounds, params.area_reference);
            period_ms * trapezoid(q_on..=t_off, |k| (lead[k] - level).abs())
        };

        let steps: Vec<f64> = (q_on..t_off)
            .map(|k| (at(k + 1) - at(k)).length() / period_ms)
            .collect();
        // The speed of the step that ends at sample k.
        let speed = |k: usize| steps[k - q_on - 1];
        let speeds = |range: RangeInclusive<usize>| {
            let (fastest, slowest) = (argmax(range.clone(), speed)?, argmin(range.clone(), speed)?);
            let [max_ms, min_ms] = [fastest, slowest].map(|k| time_ms(k) - 0.5 * period_ms);
            Some(Speeds {
                max: speed(fastest),
                min: speed(slowest),
                median: median(range.map(speed)),
                max_ms,
                min_ms,
            })
        };
        let qrs_from = q_on + samples(params.qrs_blanking_ms, rate_hz).max(1);
        let t_from = q_off + samples(params.t_blanking_ms, rate_hz);

        Self {
            area: Pair { qrs, t },
            peak: Pair {
                qrs: farthest(q_on, q_off),
                t: farthest(q_off + 1, t_off),
            },
            origin,
            absolute_areas: [leads[0], leads[1], leads[2], vm].map(absolute_area),
            vm_areas: areas(vm, bounds, period_ms, params),
            speeds: [qrs_from..=t_off, qrs_from..=q_off, t_from..=t_off].map(speeds),
            speed_sums: [q_on + 1..=t_off, q_on + 1..=q_off, q_off..=t_off]
                .map(|range| trapezoid(range, speed)),
            lengths_mv: [q_on + 1..=t_off, q_on + 1..=q_off, q_off + 1..=t_off]
                .map(|range| period_ms * range.map(speed).sum::<f64>()),
            period_ms,
            qrs_ms: time_ms(q_off),
            qt_ms: time_ms(t_off),
            t_peak_ms: fiducials.t_peak.map_or(f64::NAN, time_ms),
            q_off_ms: (q_off - span.start) as f64 * period_ms,
            t_height_mv: vm[q_off + 1..=t_off].iter().copied().fold(0.0, f64::max),
            baseline_mv: median(after_t.iter().copied().take(samples(30.0, rate_hz))),
        }
    }
}

//! Peak and area vectors, speeds and intervals of the median VCG.

use std::ops::RangeInclusive;

use super::geometry::Vector;
use super::timing::Timing;
use super::{areas, reference_level};
use crate::series::{argmax, argmin, median, samples, trapezoid};
use crate::{Fiducials, MedianBeat, Params};

/// Rodrigues and others (2022) take a loop's direction from the vectors that reach this
/// share of its longest, and its origin from this stretch before the QRS.
const DOMINANT_SHARE: f64 = 0.7;
const ORIGIN_MS: f64 = 25.0;
const ST_SEGMENT_MS: f64 = 40.0;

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
    pub timing: Timing,
    /// The time of Qoff from the start of the window.
    pub q_off_ms: f64,
}

impl Vectors {
    pub fn new(beat: &MedianBeat, fiducials: &Fiducials, params: &Params) -> Option<Self> {
        let bounds = fiducials.bounds(beat.vm().len())?;
        let [q_on, q_off, t_off] = bounds;
        let (leads, vm, rate_hz) = (beat.leads.xyz()?, beat.vm(), beat.sample_rate_hz);
        let (period_ms, span) = (1000.0 / rate_hz, beat.span(fiducials));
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

        Some(Self {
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
            timing: Timing::new(beat, fiducials)?,
            q_off_ms: (q_off - span.start) as f64 * period_ms,
        })
    }
}

/// The means of the longest vectors of the two loops.
pub(super) fn dominant_pair(beat: &MedianBeat, fiducials: &Fiducials) -> Option<Pair> {
    let [q_on, q_off, t_off] = fiducials.bounds(beat.vm().len())?;
    let (leads, rate_hz) = (beat.leads.xyz()?, beat.sample_rate_hz);
    let before_qrs = q_on.saturating_sub(samples(ORIGIN_MS, rate_hz))..=q_on;
    let rest = Vector(leads.map(|lead| median(lead[before_qrs.clone()].iter().copied())));
    let qrs_start = fiducials
        .spike_end
        .map_or(q_on, |end| end.clamp(q_on, q_off));
    // The T loop begins after the ST segment, so that a late QRS is not taken for it.
    let t_start = q_off + samples(ST_SEGMENT_MS, rate_hz).min((t_off - q_off) / 3);
    let at = |k: usize| Vector(leads.map(|lead| lead[k])) - rest;
    Some(Pair {
        qrs: dominant(qrs_start..=q_off, at),
        t: dominant(t_start..=t_off, at),
    })
}

/// The mean of the vectors of a loop that are nearly as long as its longest.
fn dominant(range: RangeInclusive<usize>, at: impl Fn(usize) -> Vector) -> Vector {
    let vectors = range.map(at);
    let vectors: Vec<_> = vectors.map(|v| (v, v.length())).collect();
    let least = DOMINANT_SHARE
        * vectors
            .iter()
            .fold(0.0, |most, (_, length)| length.max(most));
    let long = vectors.iter().filter(|(_, length)| *length >= least);
    let (sum, count) = long.fold((Vector::default(), 0.0), |(sum, count), (v, _)| {
        (sum + *v, count + 1.0)
    });
    sum * (1.0 / count)
}

#[cfg(test)]
mod tests {
    use crate::stages::measure;
    use crate::{Fiducials, Lead, MedianBeat, Params};

    #[test]
    fn a_loop_points_to_the_mean_of_its_longest_vectors_from_the_level_before_the_qrs() {
        let mut xyz = [0.5, -0.25, 1.0].map(|rest| vec![rest; 100]);
        // The short vector along Z counts in neither loop.
        for (k, axis, mv) in [
            (12, 0, 2.0),
            (14, 1, 1.5),
            (16, 2, 1.3),
            (50, 1, -0.4),
            (55, 2, 0.2),
        ] {
            xyz[axis][k] += mv;
        }
        let leads = Lead::FRANK.into_iter().zip(xyz).collect();
        let median = MedianBeat::try_new(250.0, leads).unwrap();
        let fiducials = Fiducials {
            q_on: Some(10),
            q_off: Some(20),
            t_off: Some(80),
            ..Fiducials::default()
        };
        let [qrs, t] = measure(&median, &fiducials, &Params::default())
            .directions_70()
            .unwrap();
        for (found, expected) in [qrs.0, t.0]
            .as_flattened()
            .iter()
            .zip([0.8, 0.6, 0.0, 0.0, -1.0, 0.0])
        {
            assert!((found - expected).abs() < 1e-12);
        }
    }
}

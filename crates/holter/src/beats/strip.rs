//! The leads of a stretch of a recording, brought to one low rate as they arrive.

use std::ops::Range;

use ecglake_analysis::long::complex_centers;

use crate::statistics::around;

/// The rate at which beats are found and compared.
pub(super) const RATE_HZ: f64 = 125.0;
/// Pacing spikes are cut out at about this rate, where they span two samples at most.
const DESPIKING_HZ: f64 = 250.0;
const LEAST_DESPIKING_HZ: f64 = 185.0;
/// The baseline is a smooth line through the means of so many samples, which are 200 ms.
const KNOT: usize = 25;
const BASELINE_KNOTS: usize = 4;
/// No living heart leaves every lead within this range for so many knots.
const FLAT_MV: f32 = 1e-4;
const FLAT_KNOTS: usize = 8;
/// A gap shorter than this hides no beat.
const SHORT_GAP_S: f64 = 0.01;
/// Beats are sought a minute at a time, with this much more on either side.
const MINUTE: usize = 7500;
const OVERLAP: usize = 625;
/// Two minutes that find a beat this near each other have found the same one.
const SAME_BEAT: usize = 16;
/// Anything larger is a mistake of units, and would overflow.
const LARGEST_MV: f32 = 1e6;

/// A stretch of a recording. It holds about 250 samples a second of each lead.
pub struct Strip {
    pub(super) sample_rate_hz: f64,
    /// How many samples are averaged into one.
    step: usize,
    leads: Vec<Lead>,
    len: usize,
    /// The samples that every lead lacks.
    missing: Vec<Range<usize>>,
}

#[derive(Clone, Default)]
struct Lead {
    means: Vec<f32>,
    /// The samples that do not yet fill a step.
    rest: Vec<f32>,
    /// The last sample that was recorded, which stands in for missing ones.
    held: Option<f32>,
}

/// The leads at [`RATE_HZ`], without their baselines.
pub(super) struct SlowLeads {
    pub leads: Vec<Vec<f32>>,
    /// The stretches in which nothing was recorded, in no order.
    pub blanks: Vec<Range<f64>>,
    /// For each lead, those in which it alone may be flat.
    flats: Vec<Vec<Range<f64>>>,
}

impl Strip {
    /// An empty strip, at 50 Hz or more. Eight leads are taken for I, II and V1 to V6.
    pub fn new(sample_rate_hz: f64, num_leads: usize) -> Self {
        Self {
            sample_rate_hz,
            step: (sample_rate_hz / DESPIKING_HZ).round().max(1.0) as usize,
            leads: vec![Lead::default(); num_leads],
            len: 0,
            missing: Vec::new(),
        }
    }

    /// Appends equally many samples to each lead, in mV. A missing sample is NaN.
    pub fn push(&mut self, leads: &[&[f64]]) {
        let count = leads.first().map_or(0, |mv| mv.len());
        let mut all_have_gaps = true;
        for (lead, mv) in self.leads.iter_mut().zip(leads) {
            all_have_gaps &= lead.push(mv, self.step);
        }
        let is_missing = |&k: &usize| leads.iter().all(|mv| !is_recorded(mv[k] as f32));
        for k in (0..if all_have_gaps { count } else { 0 }).filter(is_missing) {
            match self.missing.last_mut() {
                Some(gap) if gap.end == self.len + k => gap.end += 1,
                _ => self.missing.push(self.len + k..self.len + k + 1),
            }
        }
        self.len += count;
    }

    pub(super) fn slow_leads(self) -> SlowLeads {
        let per_sample = RATE_HZ / self.sample_rate_hz;
        let len = (self.len as f64 * per_sample) as usize;
        let is_fast = self.sample_rate_hz / self.step as f64 >= LEAST_DESPIKING_HZ;
        let slow = |lead: Lead| {
            let means = if is_fast {
                despiked(&lead.means)
            } else {
                lead.means
            };
            // A mean stands in the middle of its samples.
            let first = 0.5 / self.step as f64 - 0.5;
            resampled(&means, first, 1.0 / (per_sample * self.step as f64), len)
        };
        let mut leads = Vec::from_iter(self.leads.into_iter().map(slow));
        let mut blanks = flat_stretches(&leads, len);
        let flats = Vec::from_iter(leads.chunks(1).map(|lead| flat_stretches(lead, len)));
        let gaps = (self.missing.iter())
            .filter(|gap| gap.len() as f64 > SHORT_GAP_S * self.sample_rate_hz);
        blanks.extend(gaps.map(|gap| gap.start as f64 * per_sample..gap.end as f64 * per_sample));
        leads.iter_mut().for_each(|lead| remove_baseline(lead));
        SlowLeads {
            leads,
            blanks,
            flats,
        }
    }
}

fn is_recorded(mv: f32) -> bool {
    mv.abs() <= LARGEST_MV
}

impl Lead {
    /// Says whether a sample was missing.
    fn push(&mut self, mv: &[f64], step: usize) -> bool {
        let start = self.rest.len();
        self.rest.extend(mv.iter().map(|&x| x as f32));
        let new = &mut self.rest[start..];
        let is_whole = new.iter().fold(true, |all, &x| all & is_recorded(x));
        if !is_whole {
            let first = new.iter().copied().find(|&x| is_recorded(x));
            let mut held = self.held.or(first).unwrap_or(0.0);
            for x in new.iter_mut() {
                held = if is_recorded(*x) { *x } else { held };
                *x = held;
            }
        }
        self.held = new.last().copied().or(self.held);
        let whole = self.rest.len() / step * step;
        match step {
            1 => self.means.extend_from_slice(&self.rest),
            _ => (self.means).extend(
                (self.rest.chunks_exact(step)).map(|x| x.iter().sum::<f32>() / step as f32),
            ),
        }
        self.rest.drain(..whole);
        !is_whole
    }
}

/// The running median of five samples, lightly smoothed.
fn despiked(x: &[f32]) -> Vec<f32> {
    let low = |a: f32, b: f32| if a < b { a } else { b };
    let high = |a: f32, b: f32| if a > b { a } else { b };
    let mut medians = x.to_vec();
    for (median, w) in medians.iter_mut().skip(2).zip(x.array_windows::<5>()) {
        let a = high(low(w[0], w[1]), low(w[2], w[3]));
        let b = low(high(w[0], w[1]), high(w[2], w[3]));
        *median = high(low(a, b), low(high(a, b), w[4]));
    }
    smoothed(&medians)
}

pub(super) fn smoothed(x: &[f32]) -> Vec<f32> {
    let mut smooth = x.to_vec();
    for (smooth, [a, b, c]) in smooth.iter_mut().skip(1).zip(x.array_windows()) {
        *smooth = 0.25 * (a + c) + 0.5 * b;
    }
    smooth
}

/// `len` values, from the position `first` and `step` apart.
fn resampled(x: &[f32], first: f64, step: f64, len: usize) -> Vec<f32> {
    if x.len() < 2 {
        return vec![0.0; len];
    }
    let value = |k: usize| {
        let at = first + k as i32 as f64 * step;
        let before = (at as i32 as usize).min(x.len() - 2);
        x[before] + (at - before as i32 as f64) as f32 * (x[before + 1] - x[before])
    };
    (0..len).map(value).collect()
}

fn flat_stretches(leads: &[Vec<f32>], len: usize) -> Vec<Range<f64>> {
    let is_flat = |knot: usize| {
        let mut parts = leads.iter().map(|lead| &lead[knot * KNOT..][..KNOT]);
        parts.all(|part| part.iter().all(|x| (x - part[0]).abs() < FLAT_MV))
    };
    let knots = Vec::from_iter((0..len / KNOT).filter(|&knot| is_flat(knot)));
    let stretches = knots.chunk_by(|a, b| a + 1 == *b);
    (stretches.filter(|knots| knots.len() >= FLAT_KNOTS))
        .map(|knots| (knots[0] * KNOT) as f64..((knots[0] + knots.len()) * KNOT) as f64)
        .collect()
}

fn remove_baseline(lead: &mut [f32]) {
    let mean = |x: &[f32]| x.iter().sum::<f32>() / x.len() as f32;
    let smooth = |x: Vec<f32>| -> Vec<f32> {
        let near = |k| mean(&x[around(k, BASELINE_KNOTS / 2, x.len())]);
        (0..x.len()).map(near).collect()
    };
    let knots = smooth(smooth(lead.chunks(KNOT).map(mean).collect()));
    for (k, part) in lead.chunks_mut(KNOT).enumerate() {
        let [from, to] = [k.saturating_sub(1), (k + 1).min(knots.len() - 1)]
            .map(|j| 0.5 * (knots[j] + knots[k]));
        let slope = (to - from) / KNOT as f32;
        for (x, place) in part.iter_mut().zip(0..) {
            *x -= from + slope * (place as f32 + 0.5);
        }
    }
}

impl SlowLeads {
    /// Some samples of a lead, with another lead's where it is flat. The detector takes a flat
    /// lead for a quiet one, which then outvotes the others for a beat or two on either side.
    fn patched(&self, lead: usize, seen: &Range<usize>) -> Vec<f64> {
        let mut mv = Vec::from_iter(self.leads[lead][seen.clone()].iter().map(|&x| f64::from(x)));
        for flat in &self.flats[lead] {
            // The margin covers the step with which the lead goes or comes.
            let from = (flat.start as usize)
                .saturating_sub(2 * KNOT)
                .max(seen.start);
            let to = (flat.end as usize + 2 * KNOT).min(seen.end);
            let overlaps = |other: &Range<f64>| other.start < to as f64 && other.end > from as f64;
            let is_live = |&other: &usize| !self.flats[other].iter().any(overlaps);
            if let Some(other) = (0..self.leads.len()).filter(|_| from < to).find(is_live) {
                let pairs = mv[from - seen.start..]
                    .iter_mut()
                    .zip(&self.leads[other][from..to]);
                pairs.for_each(|(x, &live)| *x = live.into());
            }
        }
        mv
    }

    /// The middle of each wave that may be a QRS complex, rising.
    pub fn candidates(&self) -> Vec<usize> {
        let len = self.leads.first().map_or(0, Vec::len);
        let mut centers: Vec<usize> = Vec::new();
        for start in (0..len).step_by(MINUTE).filter(|_| len >= RATE_HZ as usize) {
            let seen = start.saturating_sub(OVERLAP)..len.min(start + MINUTE + OVERLAP);
            let leads = Vec::from_iter((0..self.leads.len()).map(|lead| self.patched(lead, &seen)));
            let leads = Vec::from_iter(leads.iter().map(Vec::as_slice));
            let first = (start.saturating_sub(SAME_BEAT / 2))
                .max(centers.last().map_or(0, |last| last + SAME_BEAT));
            let found = complex_centers(&leads, RATE_HZ, leads.len() == 8).into_iter();
            let own = first..start + MINUTE + SAME_BEAT / 2;
            centers.extend(found.map(|k| seen.start + k).filter(|k| own.contains(k)));
        }
        centers
    }
}

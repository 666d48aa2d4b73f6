//! Signals and median beats on one grid of leads and times, so that they can be stacked.

mod median;
mod resample;

use std::cell::OnceCell;
use std::ops::Range;

use ecglake_analysis::MedianBeat;
use ecglake_formats::{Channel, Samples};
use ecglake_leads::{Lead, Leads};

use crate::signals::Segment;
pub use median::wide_median;
use resample::Resampler;

/// The name of the length of the heart vector, which only median beats have.
pub const VM: &str = "VM";

/// The leads and the times of one row of an array.
#[derive(Clone, Debug, PartialEq)]
pub struct Grid {
    /// Standard leads in their usual spelling, and others by their labels.
    pub leads: Vec<String>,
    /// Samples per second.
    pub sample_rate_hz: f64,
    /// The time of the first sample, from the start of a recording or from a QRS onset.
    pub start_ms: f64,
    /// Samples per lead.
    pub samples: usize,
}

impl Grid {
    /// The numbers in a row.
    pub fn row_len(&self) -> usize {
        self.leads.len() * self.samples
    }

    /// The time after the last sample.
    pub fn end_ms(&self) -> f64 {
        self.start_ms + 1000.0 * self.samples as f64 / self.sample_rate_hz
    }

    /// The samples of a signal at `rate_hz` that a row depends on.
    pub fn span(&self, rate_hz: f64) -> Range<i64> {
        let [start, end] = [self.start_ms, self.end_ms()].map(|ms| ms * rate_hz / 1000.0);
        let reach = if rate_hz == self.sample_rate_hz && start.fract() == 0.0 {
            0.0
        } else {
            resample::reach(rate_hz, self.sample_rate_hz) as f64
        };
        (start - reach).floor() as i64..(end + reach).ceil() as i64
    }
}

/// Fills rows of a [`Grid`], in mV and with NaN for what is missing.
pub struct Sampler<'a> {
    grid: &'a Grid,
    resamplers: Vec<(f64, Resampler)>,
    lead: Vec<f32>,
}

impl<'a> Sampler<'a> {
    /// A sampler that has met no rate yet.
    pub fn new(grid: &'a Grid) -> Self {
        Self {
            grid,
            resamplers: Vec::new(),
            lead: Vec::new(),
        }
    }

    /// Its grid.
    pub fn grid(&self) -> &'a Grid {
        self.grid
    }

    /// Fills a row from consecutive segments of one recording. Absent limb leads are derived,
    /// and a calibration pulse counts as missing.
    pub fn signal(&mut self, segments: &[Segment], row: &mut [f32]) {
        let Some(first) = segments.first() else {
            return row.fill(f32::NAN);
        };
        let derived = vec![OnceCell::new(); segments.len()];
        let origin = -first.start_sample as f64;
        self.each_lead(first.sample_rate_hz, origin, row, |label, mv| {
            let lead = Lead::from_name(label);
            for (segment, derived) in segments.iter().zip(&derived) {
                let start = mv.len();
                let stored = segment.channels.iter().find(|(channel, _)| match lead {
                    Some(_) => channel.lead == lead,
                    None => channel.unit == "mV" && channel.label.eq_ignore_ascii_case(label),
                });
                if let Some((channel, samples)) = stored {
                    scale(channel, samples, mv);
                } else if let Some(lead) = lead.filter(|lead| Lead::LIMB.contains(lead)) {
                    let limb_leads = derived.get_or_init(|| limb_leads(segment));
                    narrow(limb_leads.get(lead).unwrap_or_default(), mv);
                }
                if let Some(count) = segment.ecg_samples {
                    mv.truncate(start + count.max(0) as usize);
                }
                mv.resize(start + segment.num_samples(), f32::NAN);
            }
        });
    }

    /// Fills a row from a median beat whose QRS begins at the sample `q_on`.
    pub fn median(&mut self, beat: &MedianBeat, q_on: i64, row: &mut [f32]) {
        self.each_lead(beat.sample_rate_hz, q_on as f64, row, |label, mv| {
            let mut others = beat.leads().others.iter();
            let found = match Lead::from_name(label) {
                Some(lead) => beat.lead(lead),
                None if label == VM => beat.has_vcg().then(|| beat.vm()),
                None => {
                    others.find_map(|(own, mv)| own.eq_ignore_ascii_case(label).then_some(&**mv))
                }
            };
            narrow(found.unwrap_or_default(), mv);
        });
    }

    /// Fills a row from the leads that `read` appends, in which the sample `origin` is at 0 ms.
    pub fn each_lead(
        &mut self,
        rate_hz: f64,
        origin: f64,
        row: &mut [f32],
        mut read: impl FnMut(&str, &mut Vec<f32>),
    ) {
        let known = self.resamplers.iter().position(|(own, _)| *own == rate_hz);
        let known = known.unwrap_or_else(|| {
            let resampler = Resampler::new(rate_hz, self.grid.sample_rate_hz);
            self.resamplers.push((rate_hz, resampler));
            self.resamplers.len() - 1
        });
        let first = origin + self.grid.start_ms * rate_hz / 1000.0;
        for (label, out) in (self.grid.leads.iter()).zip(row.chunks_mut(self.grid.samples)) {
            self.lead.clear();
            read(label, &mut self.lead);
            self.resamplers[known].1.fill(&self.lead, first, out);
        }
    }
}

/// The stored limb leads and those that follow from them.
fn limb_leads(segment: &Segment) -> Leads {
    let stored = segment.channels.iter().filter_map(|(channel, samples)| {
        let lead = channel.lead.filter(|lead| Lead::LIMB.contains(lead))?;
        Some((lead, channel.values(samples)))
    });
    let mut leads: Leads = stored.collect();
    leads.complete_limb_leads();
    leads
}

fn scale(channel: &Channel, samples: &Samples, mv: &mut Vec<f32>) {
    let (baseline, scale) = (channel.baseline, channel.scale);
    let value = move |number: f64| ((number - baseline) * scale) as f32;
    match samples {
        Samples::Floats(numbers) => mv.extend(numbers.iter().map(|&number| value(number))),
        Samples::Counts(counts) => mv.extend(counts.iter().map(|&count| match count {
            Samples::MISSING => f32::NAN,
            _ => value(count.into()),
        })),
    }
}

fn narrow(wide: &[f64], mv: &mut Vec<f32>) {
    mv.extend(wide.iter().map(|&value| value as f32));
}

/// One lead of a caller's array.
#[derive(Clone, Copy)]
#[allow(missing_docs)]
pub enum Numbers<'a> {
    Single(&'a [f32]),
    Double(&'a [f64]),
}

impl Numbers<'_> {
    /// The lead in mV. A division rounds as the lake's counts are rounded, where a product
    /// with the reciprocal would not.
    pub fn millivolts(self, per_mv: f64) -> Vec<f64> {
        let mut mv = match self {
            Self::Single(numbers) => numbers.iter().map(|&number| number.into()).collect(),
            Self::Double(numbers) => numbers.to_vec(),
        };
        if per_mv != 1.0 {
            mv.iter_mut().for_each(|value| *value /= per_mv);
        }
        mv
    }
}

//! Turns one ECG of a stack into a recording.

use std::ops::Range;

use super::description::Description;
use super::stack::{Slabs, Stack};
use crate::binary::Number;
use crate::draft::Draft;
use crate::error::Result;
use crate::{Channel, Recording, SampleReader, Samples};

/// An ECG of up to this many samples in all is decoded at once, and freed of its padding.
const SHORT_SAMPLES: u64 = 4 << 20;
const SHORTEST_PADDING_S: f64 = 0.05;
/// Below this, every integer is a 32-bit float of its own.
const LARGEST_FLOAT_COUNT: f64 = (1 << 20) as f64;

pub fn recording(stack: &Stack, about: &Description, ecg: u64, slabs: &Slabs) -> Result<Recording> {
    let mut draft = Draft::default();
    draft.warnings.extend(about.warning.clone());
    about.read_patient(ecg, &mut draft);
    let channel = |label: &String, scale: f64| Channel::new(label, "mV", scale / about.per_mv, 0.0);
    if stack.num_samples().saturating_mul(stack.num_leads() as u64) > SHORT_SAMPLES {
        let channels = about.labels.iter().map(|label| channel(label, 1.0));
        let reader = Long(stack.clone(), ecg);
        return draft.stream(
            about.rate_hz,
            channels.collect(),
            stack.num_samples(),
            reader,
        );
    }
    let leads = stack.read_whole(ecg, slabs)?;
    let Some(kept) = unpadded(&leads, about.rate_hz) else {
        bail!(Unrecognized, "an array that holds only padding");
    };
    if kept.len() as u64 != stack.num_samples() {
        draft.warn("the zeros that pad the ECG are left out");
    }
    let is_single_precision = stack.arrays[0].number() == Some(Number::Float(4));
    let signal = |(label, lead): (&String, Vec<f64>)| {
        let lead = &lead[kept.clone()];
        let rounded = is_single_precision.then(|| as_decimals(lead)).flatten();
        let (samples, scale) = Samples::from_decimals(rounded.unwrap_or_else(|| lead.into()));
        (channel(label, scale), samples)
    };
    draft.finish(
        about.rate_hz,
        about.labels.iter().zip(leads).map(signal).collect(),
    )
}

/// The samples between the stretches at either end in which every lead is zero or missing.
fn unpadded(leads: &[Vec<f64>], rate_hz: f64) -> Option<Range<usize>> {
    let length = leads.first()?.len();
    let is_signal = |&n: &usize| leads.iter().any(|lead| lead[n].abs() > 0.0);
    let (first, last) = ((0..length).find(is_signal)?, (0..length).rfind(is_signal)?);
    let is_padding = |count: usize| count as f64 >= SHORTEST_PADDING_S * rate_hz;
    let start = if is_padding(first) { first } else { 0 };
    Some(
        start..if is_padding(length - 1 - last) {
            last + 1
        } else {
            length
        },
    )
}

/// The decimals of up to four places that these 32-bit floats are the nearest to, if they all are.
fn as_decimals(values: &[f64]) -> Option<Vec<f64>> {
    let decimal = |&value: &f64| {
        let count = (value * 1e4).round();
        let is_nearest = count.abs() < LARGEST_FLOAT_COUNT && (count / 1e4) as f32 == value as f32;
        (is_nearest || value.is_nan()).then_some(count / 1e4)
    };
    values.iter().map(decimal).collect()
}

struct Long(Stack, u64);

impl SampleReader for Long {
    fn read(&mut self, range: Range<u64>) -> Result<Vec<Samples>> {
        let numbers = self.0.arrays.iter().filter_map(|array| array.number());
        let samples = |(lead, number): (Vec<f64>, Number)| number.samples(lead.into_iter(), None);
        let leads = self.0.read(self.1, range)?;
        Ok(leads
            .into_iter()
            .zip(numbers.cycle())
            .map(samples)
            .collect())
    }
}

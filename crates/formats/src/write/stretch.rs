//! The part of a recording that is being written.

use std::ops::Range;

use chrono::{NaiveDateTime, TimeDelta};

use super::{Error, Format};
use crate::{Channel, Metadata, Recording, SampleReader, Samples};

/// How many samples, over all channels, are held at once.
const BLOCK_SAMPLES: u64 = 1 << 17;

pub(super) struct Stretch<'a> {
    pub sample_rate_hz: f64,
    pub channels: &'a [Channel],
    pub metadata: &'a Metadata,
    format: Format,
    range: Range<u64>,
    reader: &'a mut dyn SampleReader,
    /// The last block read, which spares a short recording a second reading.
    held: (Range<u64>, Vec<Samples>),
}

impl<'a> Stretch<'a> {
    pub fn new(
        recording: &'a mut Recording,
        range: Range<u64>,
        format: Format,
    ) -> Result<Self, Error> {
        if range.is_empty() || range.end > recording.num_samples {
            return Err(Error::InvalidRequest(format!(
                "samples {range:?} are not a stretch of this recording, which has {}",
                recording.num_samples
            )));
        }
        let stretch = Self {
            sample_rate_hz: recording.sample_rate_hz,
            channels: &recording.channels,
            metadata: &recording.metadata,
            format,
            range,
            reader: recording.samples.as_mut(),
            held: (0..0, Vec::new()),
        };
        let hz = stretch.sample_rate_hz;
        if !(hz.is_normal() && hz > 0.0) {
            return Err(stretch.refuse(format!("its sampling rate is {hz} Hz")));
        }
        if stretch.channels.is_empty() {
            return Err(stretch.refuse("it has no channels"));
        }
        Ok(stretch)
    }

    pub fn num_samples(&self) -> u64 {
        self.range.end - self.range.start
    }

    /// The time of the stretch's first sample, to a microsecond.
    pub fn starts_at(&self) -> Option<NaiveDateTime> {
        let offset_us = (self.range.start as f64 * 1e6 / self.sample_rate_hz).round();
        self.metadata
            .acquired_at?
            .checked_add_signed(TimeDelta::microseconds(offset_us as i64))
    }

    pub fn refuse(&self, reason: impl Into<String>) -> Error {
        Error::CannotHold {
            format: self.format,
            reason: reason.into(),
        }
    }

    /// Refuses channels that are not voltages.
    pub fn require_voltages(&self) -> Result<(), Error> {
        match self.channels.iter().find(|channel| channel.unit != "mV") {
            Some(Channel { label, unit, .. }) => Err(self.refuse(format!(
                "{label:?} is in {unit:?}, not a voltage; use wfdb or csv"
            ))),
            None => Ok(()),
        }
    }

    /// Visits every sample in order. Each block holds every channel.
    pub fn for_each_block(
        &mut self,
        visit: impl FnMut(&[Samples]) -> Result<(), Error>,
    ) -> Result<(), Error> {
        self.for_each_block_of(1, visit)
    }

    /// The same, with all blocks but the last a multiple of `unit` samples long.
    pub fn for_each_block_of(
        &mut self,
        unit: u64,
        mut visit: impl FnMut(&[Samples]) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let step = (BLOCK_SAMPLES / self.channels.len() as u64 / unit).max(1) * unit;
        for start in self.range.clone().step_by(step as usize) {
            let range = start..start.saturating_add(step).min(self.range.end);
            if self.held.0 != range {
                self.held = (range.clone(), self.reader.read(range)?);
            }
            visit(&self.held.1)?;
        }
        Ok(())
    }
}

/// The samples in the channel's unit, NaN where missing.
pub(super) fn values(samples: &Samples, channel: &Channel) -> Vec<f64> {
    let value = |number: f64| (number - channel.baseline) * channel.scale;
    match samples {
        Samples::Floats(numbers) => numbers.iter().map(|&number| value(number)).collect(),
        Samples::Counts(counts) => counts
            .iter()
            .map(|&count| match count {
                Samples::MISSING => f64::NAN,
                _ => value(f64::from(count)),
            })
            .collect(),
    }
}

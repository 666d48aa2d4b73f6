//! What every reader returns.

use std::ops::Range;

use chrono::NaiveDateTime;
use ecglake_leads::{Lead, Leads};

use crate::Error;
use crate::decimals::Decimals;

/// One ECG: what is known about it, and a way to its samples.
///
/// Samples are decoded on request, so a Holter need not fit in memory.
pub struct Recording {
    /// The name under which its format is registered.
    pub format: &'static str,
    /// Samples per second, the same in every channel.
    pub sample_rate_hz: f64,
    /// Samples per channel.
    pub num_samples: u64,
    /// Where a calibration pulse or padding follows the ECG, how many samples are ECG.
    pub ecg_samples: Option<u64>,
    /// The stored channels. No lead occurs twice, and no label.
    pub channels: Vec<Channel>,
    /// Whether analysis derives III, aVR, aVL and aVF from I and II even if they
    /// are stored, as BRAVEHEART does for this format.
    pub rederive_limb_leads: bool,
    /// The patient, the device and the device's findings.
    pub metadata: Metadata,
    /// What was wrong with the file without making it unreadable.
    pub warnings: Vec<String>,
    /// The samples.
    pub samples: Box<dyn SampleReader>,
}

impl Recording {
    /// The named leads at `range` in mV, as analysis should get them.
    ///
    /// Absent limb leads are left to [`Leads::complete_limb_leads`]. Under
    /// [`rederive_limb_leads`](Self::rederive_limb_leads) the stored III, aVR,
    /// aVL and aVF are absent too.
    pub fn leads(&mut self, range: Range<u64>) -> Result<Leads, Error> {
        let derived = |lead| self.rederive_limb_leads && Lead::LIMB[2..].contains(&lead);
        let samples = self.samples.read(range)?;
        let stored = self.channels.iter().zip(&samples);
        Ok(stored
            .filter_map(|(channel, samples)| {
                let lead = channel.lead.filter(|&lead| !derived(lead))?;
                Some((lead, channel.values(samples)))
            })
            .collect())
    }
}

impl std::fmt::Debug for Recording {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Recording")
            .field("format", &self.format)
            .field("sample_rate_hz", &self.sample_rate_hz)
            .field("num_samples", &self.num_samples)
            .field("channels", &self.channels)
            .field("metadata", &self.metadata)
            .field("warnings", &self.warnings)
            .finish_non_exhaustive()
    }
}

/// Decodes a stretch of a recording.
pub trait SampleReader: Send {
    /// The samples at `range`, one entry per channel, each as long as `range`.
    ///
    /// Any range within the recording may be asked for, any number of times.
    /// Consecutive ranges are the cheapest.
    fn read(&mut self, range: Range<u64>) -> Result<Vec<Samples>, Error>;

    /// The channels that the file holds at another rate than the recording's,
    /// untouched, for the time that `range` covers.
    ///
    /// Every range gives the same channels in the same order, and consecutive
    /// ranges give each sample once. An ECG channel among them is also in
    /// [`Recording::channels`], resampled, under the same label.
    fn read_other_rates(&mut self, range: Range<u64>) -> Result<Vec<OtherRate>, Error> {
        let _ = range;
        Ok(Vec::new())
    }
}

/// A stretch of a channel whose rate is not the recording's.
#[derive(Clone, Debug, PartialEq)]
pub struct OtherRate {
    /// Its label and scale. No other channel of the file has this label.
    pub channel: Channel,
    /// Its own samples per second.
    pub sample_rate_hz: f64,
    /// The position of the first of `samples`, at its own rate.
    pub start_sample: u64,
    /// The samples, of which a short range may hold none.
    pub samples: Samples,
}

/// How one channel's numbers become a voltage: `(number - baseline) * scale`.
#[derive(Clone, Debug, PartialEq)]
pub struct Channel {
    /// The lead, if the label names one.
    pub lead: Option<Lead>,
    /// The lead's usual name, or else the file's label.
    pub label: String,
    /// `mV` for every voltage, or else the file's unit.
    pub unit: String,
    /// Units per count.
    pub scale: f64,
    /// The count that means zero.
    pub baseline: f64,
}

impl Channel {
    /// The samples in this channel's unit. A missing sample is NaN.
    pub fn values(&self, samples: &Samples) -> Vec<f64> {
        let value = |number: f64| (number - self.baseline) * self.scale;
        match samples {
            Samples::Floats(numbers) => numbers.iter().map(|&number| value(number)).collect(),
            Samples::Counts(counts) => scale_counts(counts, self.baseline, self.scale),
        }
    }
}

/// Counts go by way of microvolts, as in BRAVEHEART. Where two samples of a
/// derived lead tie for a peak, this rounding decides the peak's time.
#[multiversion::multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn scale_counts(counts: &[i32], baseline: f64, scale: f64) -> Vec<f64> {
    let thousandths = scale * 1000.0;
    let mut values = vec![0.0; counts.len()];
    for (value, &count) in values.iter_mut().zip(counts) {
        let scaled = (f64::from(count) - baseline) * thousandths / 1000.0;
        *value = if count == Samples::MISSING {
            f64::NAN
        } else {
            scaled
        };
    }
    values
}

/// One channel's numbers, as the file holds them.
#[derive(Clone, Debug, PartialEq)]
pub enum Samples {
    /// Integers. A missing sample is [`Samples::MISSING`].
    Counts(Vec<i32>),
    /// Numbers that no integer count holds exactly. A missing sample is NaN.
    Floats(Vec<f64>),
}

impl Samples {
    /// The count of a missing sample.
    pub const MISSING: i32 = i32::MIN;

    /// How many there are.
    pub fn len(&self) -> usize {
        match self {
            Self::Counts(counts) => counts.len(),
            Self::Floats(numbers) => numbers.len(),
        }
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Counts and their scale, if the numbers are exactly integers times a power of ten.
    pub(crate) fn from_decimals(numbers: Vec<f64>) -> (Self, f64) {
        let mut decimals = Decimals::default();
        numbers.iter().for_each(|&number| decimals.observe(number));
        (decimals.samples(numbers), decimals.scale())
    }

    /// Little-endian 16-bit counts.
    pub(crate) fn from_words(bytes: &[u8]) -> Self {
        Self::Counts(crate::binary::words(bytes).collect())
    }

    /// Puts `count` missing samples before them.
    pub(crate) fn delay(&mut self, count: usize) {
        match self {
            Self::Counts(counts) => drop(counts.splice(..0, vec![Self::MISSING; count])),
            Self::Floats(numbers) => drop(numbers.splice(..0, vec![f64::NAN; count])),
        }
    }

    /// Cuts them to `len`, or fills up to it with missing samples.
    pub(crate) fn resize(&mut self, len: usize) {
        match self {
            Self::Counts(counts) => counts.resize(len, Self::MISSING),
            Self::Floats(numbers) => numbers.resize(len, f64::NAN),
        }
    }

    pub(crate) fn slice(&self, range: Range<usize>) -> Self {
        match self {
            Self::Counts(counts) => Self::Counts(counts[range].to_vec()),
            Self::Floats(numbers) => Self::Floats(numbers[range].to_vec()),
        }
    }
}

/// What a file says besides its samples. It never holds a name or a birth date.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Metadata {
    /// The patient's identifier, as text.
    pub patient_id: Option<String>,
    /// Age at acquisition, as stated or computed from the birth date.
    pub age_years: Option<f64>,
    /// The patient's sex.
    pub sex: Option<Sex>,
    /// The patient's race, in the file's words.
    pub race: Option<String>,
    /// The start of the recording, by the device's clock.
    pub acquired_at: Option<NaiveDateTime>,
    /// The device's make or model.
    pub device: Option<String>,
    /// The device's own measurements.
    pub measurements: DeviceMeasurements,
    /// Diagnostic statements or codes, one per entry.
    pub statements: Vec<String>,
}

/// A patient's sex, as recorded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[allow(missing_docs)]
pub enum Sex {
    Female,
    Male,
}

/// What the recording device measured.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[allow(missing_docs)]
pub struct DeviceMeasurements {
    pub hr_bpm: Option<f64>,
    pub pr_ms: Option<f64>,
    pub qrs_ms: Option<f64>,
    pub qt_ms: Option<f64>,
    pub qtc_ms: Option<f64>,
    pub p_axis_deg: Option<f64>,
    pub qrs_axis_deg: Option<f64>,
    pub t_axis_deg: Option<f64>,
}

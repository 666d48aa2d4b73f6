//! The rows of `signals`: a recording's samples, cut into segments, without loss.

mod identity;
mod read;
mod write;

use std::ops::Range;

use ecglake_analysis::{Ecg, LeadSet, Params};
use ecglake_formats::{Channel, OtherRate, Recording, Samples, Selection};
use ecglake_leads::{Lead, Leads};

pub use identity::Identity;
pub use read::Segments;
pub use write::SIGNALS;
use write::Stored;
pub use write::{columns, count_samples};

const LONGEST_WHOLE_S: f64 = 120.0;
const SEGMENT_S: f64 = 60.0;
/// A shorter remainder holds too few beats, and stays with the segment before it.
const SHORTEST_S: f64 = 5.0;

/// One row of `signals`.
#[derive(Clone, Debug, PartialEq)]
pub struct Segment {
    /// The recording.
    pub ecg_id: String,
    /// Its number in the recording.
    pub number: i32,
    /// Its first sample in the recording.
    pub start_sample: i64,
    /// Samples per second.
    pub sample_rate_hz: f64,
    /// How many samples are ECG, if a calibration pulse follows.
    pub ecg_samples: Option<i32>,
    /// Whether analysis passes over the stored III, aVR, aVL and aVF.
    pub rederive_limb_leads: bool,
    /// The stored channels.
    pub channels: Vec<(Channel, Samples)>,
    /// The channels recorded at another rate, untouched.
    pub other_rates: Vec<OtherRate>,
}

/// One lead of a segment.
pub struct Trace {
    /// The lead's name, or else the file's label.
    pub label: String,
    /// The position of its first sample in the recording.
    pub start_sample: i64,
    /// NaN where a sample is missing.
    pub mv: Vec<f64>,
}

/// The stretches into which a recording is cut.
pub fn segment_ranges(recording: &Recording) -> impl ExactSizeIterator<Item = Range<u64>> + use<> {
    cut_into_segments(recording.num_samples, recording.sample_rate_hz)
}

/// The same for `total` samples at `rate` Hz.
pub fn cut_into_segments(total: u64, rate: f64) -> impl ExactSizeIterator<Item = Range<u64>> {
    let length = if total as f64 <= LONGEST_WHOLE_S * rate {
        total
    } else {
        (SEGMENT_S * rate).round() as u64
    }
    .max(1);
    let has_tail = (total % length) as f64 >= SHORTEST_S * rate;
    let count = total / length + u64::from(has_tail);
    (0..count as usize).map(move |k| {
        k as u64 * length..if k as u64 + 1 == count {
            total
        } else {
            (k as u64 + 1) * length
        }
    })
}

fn names_leads(params: &Params) -> bool {
    let defaults = Params::default().entries();
    (params.entries().into_iter().zip(defaults))
        .any(|(own, default)| ["leads", "frank_leads"].contains(&own.0) && own != default)
}

impl Segment {
    /// Decodes one of the recording's [`segment_ranges`]. Its `ecg_id` is left empty.
    pub fn read(
        recording: &mut Recording,
        number: usize,
        range: Range<u64>,
    ) -> Result<Self, ecglake_formats::Error> {
        let ecg_samples = recording.ecg_samples.filter(|end| *end < range.end);
        Ok(Self {
            ecg_id: String::new(),
            number: number as i32,
            start_sample: range.start as i64,
            sample_rate_hz: recording.sample_rate_hz,
            ecg_samples: ecg_samples.map(|end| end.saturating_sub(range.start) as i32),
            rederive_limb_leads: recording.rederive_limb_leads,
            channels: recording
                .channels
                .iter()
                .cloned()
                .zip(recording.samples.read(range.clone())?)
                .collect(),
            other_rates: recording.samples.read_other_rates(range)?,
        })
    }

    /// Samples per channel.
    pub fn num_samples(&self) -> usize {
        self.channels
            .first()
            .map_or(0, |(_, samples)| samples.len())
    }

    /// Every channel that may be an ECG, as it was recorded.
    pub fn ecg(&self) -> Result<Ecg, ecglake_analysis::Error> {
        let channels = self
            .channels
            .iter()
            .map(|(channel, _)| channel.may_be_ecg());
        self.ecg_of(&Vec::from_iter(channels), usize::MAX)
    }

    /// The ECG as analysis gets it: the channels that are known to be one and were recorded
    /// together, unless the parameters name leads.
    pub fn ecg_to_analyze(&self, params: &Params) -> Result<Ecg, ecglake_analysis::Error> {
        let selection = Selection::of(&self.channels, self.sample_rate_hz);
        if (selection.together.is_some() || selection.channels.contains(&false))
            && names_leads(params)
        {
            return self.ecg();
        }
        // Positions count from the segment's start, so only the end is cut.
        let end = selection
            .together
            .map_or(usize::MAX, |together| together.end);
        self.ecg_of(&selection.channels, end)
    }

    /// The ECG in which the beats of a long recording are sought. Its channels are the same in every segment.
    pub(crate) fn ecg_for_rhythm(&self, params: &Params) -> Result<Ecg, ecglake_analysis::Error> {
        let channels = Vec::from_iter(self.channels.iter().map(|(channel, _)| channel.clone()));
        let is_ecg = Selection::ecg_channels(&channels);
        match is_ecg.contains(&false) && names_leads(params) {
            true => self.ecg(),
            false => self.ecg_of(&is_ecg, usize::MAX),
        }
    }

    /// The chosen channels, up to the sample `end`.
    fn ecg_of(&self, is_chosen: &[bool], end: usize) -> Result<Ecg, ecglake_analysis::Error> {
        let chosen = || {
            let pairs = self.channels.iter().zip(is_chosen);
            pairs.filter_map(|(signal, is_chosen)| is_chosen.then_some(signal))
        };
        let has = |lead| chosen().any(|(channel, _)| channel.lead == Some(lead));
        let rederive = self.rederive_limb_leads && has(Lead::I) && has(Lead::II);
        let end = (self.ecg_samples).map_or(end, |count| end.min(count.max(0) as usize));
        let mut leads = LeadSet::from(Leads::default());
        for (channel, samples) in chosen() {
            let mv = || {
                let mut mv = channel.values(samples);
                mv.truncate(end);
                mv
            };
            match channel.lead {
                Some(lead) if rederive && Lead::LIMB[2..].contains(&lead) => {}
                Some(lead) => leads.named.insert(lead, mv()),
                None => leads.others.push((channel.label.clone(), mv())),
            }
        }
        Ecg::try_from_set(self.sample_rate_hz, leads)
    }

    /// Every stored voltage, and the limb leads that follow from them. With
    /// `as_recorded`, a channel of another rate keeps that rate.
    pub fn voltages(&self, as_recorded: bool) -> Vec<Trace> {
        let trace = |label: &str, mv| Trace {
            label: label.into(),
            start_sample: self.start_sample,
            mv,
        };
        let stored = self.channels.iter();
        let mut leads: Leads = stored
            .filter_map(|(channel, samples)| Some((channel.lead?, channel.values(samples))))
            .collect();
        leads.complete_limb_leads();
        let named = Lead::ALL
            .into_iter()
            .filter_map(|lead| Some(trace(lead.name(), leads.remove(lead)?)));
        let others = self
            .channels
            .iter()
            .filter(|(channel, _)| channel.lead.is_none() && channel.unit == "mV");
        let mut traces: Vec<_> = named
            .chain(others.map(|(channel, samples)| trace(&channel.label, channel.values(samples))))
            .collect();
        for other in self
            .other_rates
            .iter()
            .filter(|other| as_recorded && other.channel.unit == "mV")
        {
            traces.retain(|resampled| resampled.label != other.channel.label);
            traces.push(Trace {
                start_sample: other.start_sample as i64,
                ..trace(&other.channel.label, other.channel.values(&other.samples))
            });
        }
        traces
    }

    fn channel(&self, lead: Lead) -> Option<Stored<'_>> {
        self.channels
            .iter()
            .find(|(channel, _)| channel.lead == Some(lead))
            .map(|(channel, samples)| (channel, samples))
    }
}

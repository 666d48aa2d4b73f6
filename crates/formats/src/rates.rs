//! Files whose channels differ in their sampling rate.

use std::ops::Range;

use crate::draft::Draft;
use crate::error::Result;
use crate::selection::ecg_channels;
use crate::{Channel, OtherRate, Recording, SampleReader, Samples};

/// A file's channels, sorted by what becomes of them.
pub struct Rates<R> {
    /// The recording's rate.
    pub common: R,
    /// The channels of the recording: those at its rate, and ECG channels at any.
    pub kept: Vec<usize>,
    /// The channels at another rate.
    pub others: Vec<usize>,
    channels: Vec<Channel>,
    rates: Vec<R>,
}

impl<R: Copy + PartialOrd> Rates<R> {
    /// Chooses the ECG's rate: that of the most named leads, then of the most
    /// other ECG channels, then the highest.
    pub fn choose(mut channels: Vec<Channel>, rates: Vec<R>, draft: &mut Draft) -> Option<Self> {
        let mut common = *rates.first()?;
        let (mut kept, mut others): (Vec<_>, Vec<_>) = ((0..rates.len()).collect(), Vec::new());
        if rates.iter().any(|&rate| rate != common) {
            let is_ecg: Vec<bool> = channels.iter().map(Channel::may_be_ecg).collect();
            let is_called: Vec<bool> = channels.iter().map(Channel::is_called_ecg).collect();
            let votes = |rate: R| {
                let ecg = || kept.iter().filter(|&&k| rates[k] == rate && is_ecg[k]);
                let named = ecg().filter(|&&k| channels[k].lead.is_some()).count();
                let called = ecg().filter(|&&k| is_called[k]).count();
                ((named, called, ecg().count()), rate)
            };
            let tallies = rates.iter().map(|&rate| votes(rate));
            (_, common) = tallies.reduce(|best, next| if next > best { next } else { best })?;
            draft.make_labels_unique(&mut channels);
            kept.retain(|&k| rates[k] == common || is_ecg[k]);
            let is_analysed = ecg_channels(channels.iter());
            let mut resampled = Vec::new();
            for (k, channel) in channels.iter().enumerate() {
                let label = channel.label.as_str();
                if rates[k] == common {
                    continue;
                } else if !channel.has_usable_scale() {
                    draft.warn(format!(
                        "channel {label} has no usable scale and is left out"
                    ));
                    continue;
                }
                others.push(k);
                resampled.extend(is_analysed[k].then_some(label));
            }
            if !resampled.is_empty() {
                draft.warn(format!(
                    "channels of another sampling rate are resampled for analysis: {}",
                    resampled.join(", ")
                ));
            }
        }
        Some(Self {
            common,
            kept,
            others,
            channels,
            rates,
        })
    }

    /// The channels of the recording.
    pub fn kept_channels(&self) -> Vec<Channel> {
        self.kept
            .iter()
            .map(|&k| self.channels[k].clone())
            .collect()
    }

    /// One of the file's channels.
    pub fn channel(&self, index: usize) -> &Channel {
        &self.channels[index]
    }
}

/// A file of frames, in each of which a channel has a whole number of samples.
pub trait Frames: Send + 'static {
    /// The `wanted` channels, which ascend, at `range` on a clock of `per_frame` ticks a frame.
    fn read(
        &mut self,
        range: Range<u64>,
        per_frame: usize,
        wanted: &[usize],
    ) -> Result<Vec<Samples>>;
}

/// The first tick of a clock of `to` ticks a frame that is not before `tick` of one of `from`.
pub fn convert_tick(tick: u64, from: usize, to: usize) -> u64 {
    (u128::from(tick) * to as u128).div_ceil(from as u128) as u64
}

impl Rates<usize> {
    /// The recording of `num_samples` at `rate_hz`, where the rates are samples per frame.
    pub fn stream(
        self,
        draft: Draft,
        rate_hz: f64,
        num_samples: u64,
        frames: impl Frames,
    ) -> Result<Recording> {
        let channels = self.kept_channels();
        let reader = FrameReader {
            frames,
            rates: self,
            rate_hz,
        };
        draft.stream(rate_hz, channels, num_samples, reader)
    }
}

struct FrameReader<F> {
    frames: F,
    rates: Rates<usize>,
    rate_hz: f64,
}

impl<F: Frames> SampleReader for FrameReader<F> {
    fn read(&mut self, range: Range<u64>) -> Result<Vec<Samples>> {
        self.frames.read(range, self.rates.common, &self.rates.kept)
    }

    fn read_other_rates(&mut self, range: Range<u64>) -> Result<Vec<OtherRate>> {
        let Rates {
            common,
            others,
            channels,
            rates,
            ..
        } = &self.rates;
        let mut by_rate = others.clone();
        by_rate.sort_by_key(|&k| rates[k]);
        let mut found = Vec::new();
        for group in by_rate.chunk_by(|&a, &b| rates[a] == rates[b]) {
            let own = rates[group[0]];
            let [start, end] = [range.start, range.end].map(|n| convert_tick(n, *common, own));
            for (&k, samples) in group.iter().zip(self.frames.read(start..end, own, group)?) {
                let other = OtherRate {
                    channel: channels[k].clone(),
                    sample_rate_hz: whole_if_near(self.rate_hz * own as f64 / *common as f64),
                    start_sample: start,
                    samples,
                };
                found.push((k, other));
            }
        }
        found.sort_by_key(|(k, _)| *k);
        Ok(found.into_iter().map(|(_, other)| other).collect())
    }
}

/// The reciprocal of an interval such as 0.00125 s misses the whole number by rounding.
pub fn whole_if_near(rate_hz: f64) -> f64 {
    let whole = rate_hz.round();
    if whole > 0.0 && (rate_hz - whole).abs() < 1e-9 {
        whole
    } else {
        rate_hz
    }
}

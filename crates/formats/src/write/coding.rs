//! Chooses the integers that a binary format stores.

use super::Error;
use super::stretch::{Stretch, values};
use crate::{Channel, Samples};

/// The coarsest step for samples that must be rounded is 10^-3 of their unit.
const MIN_DECIMALS: i32 = 3;

/// What a format can store.
pub(super) struct Room {
    /// 16 or 32.
    pub bits: u32,
    /// Whether the most negative count is set aside to mark a missing sample.
    pub marks_missing: bool,
    pub baseline: Baseline,
}

/// Which baselines a format can state.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Baseline {
    Zero,
    Whole,
    Any,
}

/// How one channel is stored: its value is `(count - baseline) * scale`.
pub(super) struct Coding {
    pub scale: f64,
    pub baseline: f64,
    /// The least and greatest count.
    pub extent: [i32; 2],
    source: Source,
}

enum Source {
    /// The recording's counts, less this.
    Counts(i64),
    /// The values of this channel, rounded.
    Values(Channel),
}

/// What a pass over one channel found.
#[derive(Clone, Default)]
struct Survey {
    extent: Option<[f64; 2]>,
    has_floats: bool,
    has_missing: bool,
}

impl Survey {
    fn add(&mut self, samples: &Samples) {
        let [mut min, mut max] = self.extent.unwrap_or([f64::INFINITY, f64::NEG_INFINITY]);
        match samples {
            Samples::Counts(counts) => {
                self.has_missing |= counts.contains(&Samples::MISSING);
                let present = || counts.iter().filter(|&&count| count != Samples::MISSING);
                min = present()
                    .min()
                    .map_or(min, |&least| min.min(f64::from(least)));
                max = present()
                    .max()
                    .map_or(max, |&most| max.max(f64::from(most)));
            }
            Samples::Floats(numbers) => {
                self.has_floats = true;
                for &number in numbers {
                    self.has_missing |= number.is_nan();
                    (min, max) = (min.min(number), max.max(number));
                }
            }
        }
        self.extent = (min <= max).then_some([min, max]);
    }
}

impl Coding {
    /// Reads the stretch once, and fits each channel into `room`.
    pub fn choose(stretch: &mut Stretch, room: &Room) -> Result<Vec<Coding>, Error> {
        let mut surveys = vec![Survey::default(); stretch.channels.len()];
        stretch.for_each_block(|block| {
            surveys
                .iter_mut()
                .zip(block)
                .for_each(|(survey, samples)| survey.add(samples));
            Ok(())
        })?;
        let channels = stretch.channels.iter().zip(&surveys);
        channels
            .map(|(channel, survey)| {
                Self::fit(channel, survey, room)
                    .map_err(|cause| stretch.refuse(format!("{:?} {cause}", channel.label)))
            })
            .collect()
    }

    fn fit(channel: &Channel, survey: &Survey, room: &Room) -> Result<Coding, String> {
        let Channel {
            scale, baseline, ..
        } = *channel;
        if !(scale.is_normal() && baseline.is_finite()) {
            return Err(format!(
                "has a scale of {scale} and a baseline of {baseline}"
            ));
        }
        if survey.has_missing && !room.marks_missing {
            return Err("has missing samples; use wfdb or csv".to_owned());
        }
        let most = ((1u64 << (room.bits - 1)) - 1) as f64;
        let least = if room.marks_missing {
            -most
        } else {
            -most - 1.0
        };
        let fits = |extent: [f64; 2]| extent.iter().all(|count| (least..=most).contains(count));
        let too_large = || {
            let other = if room.bits < 32 { "wfdb or csv" } else { "csv" };
            format!("needs more than {} bits; use {other}", room.bits)
        };
        let extent = survey.extent.unwrap_or([0.0; 2]);

        let whole = baseline.round();
        let is_whole = (baseline - whole).abs() < 1e-6 && whole.abs() <= f64::from(i32::MAX);
        if !survey.has_floats && (is_whole || room.baseline == Baseline::Any) {
            let shifts = match room.baseline {
                Baseline::Zero => vec![whole],
                _ => vec![0.0, ((extent[0] + extent[1]) / 2.0).ceil()],
            };
            let mut shifts = shifts.into_iter();
            let shift = shifts.find(|shift| fits(extent.map(|count| count - shift)));
            let shift = shift.ok_or_else(too_large)?;
            return Ok(Coding {
                scale,
                baseline: if is_whole { whole } else { baseline } - shift,
                extent: extent.map(|count| (count - shift) as i32),
                source: Source::Counts(shift as i64),
            });
        }

        // No 16-bit format states a step under 1 nV.
        let max_decimals = if room.bits < 32 { 6 } else { 9 };
        (MIN_DECIMALS..=max_decimals)
            .rev()
            .find_map(|decimals| {
                let step = 1.0 / f64::from(10i32.pow(decimals as u32));
                let [a, b] = extent.map(|number| ((number - baseline) * scale / step).round());
                fits([a, b]).then(|| Coding {
                    scale: step,
                    baseline: 0.0,
                    extent: [a.min(b) as i32, a.max(b) as i32],
                    source: Source::Values(channel.clone()),
                })
            })
            .ok_or_else(too_large)
    }

    /// The counts to store, with [`Samples::MISSING`] where missing.
    pub fn counts(&self, samples: &Samples) -> Vec<i32> {
        let rounded = |number: f64| match number.is_nan() {
            true => Samples::MISSING,
            false => number.round() as i32,
        };
        match (&self.source, samples) {
            (Source::Counts(shift), Samples::Counts(counts)) => counts
                .iter()
                .map(|&count| match count {
                    Samples::MISSING => count,
                    _ => (i64::from(count) - shift) as i32,
                })
                .collect(),
            (Source::Counts(shift), Samples::Floats(numbers)) => numbers
                .iter()
                .map(|number| rounded(number - *shift as f64))
                .collect(),
            (Source::Values(channel), _) => {
                let values = values(samples, channel);
                values
                    .iter()
                    .map(|value| rounded(value / self.scale))
                    .collect()
            }
        }
    }
}

/// Counts that fit 16 bits, little-endian.
pub(super) fn bytes_16(counts: &[i32]) -> Vec<u8> {
    counts
        .iter()
        .flat_map(|&count| narrow(count).to_le_bytes())
        .collect()
}

/// A count that fits 16 bits. A missing one stays the most negative.
pub(super) fn narrow(count: i32) -> i16 {
    count.max(i16::MIN.into()) as i16
}

/// The counts of every channel at one instant, then those of the next.
pub(super) fn interleave(codings: &[Coding], block: &[Samples]) -> Vec<i32> {
    let mut frames = Vec::new();
    for (column, (coding, samples)) in codings.iter().zip(block).enumerate() {
        let counts = coding.counts(samples);
        frames.resize(counts.len() * codings.len(), 0);
        for (frame, count) in frames.chunks_exact_mut(codings.len()).zip(counts) {
            frame[column] = count;
        }
    }
    frames
}

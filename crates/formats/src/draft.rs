//! Gathers what a reader finds, and checks it on the way to a [`Recording`].

use std::collections::HashSet;
use std::ops::Range;

use chrono::NaiveDate;

use crate::error::Result;
use crate::rates::whole_if_near;
use crate::{Channel, Lead, Metadata, OtherRate, Recording, SampleReader, Samples, limits};
use crate::{Options, Units};

/// A recording without its samples.
#[derive(Default)]
pub struct Draft {
    pub metadata: Metadata,
    pub warnings: Vec<String>,
    /// Serves to compute the age, and goes no further.
    pub birth_date: Option<NaiveDate>,
    /// The words of the patient's name, in lower case. They serve to withhold statements.
    pub name: Vec<String>,
    pub rederive_limb_leads: bool,
    pub ecg_samples: Option<u64>,
    /// Whether a warning already explains why the leads end at different times.
    pub expects_unequal_leads: bool,
    /// The encoding that the file declares for its statements.
    pub encoding: Option<&'static encoding_rs::Encoding>,
}

impl Draft {
    pub fn warn(&mut self, warning: impl Into<String>) {
        let warning = warning.into();
        if self.warnings.len() < 100 && !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// The rate of a file that states none, in a format that has a customary one.
    pub fn customary_rate_hz(&mut self, options: &Options, customary: f64) -> f64 {
        options.sample_rate_hz.unwrap_or_else(|| {
            self.warn(format!(
                "the file states no rate: the format's {customary} Hz applies unless \
                 --sample-rate is given"
            ));
            customary
        })
    }

    /// The counts per mV of a file that states none, in a format that has a customary scale.
    pub fn customary_per_mv(&mut self, options: &Options, customary: f64) -> f64 {
        options.units.map(Units::per_mv).unwrap_or_else(|| {
            self.warn(format!(
                "the file states no unit: the format's {customary} per mV applies unless \
                 --units is given"
            ));
            customary
        })
    }

    /// Warns if a header's count of samples is not what the file holds.
    pub fn expect_samples(&mut self, declared: u64, held: u64) {
        if declared != held {
            let cause = if held < declared {
                ": it may be cut short"
            } else {
                ""
            };
            self.warn(format!(
                "the header declares {declared} samples per lead, but the file holds {held}{cause}"
            ));
        }
    }

    /// The recording of samples that are already decoded.
    pub fn finish(mut self, rate_hz: f64, signals: Vec<(Channel, Samples)>) -> Result<Recording> {
        let (channels, mut samples): (Vec<_>, Vec<_>) = signals.into_iter().unzip();
        let longest = samples.iter().map(Samples::len).max().unwrap_or(0);
        let held: usize = samples.iter().map(Samples::len).sum();
        if held < longest * samples.len() {
            if held * 16 < longest * samples.len() {
                bail!(Malformed, "most leads hold next to no samples");
            }
            if !self.expects_unequal_leads {
                self.warn("the leads differ in length, so the shorter ones end in missing samples");
            }
            samples.iter_mut().for_each(|lead| lead.resize(longest));
        }
        self.stream(rate_hz, channels, longest as u64, Decoded(samples))
    }

    /// The recording of samples that are decoded on request.
    pub fn stream(
        mut self,
        rate_hz: f64,
        mut channels: Vec<Channel>,
        num_samples: u64,
        reader: impl SampleReader + 'static,
    ) -> Result<Recording> {
        check_channels(&channels)?;
        if num_samples == 0 {
            bail!(Malformed, "the recording holds no samples");
        }
        limits::check("samples per lead", num_samples, limits::SAMPLES)?;
        if !limits::RATE_HZ.contains(&rate_hz) {
            bail!(
                Malformed,
                "a sampling rate of {rate_hz} Hz is not possible for an ECG"
            );
        }
        let rate_hz = whole_if_near(rate_hz);
        self.make_labels_unique(&mut channels);
        self.settle_age();
        self.drop_repeated_statements();
        self.withhold_identifying_statements();
        let has = |lead| channels.iter().any(|channel| channel.lead == Some(lead));
        Ok(Recording {
            format: "",
            sample_rate_hz: rate_hz,
            num_samples,
            ecg_samples: self.ecg_samples,
            rederive_limb_leads: self.rederive_limb_leads && has(Lead::I) && has(Lead::II),
            channels,
            metadata: self.metadata,
            warnings: self.warnings,
            samples: Box::new(Bounded {
                reader,
                num_samples,
            }),
        })
    }

    pub fn make_labels_unique(&mut self, channels: &mut [Channel]) {
        let mut seen = HashSet::with_capacity(channels.len());
        for (k, channel) in channels.iter_mut().enumerate() {
            if channel.label.is_empty() {
                channel.label = format!("col{}", k + 1);
            } else if channel.lead.is_none() && Lead::from_name(&channel.label).is_some() {
                channel.label = format!("{} ({})", channel.label, channel.unit);
            }
            let label = channel.label.clone();
            for repeat in 2.. {
                if seen.insert(channel.label.clone()) {
                    break;
                }
                if channel.lead.take().is_some() {
                    self.warn(format!(
                        "lead {label} occurs twice, and the first is analysed"
                    ));
                }
                channel.label = format!("{label} ({repeat})");
            }
        }
    }
}

fn check_channels(channels: &[Channel]) -> Result<()> {
    limits::check("channels", channels.len(), limits::CHANNELS)?;
    if channels.is_empty() {
        bail!(NoEcg, "the file holds no signals");
    }
    match channels.iter().find(|channel| !channel.has_usable_scale()) {
        Some(Channel { label, .. }) => bail!(Malformed, "channel {label} has no usable scale"),
        None => Ok(()),
    }
}

struct Decoded(Vec<Samples>);

impl SampleReader for Decoded {
    fn read(&mut self, range: Range<u64>) -> Result<Vec<Samples>> {
        let range = range.start as usize..range.end as usize;
        Ok(self
            .0
            .iter()
            .map(|lead| lead.slice(range.clone()))
            .collect())
    }
}

/// Spares every reader the check of its range.
struct Bounded<R> {
    reader: R,
    num_samples: u64,
}

impl<R> Bounded<R> {
    fn check(&self, range: &Range<u64>) -> Result<()> {
        if range.start > range.end || range.end > self.num_samples {
            let held = self.num_samples;
            bail!(
                TooLarge,
                "samples {range:?} were asked of a recording of {held}"
            );
        }
        Ok(())
    }
}

impl<R: SampleReader> SampleReader for Bounded<R> {
    fn read(&mut self, range: Range<u64>) -> Result<Vec<Samples>> {
        self.check(&range)?;
        self.reader.read(range)
    }

    fn read_other_rates(&mut self, range: Range<u64>) -> Result<Vec<OtherRate>> {
        self.check(&range)?;
        self.reader.read_other_rates(range)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_repeated_lead_is_kept_under_another_label() {
        let lead = || (Channel::new("ii", "mV", 1.0, 0.0), Samples::Counts(vec![1]));
        let recording = Draft::default()
            .finish(500.0, vec![lead(), lead()])
            .unwrap();
        assert_eq!(recording.channels[1].label, "II (2)");
        assert_eq!(recording.channels[1].lead, None);
    }
}

//! Gathers what a reader finds, and checks it on the way to a [`Recording`].

use std::collections::HashSet;
use std::ops::Range;

use chrono::{NaiveDate, NaiveTime};

use crate::dates::{self, Order};
use crate::encoding::quantity;
use crate::error::Result;
use crate::{Channel, Lead, Metadata, Recording, SampleReader, Samples, Sex, limits};

const DAYS_PER_YEAR: f64 = 365.25;
const PLAUSIBLE_YEARS: Range<f64> = 0.0..130.0;

/// A recording without its samples.
///
/// Its setters take a field as the file spells it. An empty field is ignored,
/// and a masked or malformed one leaves a warning that does not quote it.
#[derive(Default)]
pub struct Draft {
    pub metadata: Metadata,
    pub warnings: Vec<String>,
    /// Serves to compute the age, and goes no further.
    pub birth_date: Option<NaiveDate>,
    pub rederive_limb_leads: bool,
    pub ecg_samples: Option<u64>,
}

/// The text, unless it is blank or says that there is no value.
fn stated(text: &str) -> Option<&str> {
    const NO_VALUE: [&str; 13] = [
        "unknown",
        "unk",
        "undefined",
        "unspecified",
        "none",
        "(none)",
        "null",
        "nan",
        "n/a",
        "na",
        "?",
        "-",
        "",
    ];
    let text = text.trim_matches(|c: char| c.is_whitespace() || c == '\0');
    (!NO_VALUE.iter().any(|word| word.eq_ignore_ascii_case(text))).then_some(text)
}

impl Draft {
    pub fn warn(&mut self, warning: impl Into<String>) {
        let warning = warning.into();
        if self.warnings.len() < 100 && !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// Passes `value` on, with a warning if there is none.
    pub fn readable<T>(&mut self, field: &str, value: Option<T>) -> Option<T> {
        if value.is_none() {
            self.warn(format!("the {field} is masked or malformed"));
        }
        value
    }

    pub fn patient_id(&mut self, text: &str) {
        if let Some(id) = stated(text) {
            let masked = id.chars().all(|c| "xX*#?-_ ".contains(c));
            self.metadata.patient_id = self.readable("patient id", (!masked).then(|| id.into()));
        }
    }

    pub fn sex(&mut self, text: &str) {
        let Some(text) = stated(text) else { return };
        self.metadata.sex = match text.to_lowercase().as_str() {
            "m" | "male" | "man" => Some(Sex::Male),
            "f" | "female" | "w" | "woman" => Some(Sex::Female),
            "u" | "un" | "o" | "other" => None,
            _ => self.readable("sex", None),
        };
    }

    pub fn race(&mut self, text: &str) {
        if let Some(race) = stated(text) {
            let masked = race.chars().all(|c| "xX*#".contains(c));
            self.metadata.race = self.readable("race", (!masked).then(|| race.into()));
        }
    }

    /// Takes an age such as `42`, `042Y` or `3 months`. `unit` serves if it names none.
    pub fn age(&mut self, text: &str, unit: &str) {
        let Some(text) = stated(text) else { return };
        let years = quantity(text).and_then(|(count, own_unit)| {
            let unit = if own_unit.is_empty() { unit } else { own_unit };
            let unit = unit.trim().to_ascii_lowercase();
            let per_year = match unit.bytes().next() {
                None | Some(b'y' | b'a') => 1.0,
                Some(b'm') if unit.starts_with("mi") => DAYS_PER_YEAR * 1440.0,
                Some(b'm') => 12.0,
                Some(b'w') => DAYS_PER_YEAR / 7.0,
                Some(b'd') => DAYS_PER_YEAR,
                Some(b'h') => DAYS_PER_YEAR * 24.0,
                _ => return None,
            };
            Some(count / per_year).filter(|years| PLAUSIBLE_YEARS.contains(years))
        });
        self.metadata.age_years = self.readable("age", years);
    }

    pub fn born(&mut self, text: &str, order: Order) {
        if let Some(text) = stated(text) {
            self.birth_date = self.readable("birth date", dates::date(text, order));
        }
    }

    /// Takes the date and the time of acquisition. Without a time it is midnight.
    pub fn acquired(&mut self, date: &str, time: &str, order: Order) {
        if let Some(date) = stated(date) {
            let time = stated(time).map_or(Some(NaiveTime::MIN), dates::time);
            self.acquired_at(dates::date(date, order), time);
        }
    }

    pub fn acquired_at(&mut self, date: Option<NaiveDate>, time: Option<NaiveTime>) {
        let Some(date) = self.readable("acquisition date", date) else {
            return;
        };
        if time.is_none() {
            self.warn("the acquisition time is masked or malformed, so only the date is kept");
        }
        self.metadata.acquired_at = Some(date.and_time(time.unwrap_or(NaiveTime::MIN)));
    }

    /// Takes the device's make, model and so on.
    pub fn device(&mut self, parts: &[&str]) {
        let parts: Vec<&str> = parts.iter().filter_map(|part| stated(part)).collect();
        self.metadata.device = (!parts.is_empty()).then(|| parts.join(" "));
    }

    pub fn statement(&mut self, text: &str) {
        if let Some(text) = stated(text) {
            let words: Vec<&str> = text.split_whitespace().collect();
            self.metadata.statements.push(words.join(" "));
        }
    }

    /// Takes the heart rate, PR, QRS, QT, QTc and the P, QRS and T axes.
    ///
    /// Devices mark a failed measurement with 0, 29999, -32768 and the like.
    pub fn measurements(&mut self, values: [Option<f64>; 8]) {
        let positive = |k: usize| values[k].filter(|&value| value > 0.0 && value < 2000.0);
        let axis = |k: usize| values[k].filter(|degrees| degrees.abs() <= 360.0);
        self.metadata.measurements = crate::DeviceMeasurements {
            hr_bpm: positive(0),
            pr_ms: positive(1),
            qrs_ms: positive(2),
            qt_ms: positive(3),
            qtc_ms: positive(4),
            p_axis_deg: axis(5),
            qrs_axis_deg: axis(6),
            t_axis_deg: axis(7),
        };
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
            self.warn("the leads differ in length, so the shorter ones end in missing samples");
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
        self.make_labels_unique(&mut channels);
        self.settle_age();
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

    fn make_labels_unique(&mut self, channels: &mut [Channel]) {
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

    /// A stated age stands, except that "0 years" says less than an infant's birth date.
    fn settle_age(&mut self) {
        let (Some(born), Some(acquired)) = (self.birth_date, self.metadata.acquired_at) else {
            return;
        };
        let years = (acquired.date() - born).num_days() as f64 / DAYS_PER_YEAR;
        // Leap days must not move a birthday.
        let whole = acquired.date().years_since(born).map(f64::from);
        let years = whole.map(|whole| years.clamp(whole, whole + 0.999));
        let years = years.filter(|years| PLAUSIBLE_YEARS.contains(years));
        match self.metadata.age_years {
            None => self.metadata.age_years = self.readable("birth date", years),
            Some(0.0) if years.is_some() => self.metadata.age_years = years,
            Some(_) => {}
        }
    }
}

fn check_channels(channels: &[Channel]) -> Result<()> {
    limits::check("channels", channels.len(), limits::CHANNELS)?;
    if channels.is_empty() {
        bail!(NoEcg, "the file holds no signals");
    }
    if !channels.iter().any(Channel::may_be_ecg) {
        let describe = |channel: &Channel| match channel.unit.as_str() {
            "mV" | "" => channel.label.clone(),
            unit => format!("{} in {unit}", channel.label),
        };
        let held: Vec<String> = channels.iter().take(8).map(describe).collect();
        let more = if channels.len() > 8 {
            " and the like"
        } else {
            ""
        };
        bail!(NoEcg, "the file holds only {}{more}", held.join(", "));
    }
    let usable = |c: &&Channel| c.scale.is_normal() && c.baseline.is_finite();
    match channels.iter().find(|channel| !usable(channel)) {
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

impl<R: SampleReader> SampleReader for Bounded<R> {
    fn read(&mut self, range: Range<u64>) -> Result<Vec<Samples>> {
        if range.start > range.end || range.end > self.num_samples {
            let held = self.num_samples;
            bail!(
                TooLarge,
                "samples {range:?} were asked of a recording of {held}"
            );
        }
        self.reader.read(range)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ages_keep_their_unit() {
        let years = |text, unit| {
            let mut draft = Draft::default();
            draft.age(text, unit);
            (draft.metadata.age_years, draft.warnings.len())
        };
        assert_eq!(years("6", "MONTHS"), (Some(0.5), 0));
        assert_eq!(years("042Y", ""), (Some(42.0), 0));
        assert_eq!(years("NaN", ""), (None, 0));
        assert_eq!(years("XX", "YEARS"), (None, 1));
        assert_eq!(years("300", ""), (None, 1));
    }

    #[test]
    fn a_birthday_completes_the_year() {
        let mut draft = Draft::default();
        draft.born("2000-03-01", Order::DayFirst);
        draft.acquired("2018-03-01", "", Order::DayFirst);
        draft.settle_age();
        assert_eq!(draft.metadata.age_years, Some(18.0));
    }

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

//! De-identification: what a lake stores in place of anything that could name a patient.
//!
//! Stored lakes depend on these hashes, so their contexts must never change.

use std::ops::Range;

use chrono::TimeDelta;
use ecglake_formats::{Channel, Metadata, OtherRate, Recording, SampleReader, Samples};

use crate::Error;

const SHORTEST_SECRET: usize = 16;
const OLDEST_YEARS: f64 = 90.0;
/// From this age on, only whole years are kept.
const WHOLE_YEARS_FROM: f64 = 2.0;
/// Dates move back by a whole number of days in this range.
const SHIFT_DAYS: Range<u64> = 30..730;

const RACES: [&str; 12] = [
    "american indian",
    "asian",
    "black",
    "african american",
    "caucasian",
    "hispanic",
    "native american",
    "oriental",
    "other",
    "pacific islander",
    "unknown",
    "white",
];
/// Channel labels that are known to be no names, without their digits and punctuation.
const LABELS: [&str; 36] = [
    "", "a", "abp", "art", "avr", "bp", "cc", "ch", "channel", "cm", "cs", "cvp", "d", "ecg",
    "ekg", "es", "his", "hra", "j", "lead", "mcl", "ml", "mli", "mlii", "mliii", "mv", "pap",
    "pleth", "resp", "rv", "rva", "v", "vr", "vx", "vy", "vz",
];
const UNITS: [&str; 6] = ["mv", "mmhg", "%", "bpm", "nu", "ohm"];

/// The secret of a de-identified lake.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Key([u8; 32]);

impl std::fmt::Debug for Key {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Key(…)")
    }
}

impl Key {
    /// Derives the key from a secret of at least 16 bytes. White space around it does not count.
    pub fn new(secret: &[u8]) -> crate::Result<Self> {
        let secret = secret.trim_ascii();
        if secret.len() < SHORTEST_SECRET {
            return Err(Error::Usage(format!(
                "the key must have at least {SHORTEST_SECRET} bytes, or patient ids could be guessed from their hashes; \
                 `openssl rand -hex 32` makes one"
            )));
        }
        Ok(Self(blake3::derive_key(
            "ecglake de-identification key",
            secret,
        )))
    }

    /// What stands for this patient id in a lake that has this key.
    pub fn pseudonym(&self, patient_id: &str) -> String {
        self.hex("patient", patient_id)
    }

    pub(crate) fn hash(&self, purpose: &str, text: &str) -> blake3::Hash {
        blake3::Hasher::new_keyed(&self.0)
            .update(purpose.as_bytes())
            .update(&[0])
            .update(text.as_bytes())
            .finalize()
    }

    fn hex(&self, purpose: &str, text: &str) -> String {
        self.hash(purpose, text).to_hex()[..32].to_owned()
    }

    pub(crate) fn check(&self) -> String {
        self.hex("check", "")
    }

    pub(crate) fn path(&self, path: &str) -> String {
        self.hex("path", path)
    }

    pub(crate) fn for_ecg_ids(&self) -> [u8; 32] {
        self.hash("ecg", "").into()
    }

    /// How far dates move back for a patient id, or for the `ecg_id` of an ECG without one.
    pub(crate) fn shift(&self, id: &str) -> TimeDelta {
        let days =
            SHIFT_DAYS.start + short(self.hash("shift", id)) % (SHIFT_DAYS.end - SHIFT_DAYS.start);
        TimeDelta::days(days as i64)
    }

    /// What may be kept of an ECG's metadata.
    pub(crate) fn metadata(&self, source: Metadata, shift: TimeDelta) -> Metadata {
        Metadata {
            patient_id: source.patient_id.map(|id| self.pseudonym(&id)),
            age_years: source.age_years.map(coarse_age),
            sex: source.sex,
            race: source
                .race
                .filter(|race| RACES.contains(&race.to_lowercase().as_str())),
            acquired_at: source
                .acquired_at
                .and_then(|time| time.checked_sub_signed(shift)),
            device: None,
            measurements: source.measurements,
            statements: Vec::new(),
        }
    }

    /// Drops the free text in the labels and units of a recording's channels.
    pub(crate) fn without_free_text(&self, mut recording: Recording) -> Recording {
        let is_ecg = ecglake_formats::Selection::ecg_channels(&recording.channels);
        for (channel, is_ecg) in recording.channels.iter_mut().zip(is_ecg) {
            self.scrub(channel);
            // The labels that kept it out of the analysis may be gone.
            if !is_ecg && channel.lead.is_none() && channel.may_be_ecg() {
                channel.unit = "mV, no ECG".into();
            }
        }
        Recording {
            samples: Box::new(Scrubbed(self.clone(), recording.samples)),
            ..recording
        }
    }

    fn scrub(&self, channel: &mut Channel) {
        let letters: String = channel
            .label
            .to_lowercase()
            .chars()
            .filter(|c| c.is_alphabetic())
            .collect();
        let digits = channel.label.chars().filter(|c| c.is_numeric()).count();
        if channel.lead.is_none() && (digits > 2 || !LABELS.contains(&letters.as_str())) {
            channel.label = format!("unnamed {}", &self.hex("label", &channel.label)[..8]);
        }
        if !UNITS.contains(&channel.unit.to_lowercase().as_str()) {
            channel.unit = "unknown".into();
        }
    }
}

/// An age that does not give the birth date away: whole months up to three, then
/// whole quarters up to two years, then whole years up to 90.
pub(crate) fn coarse_age(years: f64) -> f64 {
    if years >= WHOLE_YEARS_FROM {
        return years.floor().min(OLDEST_YEARS);
    }
    // A twelfth of a year, times twelve, must not fall short of a month.
    let months = (years * 12.0 + 1e-9).floor();
    (if months < 3.0 {
        months
    } else {
        months - months % 3.0
    }) / 12.0
}

struct Scrubbed(Key, Box<dyn SampleReader>);

impl SampleReader for Scrubbed {
    fn read(&mut self, range: Range<u64>) -> Result<Vec<Samples>, ecglake_formats::Error> {
        self.1.read(range)
    }

    fn read_other_rates(
        &mut self,
        range: Range<u64>,
    ) -> Result<Vec<OtherRate>, ecglake_formats::Error> {
        let mut others = self.1.read_other_rates(range)?;
        others
            .iter_mut()
            .for_each(|other| self.0.scrub(&mut other.channel));
        Ok(others)
    }
}

/// The first eight bytes of a hash.
pub(crate) fn short(hash: blake3::Hash) -> u64 {
    u64::from_le_bytes(*hash.as_bytes().first_chunk().expect("a hash has 32 bytes"))
}

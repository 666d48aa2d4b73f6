//! Writes supplied values into a row of `ecgs`, de-identified if the lake is.

use chrono::{NaiveDateTime, NaiveTime, TimeDelta};
use ecglake_formats::Sex;

use crate::ingest::ledger::Id;
use crate::ingest::read::Ecg;
use crate::lake::rows::EcgRow;
use crate::privacy::{Key, coarse_age};

pub(super) const PATIENT: &str = "patient_id";
pub(super) const AGE: &str = "age_years";
pub(super) const SEX: &str = "sex";
pub(super) const TIME: &str = "acquired_at";

/// What is supplied for one ECG, before de-identification.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Values {
    pub patient_id: Option<String>,
    pub age_years: Option<f64>,
    pub sex: Option<Sex>,
    pub acquired_at: Option<NaiveDateTime>,
}

/// What a de-identified lake hides of a file that this job has read.
#[derive(Clone, Copy)]
pub(super) struct Stated {
    /// The hash of the patient's pseudonym.
    patient: Option<Id>,
    shift: TimeDelta,
    real_time: Option<NaiveDateTime>,
}

impl Stated {
    pub fn of(ecg: &Ecg) -> Self {
        let (metadata, shift) = (&ecg.row.metadata, TimeDelta::days(ecg.clues.shift_days));
        Self {
            patient: metadata.patient_id.as_deref().map(Id::of),
            shift,
            real_time: metadata.acquired_at.map(|time| time + shift),
        }
    }
}

pub(super) fn is_supplied(row: &EcgRow, column: &str) -> bool {
    row.supplied.iter().any(|name| name == column)
}

/// What came of supplying a row.
pub(super) struct Supplied {
    pub row: EcgRow,
    /// Whether a value took the place of another that the file stated.
    pub overrides: bool,
    /// Whether the patient and the time were left alone, because their date shift is not known.
    pub lacks_shift: bool,
}

impl Values {
    pub fn supply(&self, stored: &EcgRow, key: Option<&Key>, stated: Option<Stated>) -> Supplied {
        let old = &stored.metadata;
        let mut row = stored.clone();
        let patient_and_time = match key {
            Some(key) => self.hidden(stored, key, stated),
            None => Some((self.patient_id.clone(), self.time_over(old.acquired_at))),
        };
        let lacks_shift = patient_and_time.is_none();
        let new = &mut row.metadata;
        if let Some((patient_id, time)) = patient_and_time {
            new.patient_id = patient_id.or(new.patient_id.take());
            new.acquired_at = time;
        }
        let age = self
            .age_years
            .map(|age| key.map_or(age, |_| coarse_age(age)));
        new.age_years = age.or(old.age_years);
        new.sex = self.sex.or(old.sex);

        fn replaces<T: PartialEq>(old: &Option<T>, new: &Option<T>) -> bool {
            old.is_some() && old != new
        }
        // Another patient has another shift, which says nothing about the real time.
        let is_reshifted = key.is_some() && old.patient_id != new.patient_id;
        let columns = [
            (
                PATIENT,
                self.patient_id.is_some() && !lacks_shift,
                replaces(&old.patient_id, &new.patient_id),
            ),
            (
                AGE,
                self.age_years.is_some(),
                replaces(&old.age_years, &new.age_years),
            ),
            (SEX, self.sex.is_some(), replaces(&old.sex, &new.sex)),
            (
                TIME,
                self.acquired_at.is_some() && !lacks_shift,
                !is_reshifted && replaces(&old.acquired_at, &new.acquired_at),
            ),
        ];
        let mut overrides = false;
        row.supplied.clear();
        for (column, is_given, is_replaced) in columns {
            let was_supplied = is_supplied(stored, column);
            overrides |= is_given && is_replaced && !was_supplied;
            row.supplied
                .extend((is_given || was_supplied).then(|| column.into()));
        }
        Supplied {
            row,
            overrides,
            lacks_shift,
        }
    }

    /// The supplied time, or else the known one. A bare date does not erase that day's time.
    fn time_over(&self, known: Option<NaiveDateTime>) -> Option<NaiveDateTime> {
        let says_less = |time: &NaiveDateTime| {
            time.time() == NaiveTime::MIN && known.is_some_and(|known| known.date() == time.date())
        };
        self.acquired_at.filter(|time| !says_less(time)).or(known)
    }

    /// The pseudonym that is supplied, and the time under the shift of the ECG's patient.
    /// A shift follows from the real id, which the lake does not have.
    fn hidden(
        &self,
        stored: &EcgRow,
        key: &Key,
        stated: Option<Stated>,
    ) -> Option<(Option<String>, Option<NaiveDateTime>)> {
        let old = &stored.metadata;
        if self.patient_id.is_none() && self.acquired_at.is_none() {
            return Some((None, old.acquired_at));
        }
        let pseudonym = self.patient_id.as_deref().map(|id| key.pseudonym(id));
        let supplied_shift = self.patient_id.as_deref().map(|id| key.shift(id));
        let old_shift = match &old.patient_id {
            None => Some(key.shift(&stored.ecg_id)),
            same if *same == pseudonym => supplied_shift,
            Some(other) => stated
                .filter(|stated| stated.patient == Some(Id::of(other)))
                .map(|stated| stated.shift),
        };
        let unshifted = old
            .acquired_at
            .zip(old_shift)
            .map(|(time, shift)| time + shift);
        let in_file = stated.filter(|_| !is_supplied(stored, TIME));
        let real_time = self.time_over(unshifted.or(in_file.and_then(|stated| stated.real_time)));
        match real_time {
            Some(time) => Some((pseudonym, Some(time - supplied_shift.or(old_shift)?))),
            None => old.acquired_at.is_none().then_some((pseudonym, None)),
        }
    }
}

/// Carries what was supplied for a stored ECG over to the row that a file gives now.
pub(in crate::ingest) fn keep_supplied(new: &mut EcgRow, stored: &EcgRow, is_deidentified: bool) {
    let has = |column| is_supplied(stored, column);
    // A shifted time belongs to its patient.
    let has_both = is_deidentified && (has(PATIENT) || has(TIME));
    let (old, metadata) = (&stored.metadata, &mut new.metadata);
    if has(PATIENT) || has_both {
        metadata.patient_id = old.patient_id.clone();
    }
    if has(TIME) || has_both {
        metadata.acquired_at = old.acquired_at;
    }
    if has(AGE) {
        metadata.age_years = old.age_years;
    }
    if has(SEX) {
        metadata.sex = old.sex;
    }
    new.supplied = stored.supplied.clone();
}

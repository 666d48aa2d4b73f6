//! Takes metadata fields as files spell them.
//!
//! An empty field is ignored, and a masked or malformed one leaves a warning
//! that does not quote it.

use std::collections::HashSet;
use std::ops::Range;

use chrono::{Datelike, NaiveDate, NaiveTime};

use crate::Sex;
use crate::dates::{self, Order};
use crate::draft::Draft;
use crate::encoding::{quantity, words};

const DAYS_PER_YEAR: f64 = 365.25;
const PLAUSIBLE_YEARS: Range<f64> = 0.0..130.0;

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
    let text = text.trim_matches(|c: char| c.is_whitespace() || c.is_control());
    (!NO_VALUE.iter().any(|word| word.eq_ignore_ascii_case(text))).then_some(text)
}

impl Draft {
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
        // Schiller's word for no value is `ETHNIC_UNDEFINED`.
        let is_stated = |race: &&str| stated(race.trim_start_matches("ETHNIC_")).is_some();
        if let Some(race) = stated(text).filter(is_stated) {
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

    /// A report may repeat its diagnoses as its conclusion.
    pub fn drop_repeated_statements(&mut self) {
        let mut seen = HashSet::new();
        (self.metadata.statements).retain(|statement| seen.insert(statement.clone()));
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

    /// Takes the codes for sex and race that SCP-ECG and ISHNE share.
    pub fn coded_sex_and_race(&mut self, sex: i32, race: i32) {
        let word = |words: &[&'static str], code: i32| {
            words
                .get((code as usize).wrapping_sub(1))
                .copied()
                .unwrap_or("")
        };
        self.sex(word(&["male", "female"], sex));
        self.race(word(&["Caucasian", "Black", "Asian"], race));
    }

    /// A stated age stands, except that "0 years" says less than an infant's birth date.
    pub fn settle_age(&mut self) {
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

    pub fn name(&mut self, text: &str) {
        self.name.extend(
            words(text)
                .into_iter()
                .filter(|word| word.len() > 1)
                .take(8),
        );
    }

    /// Some devices print the patient's name and birth date among their statements.
    ///
    /// One word of a name is not enough, or a Mr Long would lose his "Long QT".
    pub fn withhold_identifying_statements(&mut self) {
        const CUES: [&str; 6] = ["name", "patient", "mr", "mrs", "ms", "miss"];
        let identifies = |statement: &String| {
            let words = words(statement);
            let is_name = |word: &String| self.name.contains(word);
            let is_cue = |word: &String| CUES.contains(&&word[..]);
            let has_number = |number: u32| words.iter().any(|word| word.parse() == Ok(number));
            let has_date = |born: NaiveDate| {
                has_number(born.year() as u32) && has_number(born.day())
                    || statement.contains(&born.format("%Y%m%d").to_string())
            };
            words
                .windows(2)
                .any(|pair| (is_cue(&pair[0]) || is_name(&pair[0])) && is_name(&pair[1]))
                || self.birth_date.is_some_and(has_date)
        };
        let statements = std::mem::take(&mut self.metadata.statements);
        let (withheld, kept): (Vec<_>, Vec<_>) = statements.into_iter().partition(identifies);
        self.metadata.statements = kept;
        if !withheld.is_empty() {
            self.warn("statements that give the patient's name or birth date are left out");
        }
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
    fn statements_do_not_identify_the_patient() {
        let mut draft = Draft::default();
        draft.name("Long^Test");
        draft.born("19210303", Order::DayFirst);
        for text in ["Long QT", "Name: LONG", "LONG, Test", "Born 03.03.1921"] {
            draft.statement(text);
        }
        draft.withhold_identifying_statements();
        assert_eq!(draft.metadata.statements, ["Long QT"]);
    }
}

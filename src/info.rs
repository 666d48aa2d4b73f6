//! What a lake holds, at a glance.

use std::collections::{BTreeMap, HashMap};
use std::fmt::{self, Display};
use std::sync::LazyLock;

use anyhow::Result;
use datafusion::arrow::array::AsArray;
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::DataType;
use indicatif::{DecimalBytes, HumanCount};
use regex::Regex;
use serde::Serialize;

use crate::lake::runs::RunExt;
use crate::lake::table::Table;
use crate::lake::views;
use crate::sql::{diagnoses, quoted};
use crate::{Lake, Session};

/// How many entries of a list the text has.
const SHOWN: usize = 8;
const LABEL_WIDTH: usize = 13;

/// What [`Lake::info`] found. It prints as `ecglake info` does, and serialises as its JSON.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Info {
    location: String,
    is_deidentified: bool,
    /// How many ECGs are stored.
    pub ecgs: u64,
    /// How many different patient ids they have.
    pub patients: u64,
    ecgs_without_patient: u64,
    ecgs_without_date: u64,
    first_date: Option<String>,
    last_date: Option<String>,
    formats: Vec<Count>,
    sample_rates_hz: Vec<Count>,
    diagnoses: Vec<Count>,
    files: Vec<Count>,
    runs: Vec<RunInfo>,
    failures: Vec<Failure>,
    reviewed_ecgs: u64,
    views: Vec<String>,
    /// The size of the lake's tables.
    pub bytes: u64,
    bytes_by_table: Vec<Count>,
}

#[derive(Clone, Debug, Serialize)]
struct Count {
    name: String,
    count: u64,
}

#[derive(Clone, Debug, Serialize)]
struct RunInfo {
    name: String,
    method_version: u32,
    is_kept: bool,
    is_outdated: bool,
    analysed_ecgs: u64,
    failed_segments: u64,
}

#[derive(Clone, Debug, Serialize)]
struct Failure {
    /// None if the file could not be read.
    run: Option<String>,
    /// One of the reasons, which differ only in numbers and names.
    reason: String,
    count: u64,
}

impl Lake {
    /// Counts the ECGs, patients, formats, rates, runs, failures and bytes.
    pub fn info(&self) -> crate::Result<Info> {
        Ok(gather(self, &self.session(&Default::default())?)?)
    }
}

fn gather(lake: &Lake, session: &Session) -> Result<Info> {
    let manifest = &session.snapshot.manifest;
    let [
        ecgs,
        patients,
        with_patient,
        with_date,
        first_date,
        last_date,
    ] = rows(
        session,
        "select count(*), count(distinct patient_id), count(patient_id), count(acquired_at), \
         cast(min(acquired_at) as date), cast(max(acquired_at) as date) from ecgs",
    )?
    .remove(0);
    let [ecgs, patients, with_patient, with_date] =
        [ecgs, patients, with_patient, with_date].map(number);
    let counts = |value: &str, from: &str| {
        let query = format!(
            "select {value} as name, count(*) as n from {from} group by 1 order by 2 desc, 1"
        );
        let count = |[name, count]: [Option<String>; 2]| Count {
            name: name.unwrap_or_default(),
            count: number(count),
        };
        anyhow::Ok(Vec::from_iter(
            rows(session, &query)?.into_iter().map(count),
        ))
    };
    let total = |query: &str| anyhow::Ok(number(rows::<1>(session, query)?[0][0].take()));

    let mut failures = causes(None, counts("reason", "errors where stage = 'ingest'")?);
    let mut runs = Vec::new();
    for (name, run) in manifest.runs.iter().filter(|(_, run)| !run.is_of_monitor()) {
        let schema = quoted(&name.to_lowercase());
        let failed = counts(
            "reason",
            &format!("{schema}.errors where stage <> 'ingest'"),
        )?;
        runs.push(RunInfo {
            name: name.clone(),
            method_version: run.method_version,
            is_kept: run.is_kept,
            is_outdated: run.is_frozen(),
            analysed_ecgs: total(&format!(
                "select count(distinct ecg_id) from {schema}.quality"
            ))?,
            failed_segments: failed.iter().map(|reason| reason.count).sum(),
        });
        failures.extend(causes(Some(name), failed));
    }
    failures.sort_by_key(|failure| std::cmp::Reverse(failure.count));

    let mut sample_rates_hz = counts("round(sample_rate_hz, 2)", "ecgs")?;
    for rate in &mut sample_rates_hz {
        rate.name = rate.name.trim_end_matches(".0").into();
    }
    // Other statements are free text, which may name a person.
    let mut coded = counts("statement", "diagnoses where system is not null")?;
    coded
        .iter_mut()
        .for_each(|code| code.name = diagnoses::named(&code.name));
    let mut sizes = BTreeMap::<_, u64>::new();
    for part in &manifest.parts {
        let table = Table::public().find(|table| part.has_rows_of(*table));
        *sizes.entry(table.map_or("other", Table::name)).or_default() += part.bytes;
    }
    let mut bytes_by_table = Vec::from_iter(sizes.into_iter().map(|(name, count)| Count {
        name: name.into(),
        count,
    }));
    bytes_by_table.sort_by_key(|table| std::cmp::Reverse(table.count));
    Ok(Info {
        location: lake.store.location.to_string(),
        is_deidentified: manifest.key_check.is_some(),
        ecgs,
        patients,
        ecgs_without_patient: ecgs - with_patient,
        ecgs_without_date: ecgs - with_date,
        first_date,
        last_date,
        formats: counts("format", "ecgs")?,
        sample_rates_hz,
        diagnoses: coded,
        files: counts("status", "files")?,
        runs,
        failures,
        reviewed_ecgs: total("select count(distinct ecg_id) from reviews")?,
        views: views::names(&lake.store)?,
        bytes: bytes_by_table.iter().map(|table| table.count).sum(),
        bytes_by_table,
    })
}

/// The rows of a query with `N` columns, as text.
fn rows<const N: usize>(session: &Session, query: &str) -> Result<Vec<[Option<String>; N]>> {
    let mut rows = Vec::new();
    for batch in session.sql(query)? {
        let batch = batch?;
        let texts = batch
            .columns()
            .iter()
            .map(|column| cast(column, &DataType::Utf8));
        let texts = texts.collect::<Result<Vec<_>, _>>()?;
        let mut columns =
            Vec::from_iter(texts.iter().map(|column| column.as_string::<i32>().iter()));
        let mut row = || std::array::from_fn(|k| columns[k].next().flatten().map(str::to_owned));
        rows.extend((0..batch.num_rows()).map(|_| row()));
    }
    Ok(rows)
}

fn number(text: Option<String>) -> u64 {
    text.and_then(|text| text.parse().ok()).unwrap_or(0)
}

/// Gathers the reasons that differ only in their numbers, file names and quotations.
fn causes(run: Option<&String>, reasons: Vec<Count>) -> Vec<Failure> {
    static PARTICULARS: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r#"\B'[^']*'|"[^"]*"|\S*\d\S*|\S+\.\w+"#).expect("the pattern is valid")
    });
    let (mut places, mut failures) = (HashMap::new(), Vec::new());
    for Count {
        name: reason,
        count,
    } in reasons
    {
        let cause = PARTICULARS.replace_all(&reason, "").into_owned();
        let place = *places.entry(cause).or_insert(failures.len());
        if place == failures.len() {
            failures.push(Failure {
                run: run.cloned(),
                reason,
                count: 0,
            });
        }
        failures[place].count += count;
    }
    failures
}

impl Display for Info {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut section = |label: &str, mut lines: Vec<String>| {
            if lines.len() > SHOWN + 1 {
                let more = lines.split_off(SHOWN).len();
                lines.push(format!("and {more} more"));
            }
            let labels = [label].into_iter().chain(std::iter::repeat(""));
            (labels.zip(lines)).try_for_each(|(label, line)| {
                writeln!(f, "{label:LABEL_WIDTH$}{}", line.replace('\n', " "))
            })
        };
        let listed = |counts: &[Count], unit: &str| {
            let items = counts
                .iter()
                .map(|it| format!("{}{unit}: {}", it.name, HumanCount(it.count)));
            Vec::from_iter(
                Vec::from_iter(items)
                    .chunks(4)
                    .map(|items| items.join("; ")),
            )
        };
        let lacking = |count, what| match count {
            0 => String::new(),
            1 => format!("; 1 ECG has no {what}"),
            _ => format!("; {} ECGs have no {what}", HumanCount(count)),
        };
        let privacy = if self.is_deidentified {
            ", de-identified"
        } else {
            ""
        };
        section("Lake", vec![format!("{}{privacy}", self.location)])?;
        section("ECGs", vec![HumanCount(self.ecgs).to_string()])?;
        let unnamed = lacking(self.ecgs_without_patient, "patient id");
        section(
            "Patients",
            vec![format!("{}{unnamed}", HumanCount(self.patients))],
        )?;
        let dates = match (&self.first_date, &self.last_date) {
            (Some(first), Some(last)) => {
                let shifted = if self.is_deidentified {
                    ", shifted"
                } else {
                    ""
                };
                format!(
                    "{first} to {last}{shifted}{}",
                    lacking(self.ecgs_without_date, "date")
                )
            }
            _ => "none".into(),
        };
        section("Dates", vec![dates])?;
        section("Formats", listed(&self.formats, ""))?;
        section("Rates", listed(&self.sample_rates_hz, " Hz"))?;
        section("Files", listed(&self.files, ""))?;
        let diagnosis = |it: &Count| format!("{}: {}", it.name, HumanCount(it.count));
        section("Diagnoses", self.diagnoses.iter().map(diagnosis).collect())?;
        let or = |lines: Vec<String>, nothing: &str| {
            if lines.is_empty() {
                vec![nothing.into()]
            } else {
                lines
            }
        };
        let runs = self.runs.iter().map(RunInfo::to_string).collect();
        section("Runs", or(runs, "none; `ecglake analyze` makes one"))?;
        section(
            "Failures",
            or(
                self.failures.iter().map(Failure::to_string).collect(),
                "none",
            ),
        )?;
        let reviewed = (self.reviewed_ecgs > 0)
            .then(|| format!("{} of the ECGs", HumanCount(self.reviewed_ecgs)));
        section("Reviewed", Vec::from_iter(reviewed))?;
        section(
            "Saved views",
            self.views.chunks(4).map(|names| names.join(", ")).collect(),
        )?;
        let largest = self.bytes_by_table.iter().take(3);
        let largest =
            Vec::from_iter(largest.map(|it| format!("{} {}", it.name, DecimalBytes(it.count))));
        let total = DecimalBytes(self.bytes);
        section(
            "Size",
            vec![match largest.is_empty() {
                true => total.to_string(),
                false => format!("{total}, of which {}", largest.join(", ")),
            }],
        )
    }
}

impl Display for RunInfo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (analysed, failed) = (
            HumanCount(self.analysed_ecgs),
            HumanCount(self.failed_segments),
        );
        let state = match (self.is_kept, self.is_outdated) {
            (true, _) => ", kept by an upgrade",
            (false, true) => ", which `ecglake analyze` would upgrade",
            (false, false) => "",
        };
        write!(
            f,
            "{}: {analysed} analysed, {failed} failed; method {}{state}",
            self.name, self.method_version
        )
    }
}

impl Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let stage = self
            .run
            .as_ref()
            .map_or("in reading".into(), |run| format!("in the run {run}"));
        let example = if self.count > 1 { ", such as" } else { "" };
        write!(
            f,
            "{} {stage}{example}: {}",
            HumanCount(self.count),
            self.reason
        )
    }
}

//! The characteristics of the cohort, in all and by group, with what is missing.

use anyhow::Result;

use super::html::{self, Text, band, count, row, share, whole};
use super::population::Population;
use super::variables::{FINDINGS, RHYTHMS, Variable, quartiles};

type Columns<'a> = [(&'a str, Vec<usize>)];

pub(super) fn section(
    population: &Population,
    cohort: &[usize],
    variables: &[Variable],
) -> Result<String> {
    let columns = population.divide(cohort);
    let mut rows = row("ECGs", columns.iter().map(|(_, rows)| count(rows.len())));
    let patients = columns.iter().map(|(_, rows)| population.patients(rows));
    let patients = patients.collect::<Result<Vec<_>>>()?;
    rows += &row(
        "Patients",
        patients
            .iter()
            .map(|(known, missing)| count(*known) + &missed(*missing)),
    );

    let sex = population.words("sex")?;
    rows += &measurement(&columns, &variables[0]);
    rows += &category(&columns, "Female", "sex", |row| Some(sex(row)? == "female"));
    rows += &band("Measurements", columns.len());
    let is_measured =
        |variable: &&Variable| cohort.iter().any(|row| (variable.value)(*row).is_some());
    for variable in variables[1..].iter().filter(is_measured) {
        rows += &measurement(&columns, variable);
    }

    let rhythm = population.words("rhythm")?;
    if cohort.iter().any(|row| rhythm(*row).is_some()) {
        rows += &band("Rhythm", columns.len());
        for (value, label) in RHYTHMS {
            if cohort.iter().any(|row| rhythm(*row) == Some(value)) {
                rows += &category(&columns, label, "rhythm", |row| Some(rhythm(row)? == value));
            }
        }
        rows += &band("Findings", columns.len());
        for (column, label) in FINDINGS {
            rows += &category(&columns, label, column, population.flags(column)?);
        }
    }

    let mut note = String::from(
        "Values are the median [first, third quartile], or the number (% of those with a value).",
    );
    if patients[0].0 + patients[0].1 < cohort.len() {
        note += " Each ECG counts, so a patient with several counts several times; <code>first_ecgs</code> has one for each.";
    }
    if population.has_long_recordings() {
        note += " A long recording is described by its first minute that meets the condition.";
    }
    let heading = (population.groups.as_ref()).map_or("Table 1. The cohort".into(), |groups| {
        format!("Table 1. The cohort, by {}", groups.name)
    });
    let table = html::table(columns.iter().map(|(heading, _)| *heading), &rows);
    Ok(html::section(
        "table-one",
        &heading,
        &(table + &html::note(&note)),
    ))
}

fn heading(label: &str, column: &str) -> String {
    format!("{} <code>{column}</code>", Text(label))
}

fn missed(number: usize) -> String {
    match number {
        0 => String::new(),
        _ => format!(" <small>{} missing</small>", count(number)),
    }
}

fn measurement(columns: &Columns, variable: &Variable) -> String {
    let cells = columns.iter().map(|(_, rows)| {
        let values = variable.sorted(rows);
        let summary = quartiles(&values).map(|quartiles| quartiles.map(whole));
        let summary = summary.map_or("–".into(), |[first, median, third]| {
            format!("{median} [{first}, {third}]")
        });
        summary + &missed(rows.len() - values.len())
    });
    row(&heading(variable.label, variable.column), cells)
}

fn category(
    columns: &Columns,
    label: &str,
    column: &str,
    holds: impl Fn(usize) -> Option<bool>,
) -> String {
    let cells = columns.iter().map(|(_, rows)| {
        let known = Vec::from_iter(rows.iter().filter_map(|row| holds(*row)));
        let holding = known.iter().filter(|holds| **holds).count();
        share(holding, known.len()) + &missed(rows.len() - known.len())
    });
    row(&heading(label, column), cells)
}

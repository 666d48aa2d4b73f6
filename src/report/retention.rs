//! What the quality filter removes from each group, which shows whether it biases the cohort.

use std::collections::HashSet;

use anyhow::Result;

use super::html::{self, Text, band, count, row, share};
use super::population::Population;
use super::variables::RHYTHMS;

/// Each band's heading, and the age at which the next begins.
const AGES: [(&str, f64); 5] = [
    ("Under 18", 18.0),
    ("18 to 39", 40.0),
    ("40 to 59", 60.0),
    ("60 to 79", 80.0),
    ("80 and over", f64::INFINITY),
];

/// A heading, and whether it keeps a row.
type Filter<'a> = (&'a str, &'a dyn Fn(usize) -> Option<bool>);

pub(super) fn section(population: &Population) -> Result<String> {
    let before = population.before_quality();
    if before.is_empty() {
        return Ok(String::new());
    }
    let own = population.steps.iter().filter(|step| step.is_of_quality);
    let own = Vec::from_iter(own.map(|step| format!("<code>{}</code>", Text(&step.text))));
    let kept: HashSet<_> = population
        .cohort()
        .iter()
        .map(|row| population.key(*row).0)
        .collect();
    let is_kept = |row| Some(kept.contains(population.key(row).0));
    let (usable, passed) = (population.flags("usable")?, population.flags("passed")?);
    let mut filters: Vec<Filter> = Vec::new();
    if !own.is_empty() {
        filters.push(("Removed from this cohort", &is_kept));
    }
    if before.iter().any(|row| usable(*row).is_some()) {
        filters.push(("Not usable", &usable));
    }
    filters.push(("Not passed", &passed));

    let line = |(heading, rows): &(&str, Vec<usize>)| {
        let removed = filters.iter().map(|(_, keeps)| {
            share(
                rows.iter()
                    .filter(|row| keeps(**row) == Some(false))
                    .count(),
                rows.len(),
            )
        });
        row(
            &Text(heading).to_string(),
            std::iter::once(count(rows.len())).chain(removed),
        )
    };
    let mut rows = line(&("All", before.clone()));
    for (heading, groups) in divisions(population, &before)? {
        if groups.iter().any(|(name, _)| *name != UNKNOWN) {
            rows += &band(heading, filters.len() + 1);
            rows.extend(groups.iter().map(line));
        }
    }

    let which = match own.is_empty() {
        true => {
            "The condition does not filter by quality, so this is what each filter would remove."
                .into()
        }
        false => format!(
            "These are the measured ECGs that meet all conditions but {}.",
            own.join(" and ")
        ),
    };
    let note = format!(
        "{which} <code>usable</code> judges the recording alone. <code>passed</code> applies BRAVEHEART’s limits, \
         which also remove many abnormal ECGs. The rhythm of an unusable ECG is itself uncertain."
    );
    let headings = std::iter::once("ECGs").chain(filters.iter().map(|(heading, _)| *heading));
    let content = html::table(headings, &rows) + &html::note(&note);
    Ok(html::section(
        "retention",
        "What the quality filter removed",
        &content,
    ))
}

const UNKNOWN: &str = "Unknown";

type Division<'a> = (&'a str, Vec<(&'a str, Vec<usize>)>);

fn divisions<'a>(population: &'a Population, rows: &[usize]) -> Result<Vec<Division<'a>>> {
    let split = |names: &[&'static str], name_of: &dyn Fn(usize) -> Option<&'static str>| {
        let groups = names.iter().copied().chain([UNKNOWN]).map(|name| {
            let own = rows
                .iter()
                .copied()
                .filter(|row| name_of(*row).unwrap_or(UNKNOWN) == name);
            (name, Vec::from_iter(own))
        });
        Vec::from_iter(groups.filter(|(_, rows)| !rows.is_empty()))
    };
    let (age, sex, rhythm) = (
        population.numbers("age_years")?,
        population.words("sex")?,
        population.words("rhythm")?,
    );
    let age = |row| age(row).and_then(|age| Some(AGES.iter().find(|(_, end)| age < *end)?.0));
    let sex = |row| {
        Some(if sex(row)? == "female" {
            "Female"
        } else {
            "Male"
        })
    };
    let rhythm = |row| {
        Some(
            RHYTHMS
                .iter()
                .find(|(value, _)| Some(*value) == rhythm(row))?
                .1,
        )
    };
    let mut divisions = vec![
        ("Age, years", split(&AGES.map(|(name, _)| name), &age)),
        ("Sex", split(&["Female", "Male"], &sex)),
        ("Rhythm", split(&RHYTHMS.map(|(_, name)| name), &rhythm)),
    ];
    let own = population
        .groups
        .as_ref()
        .filter(|groups| !["sex", "rhythm"].contains(&&*groups.name));
    divisions.splice(
        ..0,
        own.map(|groups| (groups.name.as_str(), groups.divide(rows))),
    );
    Ok(divisions)
}

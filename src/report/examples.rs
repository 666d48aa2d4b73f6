//! A few ECGs that lie near the cohort's medians.

use anyhow::Result;
use ecglake_figures::{Kind, Theme};
use ecglake_tables::Models;

use super::html::{self, Text};
use super::population::Population;
use super::variables::{Variable, quartiles};
use crate::Session;
use crate::stored_ecg::StoredEcg;

/// So many for an undivided cohort. A divided one has one for each group.
const EXAMPLES: usize = 3;
/// The distance, in interquartile ranges, that a missing value counts as.
const MISSING_DISTANCE: f64 = 1.0;

pub(super) fn section(
    session: &Session,
    models: &Models,
    population: &Population,
    cohort: &[usize],
    variables: &[Variable],
) -> Result<String> {
    let usable = population.flags("usable")?;
    let candidates = Vec::from_iter(
        cohort
            .iter()
            .copied()
            .filter(|row| usable(*row) != Some(false)),
    );
    let mut chosen = Vec::new();
    match &population.groups {
        Some(groups) => {
            for (heading, rows) in groups.divide(&candidates) {
                let caption = format!("{}: {heading}", groups.name);
                chosen.extend(
                    nearest(&rows, variables, 1)
                        .into_iter()
                        .map(|row| (row, caption.clone())),
                );
            }
        }
        None => chosen.extend(
            nearest(&candidates, variables, EXAMPLES)
                .into_iter()
                .map(|row| (row, String::new())),
        ),
    }
    if chosen.is_empty() {
        return Ok(String::new());
    }

    let mut content = html::note(
        "These are the usable ECGs whose age and measurements lie nearest to the medians.",
    );
    for (k, (row, caption)) in chosen.iter().enumerate() {
        let (ecg_id, segment) = population.key(*row);
        let mut ecg = StoredEcg::load(session, models, ecg_id, segment)?;
        // A report is shared, and a file's name may be a patient's.
        ecg.source_path = format!("Example {}", k + 1);
        let figure = ecg.draw(Kind::Paper, ecg.analyze(models).as_ref(), Theme::Light)?;
        content += &format!(
            "<figure><figcaption>{}</figcaption>\n{}</figure>\n",
            Text(caption),
            figure.svg()
        );
    }
    Ok(html::section("examples", "Typical ECGs", &content))
}

fn nearest(rows: &[usize], variables: &[Variable], count: usize) -> Vec<usize> {
    let centres = variables.iter().filter_map(|variable| {
        let [first, median, third] = quartiles(&variable.sorted(rows))?;
        (third > first).then_some((variable, median, third - first))
    });
    let centres = Vec::from_iter(centres);
    let distance = |row: usize| {
        let each = centres.iter().map(|(variable, median, spread)| {
            (variable.value)(row).map_or(MISSING_DISTANCE, |value| (value - median) / spread)
        });
        each.map(|distance| distance * distance).sum::<f64>()
    };
    let mut ranked = Vec::from_iter(rows.iter().map(|row| (distance(*row), *row)));
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    ranked.into_iter().take(count).map(|(_, row)| row).collect()
}

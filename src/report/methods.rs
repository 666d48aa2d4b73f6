//! A paragraph for the paper's methods, the parameters, and the works to cite.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use ecglake_analysis::Params;

use super::html::{self, Text};
use super::population::Population;
use crate::Session;
use crate::lake::manifest::Run;
use crate::lake::reviews::History;
use crate::lake::runs::RunExt;

const BRAVEHEART: &str = "Stabenau HF, Waks JW. BRAVEHEART: Open-source software for automated electrocardiographic \
    and vectorcardiographic analysis. <i>Computer Methods and Programs in Biomedicine</i> 2023. doi:10.1016/j.cmpb.2023.107798";
const KORS: &str = "Kors JA, van Herpen G, Sittig AC, van Bemmel JH. Reconstruction of the Frank vectorcardiogram from standard \
    electrocardiographic leads: diagnostic comparison of different methods. <i>European Heart Journal</i> 1990;11:1083–1092.";

pub(super) fn section(
    session: &Session,
    run: &Run,
    population: &Population,
    cohort: &[usize],
) -> Result<String> {
    let (version, method) = (Text(&run.program_version), run.method_version);
    let setting = |name: &str| run.parameters.get(name).map_or("", String::as_str);
    let mut works = vec![
        format!("The ecglake authors. ecglake, version {version} [software]."),
        BRAVEHEART.into(),
    ];

    let mut text = format!(
        "The ECGs{} were analysed with ecglake {version} (method version {method}) [1], which follows the method of \
         BRAVEHEART [2]. Measurements were made on a median beat of each lead, whose wave boundaries were placed by {}.",
        sampling(population, cohort)?,
        match (setting("median_reanno_method"), run.has_own_network()) {
            ("Std", _) => "BRAVEHEART’s rules",
            (_, true) => "our own neural network",
            (_, false) => "ecglake’s neural network",
        }
    );
    text += match setting("transform_matrix_str") {
        "Kors" => {
            works.push(KORS.into());
            " Vectorcardiograms were derived from the 12 leads by the Kors regression [3]."
        }
        "Dower" => " Vectorcardiograms were derived from the 12 leads by the inverse Dower matrix.",
        _ => {
            " Vectorcardiograms were derived from the 12 leads by the matrix that the parameters give."
        }
    };
    text += " QT was corrected by Fridericia’s formula.";
    let rhythm = population.words("rhythm")?;
    if cohort.iter().any(|row| rhythm(*row).is_some()) {
        text += " Rhythm and morphology were classified automatically.";
    }
    if !population.steps.is_empty() {
        let steps = population
            .steps
            .iter()
            .map(|step| format!("<code>{}</code>", Text(&step.text)));
        text += &format!(
            " An ECG was included if it met {}.",
            listed(steps.collect())
        );
    }
    let members = BTreeSet::from_iter(cohort.iter().map(|row| population.key(*row)));
    let histories = History::all(&session.snapshot)?.into_iter();
    let edited = histories.filter(|((id, segment), history)| {
        history.edit().is_some() && members.contains(&(id.as_str(), *segment))
    });
    match edited.count() {
        0 => {}
        count => {
            text += &format!(
                " The beats or points of {} were corrected in review.",
                html::counted(count, "ECG")
            )
        }
    }

    let defaults = BTreeMap::from_iter(Params::default().entries());
    let is_changed = |(name, value): &(&String, &String)| {
        defaults
            .get(name.as_str())
            .is_some_and(|usual| usual != *value)
    };
    let code =
        |(name, value): (&String, &String)| format!("<code>{}={}</code>", Text(name), Text(value));
    let changed = Vec::from_iter(run.parameters.iter().filter(is_changed).map(code));
    text += &match changed.is_empty() {
        true => " All parameters had their default values.".into(),
        false => format!(
            " The parameters had their default values, except {}.",
            listed(changed)
        ),
    };

    let all =
        |settings: &BTreeMap<String, String>| Vec::from_iter(settings.iter().map(code)).join(" ");
    let content = format!(
        "<p id=\"paragraph\">{text}</p>\n<ol class=\"works\">{}</ol>\n<h3>The run {}</h3>\n\
         <p class=\"settings\">Models: {}</p>\n<p class=\"settings\">Parameters: {}</p>\n",
        String::from_iter(works.iter().map(|work| format!("<li>{work}</li>"))),
        Text(&session.run),
        all(&run.models),
        all(&run.parameters),
    );
    Ok(html::section("methods", "Methods", &content))
}

/// A clause on the cohort's rates.
fn sampling(population: &Population, cohort: &[usize]) -> Result<String> {
    let rate = population.numbers("sample_rate_hz")?;
    let rates = BTreeSet::from_iter(
        cohort
            .iter()
            .filter_map(|row| Some(rate(*row)?.round() as u64)),
    );
    Ok(match (rates.first(), rates.last()) {
        (Some(least), Some(most)) if least < most => format!(", sampled at {least} to {most} Hz,"),
        (Some(only), _) => format!(", sampled at {only} Hz,"),
        _ => String::new(),
    })
}

fn listed(mut items: Vec<String>) -> String {
    match items.pop() {
        Some(last) if !items.is_empty() => format!("{} and {last}", items.join(", ")),
        only => only.unwrap_or_default(),
    }
}

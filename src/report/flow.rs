//! The flow diagram, from the files that were seen to the cohort.

use anyhow::Result;
use datafusion::arrow::datatypes::Int64Type;

use super::html::{self, Text, count, counted};
use super::population::{Population, collect};
use crate::Session;
use crate::lake::parquet::numbers;

const FILES: &str = "select count(*) as seen, \
    count(*) filter (where status in ('companion', 'archive')) as parts, \
    count(*) filter (where status = 'skipped') as skipped, \
    count(*) filter (where status = 'failed') as failed, \
    count(*) filter (where status = 'ecg') as read_ from files";
const ECGS: &str = "select count(*) as stored from ecgs";
const UNMEASURED: &str = "select count(distinct e.ecg_id) as failed \
    from errors e left anti join quality q on e.ecg_id = q.ecg_id where e.segment is not null";

pub(super) fn section(session: &Session, population: &Population) -> Result<String> {
    let [seen, parts, skipped, unread, read] = counts(
        session,
        FILES,
        ["seen", "parts", "skipped", "failed", "read_"],
    )?;
    let [stored] = counts(session, ECGS, ["stored"])?;
    let [failed] = counts(session, UNMEASURED, ["failed"])?;
    let mut left = population.meeting(|_, _| false).len();

    let mut flow = stage(&format!("{} seen", counted(seen, "file")));
    flow += &exclusions(&[
        (parts, "archives, or further files of an ECG"),
        (skipped, "with no ECG, or withdrawn"),
        (unread, "that could not be read"),
        (
            read.saturating_sub(stored),
            "with a copy of another file’s ECG",
        ),
    ]);
    flow += &stage(&format!("{} stored", counted(stored, "ECG")));
    flow += &exclusions(&[
        (
            stored.saturating_sub(left + failed),
            "not analysed in this run",
        ),
        (failed, "that could not be measured"),
    ]);
    if !population.steps.is_empty() {
        flow += &stage(&format!("{} measured", counted(left, "ECG")));
        flow += "<li class=\"out\"><ul>";
        for (k, step) in population.steps.iter().enumerate() {
            let now = population.meeting(|other, _| other <= k).len();
            let (removed, text) = (count(left - now), Text(&step.text));
            flow += &format!("<li><b>{removed}</b> not meeting <code>{text}</code></li>");
            left = now;
        }
        flow += "</ul></li>\n";
    }
    let patients = match population.patients(&population.cohort())? {
        (0, _) => String::new(),
        (patients, 0) => format!(", of {}", counted(patients, "patient")),
        (patients, unknown) => format!(
            ", of {} and {} without a patient id",
            counted(patients, "patient"),
            count(unknown)
        ),
    };
    flow += &format!(
        "<li class=\"stage last\">{} in the cohort{patients}</li>\n",
        counted(left, "ECG")
    );

    let mut content = format!("<ol class=\"flow\">\n{flow}</ol>\n");
    if population.steps.len() > 1 {
        content += &html::note(
            "The conditions apply in turn. An ECG for which one is unknown does not meet it.",
        );
    }
    Ok(html::section(
        "flow",
        "From the files to the cohort",
        &content,
    ))
}

fn counts<const N: usize>(session: &Session, query: &str, names: [&str; N]) -> Result<[usize; N]> {
    let (row, mut counts) = (collect(session, query)?, [0; N]);
    for (count, name) in counts.iter_mut().zip(names) {
        *count = numbers::<Int64Type>(&row, name)?.value(0).try_into()?;
    }
    Ok(counts)
}

fn stage(words: &str) -> String {
    format!("<li class=\"stage\">{words}</li>\n")
}

/// The box beside an arrow, or the arrow alone if nothing is left out.
fn exclusions(reasons: &[(usize, &str)]) -> String {
    let reasons = reasons.iter().filter(|(number, _)| *number > 0);
    let items = String::from_iter(
        reasons.map(|(number, why)| format!("<li><b>{}</b> {why}</li>", count(*number))),
    );
    match items.is_empty() {
        true => "<li class=\"out\"></li>\n".into(),
        false => format!("<li class=\"out\"><ul>{items}</ul></li>\n"),
    }
}

//! `ecglake score`: the calls of `monitor` against the user's labels.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use datafusion::arrow::datatypes::Int32Type;
use ecglake_rhythm::{Call, Score};

use super::args::LakeArg;
use super::query::afresh;
use super::{Console, Done};
use crate::Lake;
use crate::lake::parquet::{numbers, texts};
use crate::user_table::UserTable;

const CALLS: [Call; 3] = [Call::Jet, Call::Sinus, Call::Unreadable];

#[derive(Args)]
pub(super) struct ScoreArgs {
    #[command(flatten)]
    lake: LakeArg,
    /// A CSV file, a workbook or a Parquet file with the columns `ecg_id` or `file`, `segment` (empty or absent
    /// for the whole recording) and `label` (`jet` or `sinus`)
    #[arg(value_name = "LABELS")]
    labels: PathBuf,
}

/// A recording as the labels name it, and one segment or all.
type Place = (String, Option<i32>);

#[derive(Clone)]
struct Label {
    line: u64,
    is_jet: bool,
    /// The `ecg_id` that it was matched with.
    found: Option<String>,
}

fn read_labels(path: &Path, console: &Console) -> Result<HashMap<Place, Label>> {
    let table = UserTable::open(&path.to_string_lossy())?;
    for notice in &table.notices {
        console.tell(&format!("{}: {notice}", path.display()));
    }
    let names = table.column("ecg_id").or(table.column("file"));
    let (Some(names), Some(words)) = (names, table.column("label")) else {
        bail!(
            "it needs the columns `ecg_id` or `file`, and `label`, but has {}",
            table.names()
        );
    };
    let segments = table
        .column("segment")
        .map(|column| (column, column.number_parser()));
    let mut labels = HashMap::new();
    for (row, (name, &line)) in names.as_ids().into_iter().zip(&table.lines).enumerate() {
        let is_jet = match words.value(row).unwrap_or_default().to_lowercase().as_str() {
            "jet" => true,
            "sinus" => false,
            other => bail!("line {line} has the label '{other}', not `jet` or `sinus`"),
        };
        let segment = segments.as_ref().and_then(|(column, number)| {
            let cell = column.value(row)?;
            let whole = number(cell)
                .map(|n| n as i32)
                .filter(|&n| number(cell) == Some(n.into()));
            Some(whole.with_context(|| {
                format!("line {line} has the segment '{cell}', which is no whole number")
            }))
        });
        let name = name.with_context(|| format!("line {line} names no recording"))?;
        let earlier = labels.insert(
            (name, segment.transpose()?),
            Label {
                line,
                is_jet,
                found: None,
            },
        );
        ensure!(earlier.is_none(), "line {line} labels a fragment again");
    }
    ensure!(!labels.is_empty(), "it has no labels");
    Ok(labels)
}

/// The `ecg_id`, and each tail of the path with and without its extension.
fn names<'a>(ecg_id: &'a str, path: &'a str) -> impl Iterator<Item = &'a str> {
    let tails = path
        .match_indices(['/', '\\'])
        .map(|(at, _)| &path[at + 1..])
        .chain([path]);
    let stems = tails
        .clone()
        .filter_map(|tail| Some(tail.rsplit_once('.')?.0));
    tails.chain(stems).chain([ecg_id])
}

fn compare(lake: &Lake, mut labels: HashMap<Place, Label>) -> Result<Score> {
    let mut score = Score::default();
    let query = "select ecg_id, source_path, segment, call from rhythm join ecgs using (ecg_id)";
    for batch in lake.session(&Default::default())?.sql(query)? {
        let batch = batch?;
        let (ids, paths, calls) = (
            texts(&batch, "ecg_id")?,
            texts(&batch, "source_path")?,
            texts(&batch, "call")?,
        );
        for (row, segment) in numbers::<Int32Type>(&batch, "segment")?.iter().enumerate() {
            let (ecg_id, mut is_jet) = (ids.value(row), None);
            // A segment's own label prevails over its recording's.
            for segment in [None, segment] {
                for name in names(ecg_id, paths.value(row)) {
                    if let Some(label) = labels.get_mut(&(name.to_owned(), segment)) {
                        let found = label.found.get_or_insert_with(|| ecg_id.to_owned());
                        ensure!(
                            found.as_str() == ecg_id,
                            "line {} of the labels fits several recordings; give more of the path, or the ecg_id",
                            label.line
                        );
                        is_jet = Some(label.is_jet);
                    }
                }
            }
            let call = CALLS
                .into_iter()
                .find(|call| call.as_str() == calls.value(row));
            if let Some((is_jet, call)) = is_jet.zip(call) {
                score.add(is_jet, call);
            }
        }
    }
    if let Some(line) = labels
        .values()
        .filter(|label| label.found.is_none())
        .map(|label| label.line)
        .min()
    {
        bail!(
            "line {line} of the labels fits no row of `rhythm`; check its name and any leading zeros, and that `ecglake monitor` has filled that table"
        );
    }
    Ok(score)
}

pub(super) fn score(args: &ScoreArgs, console: &Console) -> Result<Done> {
    let labels = read_labels(&args.labels, console)
        .with_context(|| format!("cannot use {}", args.labels.display()))?;
    let lake = Lake::open(&args.lake.lake)?;
    let score = afresh(|| compare(&lake, labels.clone()))?;
    let mut text = "label    called jet       sinus  unreadable\n".to_owned();
    for (label, is_jet) in [("jet", true), ("sinus", false)] {
        let [jet, sinus, unreadable] = CALLS.map(|call| score.count(is_jet, call));
        text += &format!("{label:<7}{jet:>12}{sinus:>12}{unreadable:>12}\n");
    }
    text += "\n";
    for (name, share) in [
        ("sensitivity", score.sensitivity()),
        ("specificity", score.specificity()),
        ("PPV", score.ppv()),
        ("accuracy", score.accuracy()),
    ] {
        let percent = share.map_or("undefined".into(), |share| format!("{:.1}%", 100.0 * share));
        text += &format!("{name:<12}{percent}\n");
    }
    console.report(text);
    Ok(Done::Fully)
}

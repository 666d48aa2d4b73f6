//! The segments that meet a condition: their counts, their distributions and the worst of them.

use std::collections::{HashMap, HashSet};

use anyhow::Result;
use datafusion::arrow::array::{Array, AsArray, RecordBatch, UInt32Array};
use datafusion::arrow::compute::take_record_batch;
use datafusion::arrow::datatypes::{Float64Type, Int32Type};
use ecglake_analysis::quality_columns;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{State, objects};
use crate::Error;
use crate::error::{describe, usage};
use crate::lake::parquet::{column, numbers, texts};
use crate::lake::table::Table;
use crate::sql::parse_condition;

const CONDITION_BYTES: usize = 8000;
const MOST_ROWS: usize = 10_000;
const LISTED: &str = "ecg_id, segment, source_path, num_segments, age_years, sex, hr, qrs_int, qt_int, \
    qtc_fridericia, svg_area_mag, qrst_angle_area, quality_prob, passed, reasons, error, verdict, edited";
/// Each column's range. Values outside it count in the first or the last bin.
const DISTRIBUTIONS: [(&str, f64, f64); 6] = [
    ("hr", 30.0, 180.0),
    ("qrs_int", 40.0, 220.0),
    ("qtc_fridericia", 300.0, 600.0),
    ("svg_area_mag", 0.0, 180.0),
    ("qrst_angle_area", 0.0, 180.0),
    ("quality_prob", 0.0, 1.0),
];
const BINS: usize = 30;

#[derive(Deserialize)]
pub(super) struct Request {
    condition: String,
    limit: usize,
}

pub(super) fn cohort(state: &State, request: &Request) -> Result<Value> {
    let rows = state.rows(&query(&request.condition)?).map_err(|error| {
        match Error::is_outdated(&error) {
            true => error,
            // The list of fields that DataFusion adds has only those in use.
            false => usage(
                describe(&error)
                    .split("Valid fields")
                    .next()
                    .unwrap_or_default()
                    .trim_end(),
            ),
        }
    })?;
    let passed = column(&rows, "passed")?.as_boolean().true_count();
    let failed = rows.num_rows() - column(&rows, "error")?.null_count();
    let verdicts = texts(&rows, "verdict")?;
    let judged = |verdict| verdicts.iter().filter(|its| *its == Some(verdict)).count();
    let distributions = DISTRIBUTIONS.map(|(name, low, high)| histogram(&rows, name, low, high));
    Ok(json!({
        "counts": {
            "segments": rows.num_rows(),
            "passed": passed,
            "flagged": rows.num_rows() - passed - failed,
            "failed": failed,
            "accepted": judged("accepted"),
            "rejected": judged("rejected"),
            "edited": column(&rows, "edited")?.as_boolean().true_count(),
        },
        "attrition": attrition(&rows)?,
        "distributions": distributions.into_iter().collect::<Result<Value>>()?,
        "rows": objects(&worst(&rows, request.limit.min(MOST_ROWS))?)?,
        "has_more": request.limit < rows.num_rows().min(MOST_ROWS),
    }))
}

/// Like the view `cohort`, with the failed segments and the reviews. It names
/// only the columns in use, since planning with all 500 costs more than the scan.
fn query(condition: &str) -> Result<String> {
    if condition.len() > CONDITION_BYTES {
        let reason = format!("a condition may have {CONDITION_BYTES} bytes");
        return Err(usage(reason));
    }
    let condition = match condition.trim() {
        "" => "true".into(),
        text => parse_condition(text)
            .map_err(|error| usage(format!("the filter takes one SQL condition: {error}")))?,
    };
    let text = format!("{LISTED} {}", condition.to_lowercase());
    let mut words: HashSet<_> = text
        .split(|c: char| !c.is_alphanumeric() && c != '_')
        .filter(|word| !matches!(*word, "ecg_id" | "segment" | "run" | "passed"))
        .collect();
    let [ecgs, quality, results] = [Table::Ecgs, Table::QUALITY, Table::RESULTS].map(|table| {
        let schema = table.schema();
        let names = schema.fields().iter().map(|field| field.name());
        (names.filter(|name| words.remove(name.as_str())))
            .map(|name| format!("\"{name}\""))
            .collect::<Vec<_>>()
    });
    let nulls = Vec::from_iter(quality.iter().map(|name| format!("null as {name}")));
    let [ecgs, quality, results, nulls] = [ecgs, quality, results, nulls].map(|all| all.join(", "));
    let same = |table| format!("{table}.ecg_id = q.ecg_id and {table}.segment = q.segment");
    Ok(format!(
        "select {LISTED} from (
            select q.ecg_id, q.segment, passed, error, {ecgs}, {quality}, {results},
                verdict, note, x.ecg_id is not null as edited
            from (
                select ecg_id, segment, passed, cast(null as varchar) as error, {quality} from quality
                union all
                select ecg_id, segment, false as passed, reason as error, {nulls} from errors where segment is not null
            ) q
            join (select ecg_id, {ecgs} from ecgs) e on e.ecg_id = q.ecg_id
            left join (select ecg_id, segment, {results} from results) r on {}
            left join verdicts v on {}
            left join edits x on {}
        ) listed where {condition}",
        same("r"),
        same("v"),
        same("x"),
    ))
}

/// The view `attrition`, for these rows.
fn attrition(rows: &RecordBatch) -> Result<Value> {
    let mut combinations: HashMap<&str, usize> = HashMap::new();
    for reasons in texts(rows, "reasons")?.iter().flatten() {
        *combinations.entry(reasons).or_default() += 1;
    }
    let count = |is_counted: &dyn Fn(&str) -> bool| -> usize {
        let counted = combinations.iter().filter(|(text, _)| is_counted(text));
        counted.map(|(_, count)| count).sum()
    };
    let rules = (quality_columns().iter()).filter_map(|column| column.name.strip_prefix("flag_"));
    Ok(Value::from_iter(rules.map(|rule| {
        json!({
            "rule": rule,
            "flagged": count(&|reasons| reasons.split(", ").any(|reason| reason == rule)),
            "only_reason": count(&|reasons| reasons == rule),
            "removed": count(&|reasons| reasons.split(", ").next() == Some(rule)),
        })
    })))
}

fn histogram(rows: &RecordBatch, name: &str, low: f64, high: f64) -> Result<Value> {
    let mut bins = [[0_u64; 2]; BINS];
    let passed = column(rows, "passed")?.as_boolean().values();
    for (value, passed) in numbers::<Float64Type>(rows, name)?.iter().zip(passed) {
        if let Some(value) = value {
            let bin = ((value - low) * BINS as f64 / (high - low)) as usize;
            bins[bin.min(BINS - 1)][usize::from(!passed)] += 1;
        }
    }
    Ok(json!({"column": name, "low": low, "high": high, "passed_and_flagged": bins}))
}

/// The failed segments, then those with the most flags, then the least probable.
fn worst(rows: &RecordBatch, limit: usize) -> Result<RecordBatch> {
    let (errors, reasons) = (texts(rows, "error")?, texts(rows, "reasons")?);
    let (ids, segments) = (
        texts(rows, "ecg_id")?,
        numbers::<Int32Type>(rows, "segment")?,
    );
    let flags = (reasons.iter().zip(errors)).map(|(reasons, error)| match error {
        Some(_) => usize::MAX,
        None => reasons.unwrap_or_default().split_terminator(',').count(),
    });
    let probabilities = numbers::<Float64Type>(rows, "quality_prob")?;
    let ranks: Vec<_> = flags.zip(probabilities).collect();
    let order = |a: &u32, b: &u32| {
        let (a, b) = (*a as usize, *b as usize);
        let probability = |row: usize| ranks[row].1.unwrap_or(1.0);
        let key = |row| (ids.value(row), segments.value(row));
        (ranks[b].0.cmp(&ranks[a].0))
            .then_with(|| probability(a).total_cmp(&probability(b)))
            .then_with(|| key(a).cmp(&key(b)))
    };
    let mut chosen: Vec<_> = (0..u32::try_from(rows.num_rows())?).collect();
    if limit < chosen.len() {
        chosen.select_nth_unstable_by(limit, order);
        chosen.truncate(limit);
    }
    chosen.sort_unstable_by(order);
    Ok(take_record_batch(rows, &UInt32Array::from(chosen))?)
}

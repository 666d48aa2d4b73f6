//! The segments that meet a condition: their counts, their distributions and the worst of them.

use std::collections::HashMap;

use anyhow::Result;
use datafusion::arrow::array::{Array, AsArray, RecordBatch, UInt32Array};
use datafusion::arrow::compute::take_record_batch;
use datafusion::arrow::datatypes::{Float64Type, Int32Type};
use ecglake_analysis::quality_columns;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{State, objects};
use crate::error::{describe, usage};
use crate::lake::parquet::{column, numbers, texts};
use crate::{Error, Session};

const CONDITION_BYTES: usize = 8000;
const MOST_ROWS: usize = 10_000;
const LISTED: &str = "ecg_id, segment, source_path, num_segments, age_years, sex, hr, qrs_int, qt_int, \
    qtc_fridericia, svg_area_mag, qrst_angle_area, quality_prob, usable, unusable_reason, passed, reasons, error, verdict, edited";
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
    let rows = query(&state.session, &request.condition).and_then(|query| state.rows(&query));
    let rows = rows.map_err(|error| match Error::is_outdated(&error) {
        true => error,
        false => usage(describe(&error)),
    })?;
    let passed = column(&rows, "passed")?.as_boolean().true_count();
    let failed = rows.num_rows() - column(&rows, "error")?.null_count();
    let usable = column(&rows, "usable")?.as_boolean();
    let verdicts = texts(&rows, "verdict")?;
    let judged = |verdict| verdicts.iter().filter(|its| *its == Some(verdict)).count();
    let distributions = DISTRIBUTIONS.map(|(name, low, high)| histogram(&rows, name, low, high));
    Ok(json!({
        "counts": {
            "segments": rows.num_rows(),
            "usable": usable.true_count(),
            "unusable": usable.false_count(),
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

/// Like the view `cohort`, with the failed segments and the reviews.
fn query(session: &Session, condition: &str) -> Result<String> {
    if condition.len() > CONDITION_BYTES {
        let reason = format!("a condition may have {CONDITION_BYTES} bytes");
        return Err(usage(reason));
    }
    match condition.trim() {
        "" => session.segments_where(LISTED, "true"),
        text => session.segments_where(LISTED, text),
    }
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
    let split_by = |filter| {
        let mut bins = [[0_u64; 2]; BINS];
        let values = numbers::<Float64Type>(rows, name)?.iter();
        for (value, is_kept) in values.zip(column(rows, filter)?.as_boolean()) {
            if let Some((value, is_kept)) = value.zip(is_kept) {
                let bin = ((value - low) * BINS as f64 / (high - low)) as usize;
                bins[bin.min(BINS - 1)][usize::from(!is_kept)] += 1;
            }
        }
        anyhow::Ok(bins)
    };
    Ok(json!({"column": name, "low": low, "high": high,
              "usable_and_unusable": split_by("usable")?, "passed_and_flagged": split_by("passed")?}))
}

/// The failed segments, then the unusable, then those with the most flags, then the least probable.
fn worst(rows: &RecordBatch, limit: usize) -> Result<RecordBatch> {
    let (errors, reasons) = (texts(rows, "error")?, texts(rows, "reasons")?);
    let (ids, segments) = (
        texts(rows, "ecg_id")?,
        numbers::<Int32Type>(rows, "segment")?,
    );
    let usable = column(rows, "usable")?.as_boolean();
    let flags = (reasons.iter().zip(errors).zip(usable)).map(|((reasons, error), usable)| {
        let count = reasons.unwrap_or_default().split_terminator(',').count();
        (error.is_some(), usable == Some(false), count)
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

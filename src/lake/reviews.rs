//! The table `reviews`: what was done to each segment in `ecglake review`.
//!
//! No row ever changes. An undo is a further row that names the step it takes back.

use std::collections::HashMap;
use std::sync::LazyLock;

use anyhow::{Context, Result};
use chrono::NaiveDateTime;
use datafusion::arrow::array::{Array, RecordBatch};
use datafusion::arrow::datatypes::{Int32Type, TimestampMicrosecondType};
use ecglake_tables::{self as tables, Columns};
use serde::Serialize;

use super::parquet::{numbers, texts};
use super::snapshot::Snapshot;
use super::table::Table;

pub(crate) const EDIT: &str = "edit";
pub(crate) const VERDICT: &str = "verdict";
pub(crate) const UNDO: &str = "undo";

/// One thing that was done.
#[derive(Clone, Default, Serialize)]
pub(crate) struct Review {
    pub ecg_id: String,
    pub segment: i32,
    pub step: i32,
    pub reviewed_at: NaiveDateTime,
    pub action: String,
    pub undoes: Option<i32>,
    pub anno: Option<String>,
    pub verdict: Option<String>,
    pub note: Option<String>,
    pub reviewer: Option<String>,
}

pub(crate) static REVIEWS: LazyLock<Columns<Review>> = LazyLock::new(|| {
    let anno = "An edit's beats and parameters, in the layout of a `.anno` file. NULL sets none";
    let step = "Its place among the segment's rows, from 0";
    Columns::<Review>::default()
        .with("ecg_id", "", tables::ECG_ID, |row| row.ecg_id.clone())
        .with("segment", "", tables::SEGMENT, |row| row.segment)
        .with("step", "", step, |row| row.step)
        .with("reviewed_at", "", "When it was done, in UTC", |row| {
            row.reviewed_at
        })
        .with("action", "", "`edit`, `verdict` or `undo`", |row| {
            row.action.clone()
        })
        .with("undoes", "", "The step that an undo takes back", |row| {
            row.undoes
        })
        .with("anno", "", anno, |row| row.anno.clone())
        .with("verdict", "", "`accepted` or `rejected`", |row| {
            row.verdict.clone()
        })
        .with("note", "", "The reviewer's words, as typed", |row| {
            row.note.clone()
        })
        .with("reviewer", "", "The name given with `--reviewer`", |row| {
            row.reviewer.clone()
        })
});

/// One segment's reviews, oldest first.
#[derive(Clone, Default, Serialize)]
pub(crate) struct History(pub Vec<Review>);

impl History {
    /// The history of every segment that has one.
    pub fn all(snapshot: &Snapshot) -> Result<HashMap<(String, i32), Self>> {
        Self::load(snapshot, |_| true)
    }

    pub fn of(snapshot: &Snapshot, ecg_id: &str, segment: i32) -> Result<Self> {
        let mut found = Self::load(snapshot, |id| id == ecg_id)?;
        Ok(found.remove(&(ecg_id.into(), segment)).unwrap_or_default())
    }

    fn load(
        snapshot: &Snapshot,
        is_wanted: impl Fn(&str) -> bool,
    ) -> Result<HashMap<(String, i32), Self>> {
        let mut found: HashMap<_, Self> = HashMap::new();
        for part in snapshot.manifest.parts_of(Table::Reviews) {
            snapshot.open(part)?.for_each(|batch| {
                let ids = texts(&batch, "ecg_id")?;
                for row in (0..batch.num_rows()).filter(|row| is_wanted(ids.value(*row))) {
                    let review = read(&batch, row)?;
                    let key = (review.ecg_id.clone(), review.segment);
                    found.entry(key).or_default().0.push(review);
                }
                Ok(())
            })?;
        }
        for history in found.values_mut() {
            history.0.sort_by_key(|review| review.step);
        }
        Ok(found)
    }

    /// The edits and verdicts that are not undone, newest first.
    pub fn standing(&self) -> impl Iterator<Item = &Review> {
        let is_undone = |step| self.0.iter().any(|review| review.undoes == Some(step));
        (self.0.iter().rev()).filter(move |review| review.action != UNDO && !is_undone(review.step))
    }

    /// The steps that a reviewer is shown. A named one sees no verdict of another.
    pub fn seen_by(&self, reviewer: Option<&str>) -> Self {
        let is_hidden = |review: &Review| {
            review.action == VERDICT && reviewer.is_some() && review.reviewer.as_deref() != reviewer
        };
        let undoes_hidden = |undo: &Review| {
            (self.0.iter()).any(|review| undo.undoes == Some(review.step) && is_hidden(review))
        };
        let shown = (self.0.iter()).filter(|review| !is_hidden(review) && !undoes_hidden(review));
        Self(shown.cloned().collect())
    }

    /// The edit that prevails over the ECG's `.anno` file.
    pub fn edit(&self) -> Option<&Review> {
        self.standing().find(|review| review.action == EDIT)
    }
}

fn read(batch: &RecordBatch, row: usize) -> Result<Review> {
    let text = |name| {
        let column = texts(batch, name)?;
        anyhow::Ok(column.is_valid(row).then(|| column.value(row).to_owned()))
    };
    let number = |name| {
        let column = numbers::<Int32Type>(batch, name)?;
        anyhow::Ok(column.is_valid(row).then(|| column.value(row)))
    };
    Ok(Review {
        ecg_id: text("ecg_id")?.unwrap_or_default(),
        segment: number("segment")?.unwrap_or_default(),
        step: number("step")?.unwrap_or_default(),
        reviewed_at: numbers::<TimestampMicrosecondType>(batch, "reviewed_at")?
            .value_as_datetime(row)
            .context("a review's time is out of range")?,
        action: text("action")?.unwrap_or_default(),
        undoes: number("undoes")?,
        anno: text("anno")?,
        verdict: text("verdict")?,
        note: text("note")?,
        // The files of format 1 lack it.
        reviewer: (batch.column_by_name("reviewer")).map_or(Ok(None), |_| text("reviewer"))?,
    })
}

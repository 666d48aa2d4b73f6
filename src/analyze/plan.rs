//! An analysis of some segments: `ecg_analyze`, taken apart into the rows of each table.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::array::{Array, AsArray, RecordBatch, StringArray};
use datafusion::arrow::compute::{filter_record_batch, is_null};
use datafusion::arrow::datatypes::Int32Type;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::Case;
use datafusion::prelude::{Expr, ident, lit};
use ecglake_analysis::Params;
use ecglake_udfs::{Models, params_text};

use super::pending::Task;
use super::reader::{Reader, keyed_columns};
use crate::lake::parquet::texts;
use crate::lake::reviews::History;
use crate::lake::rows::ErrorRow;
use crate::lake::snapshot::Snapshot;
use crate::lake::table::Table;

pub(super) struct Plan {
    reader: Reader,
    params: String,
    /// The text of each ECG's `.anno` file.
    annotations: HashMap<String, String>,
    /// What prevails over that in edited segments.
    edits: HashMap<(String, i32), Option<String>>,
    run: String,
}

/// The rows that a batch of segments gave.
pub(super) struct Measured {
    /// One batch for each of [`Table::ANALYSIS`].
    pub tables: Vec<RecordBatch>,
    pub errors: Vec<ErrorRow>,
}

impl Measured {
    pub fn segments(&self) -> u64 {
        (self.tables[0].num_rows() + self.errors.len()) as u64
    }
}

impl Plan {
    pub fn new(snapshot: &Snapshot, run: &str, params: &Params, models: &Models) -> Result<Self> {
        let mut annotations = HashMap::new();
        for part in snapshot.manifest.parts_of(Table::Annotations) {
            snapshot.open(part)?.for_each(|batch| {
                let pairs = texts(&batch, "ecg_id")?
                    .iter()
                    .flatten()
                    .zip(texts(&batch, "anno")?.iter().flatten());
                annotations.extend(pairs.map(|(id, anno)| (id.to_owned(), anno.to_owned())));
                Ok(())
            })?;
        }
        let mut plan = Self {
            reader: Reader::new(snapshot, "ecg_analyze", models)?,
            params: params_text(params),
            annotations,
            edits: HashMap::new(),
            run: run.into(),
        };
        for (segment, history) in History::all(snapshot)? {
            plan.follow(segment, &history);
        }
        Ok(plan)
    }

    /// Has a segment analysed as its reviews say.
    pub fn follow(&mut self, segment: (String, i32), history: &History) {
        match history.edit() {
            Some(edit) => self.edits.insert(segment, edit.anno.clone()),
            None => self.edits.remove(&segment),
        };
    }

    pub fn execute(&self, task: &Task) -> Result<Vec<Measured>> {
        let batches = self
            .reader
            .apply(task, vec![lit(&self.params), self.anno(task)])?;
        batches.iter().map(|batch| self.split(batch)).collect()
    }

    fn anno(&self, task: &Task) -> Expr {
        let edited = task.segments.iter().filter_map(|row| {
            let anno = self.edits.get(&(row.ecg_id.clone(), row.segment))?;
            let is_it = ident("ecg_id").eq(lit(&row.ecg_id));
            let is_it = is_it.and(ident("segment").eq(lit(row.segment)));
            Some((is_it.into(), lit(ScalarValue::Utf8(anno.clone())).into()))
        });
        let (edited, filed): (Vec<_>, _) = (edited.collect(), self.filed_anno(task));
        if edited.is_empty() {
            return filed;
        }
        Expr::Case(Case::new(None, edited, Some(filed.into())))
    }

    fn filed_anno(&self, task: &Task) -> Expr {
        let annotated: BTreeSet<_> = task
            .segments
            .iter()
            .filter_map(|row| self.annotations.get_key_value(&row.ecg_id))
            .collect();
        if annotated.is_empty() {
            return lit(ScalarValue::Utf8(None));
        }
        let cases = annotated
            .into_iter()
            .map(|(id, anno)| (Box::new(lit(id)), Box::new(lit(anno))));
        Expr::Case(Case::new(
            Some(Box::new(ident("ecg_id"))),
            cases.collect(),
            None,
        ))
    }

    /// Takes the function's result apart into the rows of each table.
    fn split(&self, batch: &RecordBatch) -> Result<Measured> {
        let (ids, segments) = (batch.column(0), batch.column(1));
        let analysis = RecordBatch::from(batch.column(2).as_struct());
        let reasons = texts(&analysis, "error")?;
        let mut tables = Vec::new();
        for table in Table::ANALYSIS {
            let mut columns = keyed_columns(batch, table.name())?;
            let runs = std::iter::repeat_n(&self.run, columns[0].len());
            columns.push(Arc::new(StringArray::from_iter_values(runs)));
            let rows = RecordBatch::try_new(table.schema(), columns)?;
            // A failed segment has no beats, but a row of NULLs in the other tables.
            tables.push(match table {
                Table::Beats => rows,
                _ => filter_record_batch(&rows, &is_null(reasons)?)?,
            });
        }
        let failures = (0..batch.num_rows())
            .filter(|row| reasons.is_valid(*row))
            .map(|row| ErrorRow {
                source_path: None,
                ecg_id: Some(ids.as_string::<i32>().value(row).into()),
                segment: Some(segments.as_primitive::<Int32Type>().value(row)),
                run: Some(self.run.clone()),
                reason: reasons.value(row).into(),
            });
        Ok(Measured {
            tables,
            errors: failures.collect(),
        })
    }
}

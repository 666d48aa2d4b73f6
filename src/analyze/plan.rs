//! The DataFusion plan of an analysis: `ecg_analyze` over some row groups of `signals`.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use anyhow::{Context, Result};
use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, RecordBatch, StringArray, StructArray, UInt32Array,
};
use datafusion::arrow::compute::{filter_record_batch, is_null, take};
use datafusion::arrow::datatypes::{DataType, Int32Type};
use datafusion::common::ScalarValue;
use datafusion::functions::string::expr_fn::concat;
use datafusion::logical_expr::{Case, ScalarUDF};
use datafusion::prelude::{Expr, SessionContext, cast, ident, lit};
use ecglake_analysis::Params;
use ecglake_udfs::{Models, params_text};

use super::pending::Task;
use crate::Session;
use crate::lake::parquet::{column, texts};
use crate::lake::rows::ErrorRow;
use crate::lake::snapshot::Snapshot;
use crate::lake::table::Table;
use crate::sql::bare_context;
use crate::sql::catalog::ecg_struct;
use crate::sql::scan::Stored;

pub(super) struct Plan {
    context: SessionContext,
    signals: Stored,
    function: Arc<ScalarUDF>,
    params: String,
    /// The text of each ECG's `.anno` file.
    annotations: HashMap<String, String>,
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
        let function = ecglake_udfs::functions(models)
            .into_iter()
            .find(|function| function.name() == "ecg_analyze");
        Ok(Self {
            context: bare_context(snapshot, 1, None)?,
            signals: Stored::whole(Table::Signals, &snapshot.manifest),
            function: function.context("ecg_analyze is not among the functions")?,
            params: params_text(params),
            annotations,
            run: run.into(),
        })
    }

    pub fn execute(&self, task: &Task) -> Result<Vec<Measured>> {
        let mut segments = self
            .context
            .read_table(Arc::new(self.signals.row_groups(&task.segments)?))?;
        if task.is_partial {
            let key = concat(vec![
                ident("ecg_id"),
                cast(ident("segment"), DataType::Utf8),
            ]);
            let wanted = task
                .segments
                .iter()
                .map(|row| lit(format!("{}{}", row.ecg_id, row.segment)));
            segments = segments.filter(key.in_list(wanted.collect(), false))?;
        }
        let analysis = self
            .function
            .call(vec![ecg_struct(), lit(&self.params), self.anno(task)]);
        let frame = segments.select([
            ident("ecg_id"),
            ident("segment"),
            analysis.alias("analysis"),
        ])?;
        let measured = Session::stream(frame)?
            .map(|batch| self.split(&batch?))
            .collect::<Result<Vec<_>>>()?;
        let found: u64 = measured.iter().map(Measured::segments).sum();
        anyhow::ensure!(
            found == task.segments.len() as u64,
            "the index and `signals` disagree; `ecglake verify` lists the damage"
        );
        Ok(measured)
    }

    fn anno(&self, task: &Task) -> Expr {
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
        let rows_of = |table: Table, key: [ArrayRef; 2], fields: &StructArray| {
            let run = Arc::new(StringArray::from_iter_values(std::iter::repeat_n(
                &self.run,
                fields.len(),
            ))) as _;
            RecordBatch::try_new(
                table.schema(),
                key.into_iter()
                    .chain(fields.columns().iter().cloned())
                    .chain([run])
                    .collect(),
            )
        };

        let mut tables = Vec::new();
        for table in Table::ANALYSIS {
            let found = column(&analysis, table.name())?;
            tables.push(match found.as_list_opt::<i32>() {
                Some(lists) => {
                    let owners = lists
                        .offsets()
                        .lengths()
                        .zip(0..)
                        .flat_map(|(length, row)| std::iter::repeat_n(row, length));
                    let owners = UInt32Array::from_iter_values(owners);
                    let items = lists
                        .values()
                        .slice(lists.value_offsets()[0] as usize, owners.len());
                    rows_of(
                        table,
                        [take(ids, &owners, None)?, take(segments, &owners, None)?],
                        items.as_struct(),
                    )?
                }
                None => filter_record_batch(
                    &rows_of(
                        table,
                        [Arc::clone(ids), Arc::clone(segments)],
                        found.as_struct(),
                    )?,
                    &is_null(reasons)?,
                )?,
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

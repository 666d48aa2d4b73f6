//! The DataFusion plan of a job: one function over some row groups of `signals`.

use std::sync::Arc;

use anyhow::{Context, Result};
use datafusion::arrow::array::{ArrayRef, AsArray, RecordBatch, UInt32Array};
use datafusion::arrow::compute::take;
use datafusion::arrow::datatypes::DataType;
use datafusion::functions::string::expr_fn::concat;
use datafusion::logical_expr::ScalarUDF;
use datafusion::prelude::{Expr, SessionContext, cast, ident, lit};
use ecglake_udfs::Models;

use super::pending::Task;
use crate::Session;
use crate::lake::parquet::column;
use crate::lake::snapshot::Snapshot;
use crate::lake::table::Table;
use crate::sql::bare_context;
use crate::sql::catalog::ecg_struct;
use crate::sql::scan::Stored;

pub(crate) struct Reader {
    context: SessionContext,
    signals: Stored,
    ecg: Expr,
    function: Arc<ScalarUDF>,
}

impl Reader {
    pub fn new(snapshot: &Snapshot, function: &str, models: &Models) -> Result<Self> {
        let found = ecglake_udfs::functions(models)
            .into_iter()
            .find(|known| known.name() == function);
        Ok(Self {
            context: bare_context(snapshot, 1, None)?,
            signals: Stored::whole(Table::Signals, &snapshot.manifest),
            ecg: ecg_struct(snapshot),
            function: found.with_context(|| format!("{function} is not among the functions"))?,
        })
    }

    /// Batches of `ecg_id`, `segment` and the function's result. `arguments` follow the ECG.
    pub fn apply(&self, task: &Task, arguments: Vec<Expr>) -> Result<Vec<RecordBatch>> {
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
        let found = self
            .function
            .call([vec![self.ecg.clone()], arguments].concat());
        let frame = segments.select([ident("ecg_id"), ident("segment"), found.alias("found")])?;
        let batches = Session::stream(frame)?.collect::<crate::Result<Vec<_>>>()?;
        anyhow::ensure!(
            batches.iter().map(RecordBatch::num_rows).sum::<usize>() == task.segments.len(),
            "the index and `signals` disagree; `ecglake verify` lists the damage"
        );
        Ok(batches)
    }
}

/// The key and the columns of one field of the result in a batch from [`Reader::apply`].
/// A list of structs gives a row for each item.
pub(crate) fn keyed_columns(batch: &RecordBatch, field: &str) -> Result<Vec<ArrayRef>> {
    let (key, result) = (
        &batch.columns()[..2],
        RecordBatch::from(batch.column(2).as_struct()),
    );
    let found = column(&result, field)?;
    let Some(lists) = found.as_list_opt::<i32>() else {
        return Ok([key, found.as_struct().columns()].concat());
    };
    let lengths = lists.offsets().lengths().zip(0..);
    let owners = UInt32Array::from_iter_values(
        lengths.flat_map(|(length, row)| std::iter::repeat_n(row, length)),
    );
    let items = lists
        .values()
        .slice(lists.value_offsets()[0] as usize, owners.len());
    let key = [take(&key[0], &owners, None)?, take(&key[1], &owners, None)?];
    Ok([&key[..], items.as_struct().columns()].concat())
}

//! What a program needs to query a lake from within itself: its own rows as tables, and
//! a way to stop a query.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use datafusion::arrow::array::{RecordBatch, RecordBatchOptions, RecordBatchReader};
use datafusion::arrow::datatypes::{DataType, FieldRef, Schema};
use datafusion::catalog::MemTable;
use datafusion::common::TableReference;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::coop::CooperativeExec;
use datafusion::physical_plan::joins::{CrossJoinExec, NestedLoopJoinExec};
use ecglake_tables::fields::cast;

use super::{Rows, Session};
use crate::error::usage;
use crate::{Error, Observer};

impl Session {
    /// Makes these rows the table `name`. Text of any Arrow type becomes the lake's, and the
    /// columns' names are put in lower case, as SQL puts any name that is not in quotes.
    pub fn register_batches(&self, name: &str, rows: impl RecordBatchReader) -> crate::Result<()> {
        Ok(self.register_rows(&name.to_lowercase(), Box::new(rows))?)
    }

    fn register_rows(&self, name: &str, rows: Box<dyn RecordBatchReader + '_>) -> Result<()> {
        if !self.make_room_for(name)? {
            return Err(usage(format!(
                "there is a table '{name}' already; choose another name"
            )));
        }
        let fields = Vec::from_iter(rows.schema().fields().iter().map(plain));
        for (k, field) in fields.iter().enumerate() {
            if fields[..k].iter().any(|other| other.name() == field.name()) {
                let column = field.name();
                return Err(usage(format!(
                    "two columns of '{name}' are called '{column}'"
                )));
            }
        }
        let schema = Arc::new(Schema::new(fields));
        let mut batches = Vec::new();
        for batch in rows {
            let batch = batch?;
            let columns = (batch.columns().iter().zip(schema.fields()))
                .map(|(column, field)| cast(column, field.data_type()));
            batches.push(RecordBatch::try_new_with_options(
                Arc::clone(&schema),
                columns.collect::<Result<_, _>>()?,
                &RecordBatchOptions::new().with_row_count(Some(batch.num_rows())),
            )?);
        }
        if let Some(listener) = self.on_notice.as_ref().filter(|_| !batches.is_empty()) {
            let notices = self.ids_that_lost_zeros(&batches)?;
            (notices.iter()).for_each(|notice| listener(&format!("{name}: {notice}")));
        }
        let table = Arc::new(MemTable::try_new(schema, vec![batches])?);
        self.context
            .register_table(TableReference::bare(name), table)?;
        Ok(())
    }
}

fn plain(field: &FieldRef) -> FieldRef {
    let mut kind = field.data_type();
    if let DataType::Dictionary(_, values) = kind {
        kind = values;
    }
    let kind = if kind.is_string() {
        &DataType::Utf8
    } else {
        kind
    };
    let field = field
        .as_ref()
        .clone()
        .with_name(field.name().to_lowercase());
    Arc::new(field.with_data_type(kind.clone()))
}

impl Rows {
    /// What `next` gives, or [`Error::Interrupted`] as soon as the observer asks to stop.
    pub fn next_watched(&mut self, observer: &dyn Observer) -> Option<crate::Result<RecordBatch>> {
        while !observer.should_stop() {
            if let Some(next) = self.next_within(Duration::from_millis(100)) {
                return next;
            }
        }
        Some(Err(Error::Interrupted))
    }
}

/// DataFusion lets a query be stopped only where it reads a table, and a join without
/// equalities can work for hours on what it has read. So those joins pause too.
pub(super) fn stoppable(plan: Arc<dyn ExecutionPlan>) -> Result<Arc<dyn ExecutionPlan>> {
    let pausing = plan.transform_up(|step| {
        Ok(
            match step.is::<CrossJoinExec>() || step.is::<NestedLoopJoinExec>() {
                true => Transformed::yes(Arc::new(CooperativeExec::new(step)) as _),
                false => Transformed::no(step),
            },
        )
    });
    Ok(pausing?.data)
}

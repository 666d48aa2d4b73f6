//! One SQL function over a row group of `signals`, taken apart into the rows of each table.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, BooleanArray, Float32Array, RecordBatch, StringArray, StructArray,
    UInt32Array,
};
use datafusion::arrow::compute::{filter_record_batch, is_null, take};
use datafusion::arrow::datatypes::{Field, Int32Type, SchemaRef};
use datafusion::common::ScalarValue;
use datafusion::logical_expr::{ColumnarValue, ScalarFunctionArgs, ScalarUDF};
use ecglake_udfs::Models;
use serde::{Deserialize, Serialize};

use super::task::Task;
use crate::lake::parquet::{column, numbers, texts};
use crate::lake::row_groups::RowGroups;
use crate::lake::rows::ErrorRow;
use crate::lake::snapshot::Snapshot;
use crate::lake::table::Table;
use crate::sql::subjects::sex;

/// What is measured. The parameters are as the function takes them.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Method {
    Analysis { run: String, params: String },
    Monitoring { params: String },
}

impl Method {
    pub(super) fn run(&self) -> Option<&str> {
        match self {
            Self::Analysis { run, .. } => Some(run),
            Self::Monitoring { .. } => None,
        }
    }

    fn function(&self) -> &'static str {
        match self {
            Self::Analysis { .. } => "ecg_analyze",
            Self::Monitoring { .. } => "ecg_rhythm",
        }
    }

    /// Each table, and the field of the function's result that fills it. The
    /// first has a row for each segment that did not fail.
    fn tables(&self) -> Vec<(Table, &'static str)> {
        match self {
            Self::Analysis { .. } => Table::ANALYSIS.map(|table| (table, table.name())).into(),
            Self::Monitoring { .. } => {
                vec![
                    (Table::Fragments, "features"),
                    (Table::RhythmBeats, "beats"),
                ]
            }
        }
    }

    /// Where each batch of [`Plan::execute`] belongs.
    pub(super) fn folders(&self) -> Vec<String> {
        let folder = |(table, _): (Table, _)| match self.run() {
            Some(run) => table.folder(run),
            None => table.name().into(),
        };
        self.tables().into_iter().map(folder).collect()
    }
}

/// What became of some segments.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Tally {
    pub measured: u64,
    /// How many of those passed every quality rule.
    pub passed: u64,
    pub errors: Vec<ErrorRow>,
}

impl Tally {
    pub fn segments(&self) -> u64 {
        self.measured + self.errors.len() as u64
    }

    pub fn add(&mut self, more: Self) {
        self.measured += more.measured;
        self.passed += more.passed;
        self.errors.extend(more.errors);
    }
}

pub(super) struct Plan {
    method: Method,
    signals: RowGroups,
    function: Arc<ScalarUDF>,
    tables: Vec<(SchemaRef, &'static str)>,
}

impl Plan {
    pub fn new(snapshot: &Snapshot, method: Method, models: &Models) -> Result<Self> {
        let name = method.function();
        let function = ecglake_udfs::functions(models)
            .into_iter()
            .find(|known| known.name() == name);
        let tables = method.tables().into_iter();
        Ok(Self {
            signals: RowGroups::new(snapshot),
            function: function.with_context(|| format!("{name} is not among the functions"))?,
            tables: tables
                .map(|(table, field)| (table.schema(), field))
                .collect(),
            method,
        })
    }

    /// A batch for each of the method's tables.
    pub fn execute(&self, task: &Task) -> Result<(Vec<RecordBatch>, Tally)> {
        let signals = self.read(task)?;
        let key = [column(&signals, "ecg_id")?, column(&signals, "segment")?].map(Arc::clone);
        let found = RecordBatch::from(self.call(signals, task)?.as_struct());

        let mut tally = Tally::default();
        let mut tables = Vec::new();
        for (schema, field) in &self.tables {
            let values = column(&found, field)?;
            let mut columns = keyed_columns(&key, values)?;
            let Some(run) = self.method.run() else {
                tables.push(RecordBatch::try_new(Arc::clone(schema), columns)?);
                continue;
            };
            let runs = std::iter::repeat_n(run, columns[0].len());
            columns.push(Arc::new(StringArray::from_iter_values(runs)));
            let mut rows = RecordBatch::try_new(Arc::clone(schema), columns)?;
            // A failed segment has no beats, but a row of NULLs in the other tables.
            if values.as_struct_opt().is_some() {
                rows = filter_record_batch(&rows, &is_null(column(&found, "error")?)?)?;
            }
            if *field == Table::Quality.name() {
                tally.passed = column(&rows, "passed")?.as_boolean().true_count() as u64;
            }
            tables.push(rows);
        }
        tally.measured = tables[0].num_rows() as u64;
        if let Some(run) = self.method.run() {
            let failures = task.segments.iter().zip(texts(&found, "error")?);
            tally.errors.extend(failures.filter_map(|(wanted, reason)| {
                Some(ErrorRow {
                    reason: reason?.into(),
                    source_path: None,
                    ecg_id: Some(wanted.ecg_id.clone()),
                    segment: Some(wanted.segment),
                    run: Some(run.into()),
                })
            }));
        }
        Ok((tables, tally))
    }

    /// The task's rows of `signals`, in its order.
    fn read(&self, task: &Task) -> Result<RecordBatch> {
        let group = self.signals.read(&task.part, task.offset)?;
        let mut wanted = task.segments.iter().peekable();
        let keys = (texts(&group, "ecg_id")?.iter()).zip(numbers::<Int32Type>(&group, "segment")?);
        let is_wanted: BooleanArray = keys
            .map(|key| wanted.next_if(|next| key == (Some(&next.ecg_id), Some(next.segment))))
            .map(|found| Some(found.is_some()))
            .collect();
        ensure!(
            wanted.next().is_none(),
            "the index and `signals` disagree; `ecglake verify` lists the damage"
        );
        Ok(filter_record_batch(&group, &is_wanted)?)
    }

    /// Calls the function on what SQL shows as the column `ecg` of `waveforms`.
    fn call(&self, signals: RecordBatch, task: &Task) -> Result<ArrayRef> {
        let wanted = || task.segments.iter();
        let ages: ArrayRef = Arc::new(Float32Array::from_iter(wanted().map(|one| one.age_years)));
        let sexes: ArrayRef = Arc::new(StringArray::from_iter(
            wanted().map(|one| one.male.map(sex)),
        ));
        let field =
            |name, array: &ArrayRef| Arc::new(Field::new(name, array.data_type().clone(), true));
        let (schema, columns, rows) = signals.into_parts();
        let mut fields: Vec<_> = schema.fields().iter().cloned().zip(columns).collect();
        fields.extend([
            (field("age_years", &ages), ages),
            (field("sex", &sexes), sexes),
        ]);

        let (Method::Analysis { params, .. } | Method::Monitoring { params }) = &self.method;
        let mut arguments: Vec<ArrayRef> = vec![
            Arc::new(StructArray::from(fields)),
            ScalarValue::from(params.as_str()).to_array_of_size(rows)?,
        ];
        if self.method.run().is_some() {
            arguments.push(Arc::new(StringArray::from_iter(
                wanted().map(|one| one.anno.as_ref()),
            )));
        }
        let call = ScalarFunctionArgs {
            arg_fields: arguments.iter().map(|array| field("", array)).collect(),
            args: arguments.into_iter().map(ColumnarValue::Array).collect(),
            number_rows: rows,
            return_field: Arc::new(Field::new("", self.function.return_type(&[])?, true)),
            config_options: Arc::default(),
        };
        Ok(self.function.invoke_with_args(call)?.into_array(rows)?)
    }
}

/// The key, and the fields of a struct. A list of structs gives a row for each item.
fn keyed_columns(key: &[ArrayRef; 2], found: &ArrayRef) -> Result<Vec<ArrayRef>> {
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

//! The rows that a row group of `signals` gives to each table.

use std::sync::Arc;

use anyhow::{Result, ensure};
use datafusion::arrow::array::{
    ArrayRef, AsArray, BooleanArray, Int32Array, RecordBatch, StringArray, StructArray,
};
use datafusion::arrow::compute::filter_record_batch;
use datafusion::arrow::datatypes::{Int32Type, SchemaRef};
use ecglake_tables::signals::Segments;
use ecglake_tables::{
    DERIVED, Models, analyze_batch, each_row, keyed_columns, monitor_segment, parse_params, rhythm,
    successes,
};
use serde::{Deserialize, Serialize};

use super::blocks::DISAGREE;
use super::task::Task;
use crate::lake::manifest::aside_folder;
use crate::lake::parquet::{numbers, texts};
use crate::lake::row_groups::RowGroups;
use crate::lake::rows::ErrorRow;
use crate::lake::runs::{MONITOR_UPGRADE, upgrade_of};
use crate::lake::snapshot::Snapshot;
use crate::lake::table::Table;

/// What is measured. The parameters are text, so that they can travel.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Method {
    Analysis {
        run: String,
        params: String,
        is_upgrade: bool,
    },
    Monitoring {
        params: String,
        is_upgrade: bool,
    },
}

impl Method {
    pub(super) fn run(&self) -> Option<&str> {
        match self {
            Self::Analysis { run, .. } => Some(run),
            Self::Monitoring { .. } => None,
        }
    }

    /// The tables that it fills. The first has a row for each segment that did not fail.
    fn tables(&self) -> Vec<Table> {
        match self {
            Self::Analysis { .. } => Table::derived().collect(),
            Self::Monitoring { .. } => vec![Table::Fragments, Table::RhythmBeats],
        }
    }

    /// Where its rows of `table` belong. Those of an upgrade gather aside.
    pub(super) fn folder(&self, table: Table) -> String {
        match self {
            Self::Analysis {
                run,
                is_upgrade: true,
                ..
            } => aside_folder(&upgrade_of(run), table),
            Self::Analysis { run, .. } => table.folder(run),
            Self::Monitoring {
                is_upgrade: true, ..
            } => aside_folder(MONITOR_UPGRADE, table),
            Self::Monitoring { .. } => table.name().into(),
        }
    }

    /// Where each batch of [`Plan::execute`] belongs.
    pub(super) fn folders(&self) -> Vec<String> {
        Vec::from_iter(self.tables().into_iter().map(|table| self.folder(table)))
    }
}

/// What became of some segments.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Tally {
    pub measured: u64,
    /// How many of those are usable.
    pub usable: u64,
    /// How many passed every quality rule.
    pub passed: u64,
    pub errors: Vec<ErrorRow>,
}

impl Tally {
    pub fn segments(&self) -> u64 {
        self.measured + self.errors.len() as u64
    }

    pub fn add(&mut self, more: Self) {
        self.measured += more.measured;
        self.usable += more.usable;
        self.passed += more.passed;
        self.errors.extend(more.errors);
    }
}

pub(super) struct Plan {
    measurement: Measurement,
    signals: RowGroups,
    schemas: Vec<SchemaRef>,
}

/// A [`Method`] that is ready for use.
enum Measurement {
    Analysis {
        run: String,
        params: Box<ecglake_analysis::Params>,
        models: Models,
    },
    Monitoring(Box<ecglake_rhythm::Params>),
}

impl Plan {
    pub fn new(snapshot: &Snapshot, method: Method, models: &Models) -> Result<Self> {
        let schemas = method.tables().into_iter().map(Table::schema).collect();
        let measurement = match method {
            Method::Analysis { run, params, .. } => Measurement::Analysis {
                run,
                params: parse_params(&params)?.into(),
                models: models.clone(),
            },
            Method::Monitoring { params: text, .. } => {
                let mut params = ecglake_rhythm::Params::default();
                params.apply(&text)?;
                Measurement::Monitoring(params.into())
            }
        };
        Ok(Self {
            measurement,
            signals: RowGroups::new(snapshot),
            schemas,
        })
    }

    /// A batch for each of the method's tables.
    pub fn execute(&self, task: &Task) -> Result<(Vec<RecordBatch>, Tally)> {
        let wanted = task.segments.iter();
        let key: [ArrayRef; 2] = [
            Arc::new(StringArray::from_iter_values(
                wanted.clone().map(|own| &own.ecg_id),
            )),
            Arc::new(Int32Array::from_iter_values(wanted.map(|own| own.segment))),
        ];
        let (found, errors) = self.measure(task)?;

        let mut tally = Tally {
            errors,
            ..Tally::default()
        };
        let mut tables = Vec::new();
        for (schema, found) in self.schemas.iter().zip(found) {
            let mut columns = keyed_columns(&key, &found)?;
            if let Measurement::Analysis { run, .. } = &self.measurement {
                let runs = std::iter::repeat_n(run, columns[0].len());
                columns.push(Arc::new(StringArray::from_iter_values(runs)));
            }
            let rows = RecordBatch::try_new(Arc::clone(schema), columns)?;
            // Only `quality` has these columns.
            for (name, count) in [("usable", &mut tally.usable), ("passed", &mut tally.passed)] {
                if let Some(column) = rows.column_by_name(name) {
                    *count = column.as_boolean().true_count() as u64;
                }
            }
            tables.push(rows);
        }
        tally.measured = tables[0].num_rows() as u64;
        Ok((tables, tally))
    }

    /// What each segment gives to each table, and the failures.
    fn measure(&self, task: &Task) -> Result<(Vec<ArrayRef>, Vec<ErrorRow>)> {
        let rows = task.segments.len();
        let (run, params, models) = match &self.measurement {
            Measurement::Analysis {
                run,
                params,
                models,
            } => (run, params, models),
            Measurement::Monitoring(params) => {
                let segments = self.read(task)?;
                let found = each_row(rows, |row| {
                    Some(monitor_segment(&segments.get(row)?, [None; 2], params))
                });
                let found = Vec::from_iter(found.iter().map(Option::as_ref));
                let features = Arc::new(rhythm::FEATURES.structs(&found));
                return Ok((vec![features, rhythm::beat_lists(&found)], Vec::new()));
            }
        };
        let outcomes = match &task.block {
            None => {
                let segments = self.read(task)?;
                let input =
                    |row: usize| Some(task.segments[row].input(segments.get(row)?, params, None));
                analyze_batch(rows, input, models)
            }
            Some(stored) => {
                let mut load = stored.reader(&self.signals);
                let (beats, mut outcomes) = (stored.block().beats(params, &mut load)?, Vec::new());
                // One segment at a time, since half an hour of twelve leads is large.
                for wanted in &task.segments {
                    outcomes.push(Some(
                        wanted
                            .input(load(wanted.segment)?, params, Some(&beats))
                            .analyze(models),
                    ));
                }
                outcomes
            }
        };
        let failures = task.segments.iter().zip(&outcomes);
        let failures = failures.filter_map(|(wanted, outcome)| {
            Some(ErrorRow {
                reason: outcome.as_ref()?.as_ref().err()?.clone(),
                source_path: None,
                ecg_id: Some(wanted.ecg_id.clone()),
                segment: Some(wanted.segment),
                run: Some(run.clone()),
            })
        });
        let analyzed = successes(&outcomes);
        let tables = DERIVED.iter().map(|table| (table.fill)(&analyzed));
        Ok((tables.collect(), failures.collect()))
    }

    /// The task's rows of `signals`, in its order.
    fn read(&self, task: &Task) -> Result<Segments> {
        let group = self.signals.read(&task.part, task.offset)?;
        let mut wanted = task.segments.iter().peekable();
        let keys = (texts(&group, "ecg_id")?.iter()).zip(numbers::<Int32Type>(&group, "segment")?);
        let is_wanted: BooleanArray = keys
            .map(|key| wanted.next_if(|next| key == (Some(&next.ecg_id), Some(next.segment))))
            .map(|found| Some(found.is_some()))
            .collect();
        ensure!(wanted.next().is_none(), DISAGREE);
        let rows = filter_record_batch(&group, &is_wanted)?;
        Ok(Segments::try_new(&StructArray::from(rows))?)
    }
}

//! The tables that the analysis of a stack gives, made from the declarations of the lake's.

use std::collections::HashSet;
use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::array::{
    ArrayRef, AsArray, Int32Array, Int64Array, RecordBatch, StringArray,
};
use datafusion::arrow::compute::concat_batches;
use datafusion::arrow::datatypes::{DataType, FieldRef, Schema};
use ecglake_tables::derived::MEDIANS;
use ecglake_tables::{DERIVED, Outcome, field, key, keyed_columns, successes};

/// The batches of a table are merged up to this many rows, since each costs its reader time.
const BATCH_ROWS: usize = 4096;

/// What [`Stack::analyze`](crate::Stack::analyze) found. Each table has at least one batch, and
/// begins with `ecg`, the position in the stack, and `segment`.
#[derive(Clone, Debug)]
pub struct Analyses {
    cohort: Vec<RecordBatch>,
    /// In the order of [`DERIVED`].
    tables: Vec<Vec<RecordBatch>>,
}

impl Analyses {
    /// A row for each segment, with the columns of every table that has one row for each:
    /// `results`, `quality` and the like. If `error` gives a reason, they are NULL.
    pub fn cohort(&self) -> &[RecordBatch] {
        &self.cohort
    }

    /// Each of the lake's derived tables, such as `beats` and `medians`, by its name.
    pub fn tables(&self) -> impl Iterator<Item = (&'static str, &[RecordBatch])> {
        (DERIVED.iter().zip(&self.tables)).map(|(table, batches)| (table.name, &batches[..]))
    }

    pub(super) fn of(
        keys: impl Iterator<Item = (usize, i32)>,
        outcomes: &[Option<Outcome>],
    ) -> Result<Self> {
        let (ecgs, segments): (Vec<_>, Vec<_>) =
            keys.map(|(ecg, segment)| (ecg as i64, segment)).unzip();
        let keys: [ArrayRef; 2] = [
            Arc::new(Int64Array::from(ecgs)),
            Arc::new(Int32Array::from(segments)),
        ];
        let [_, segment] = key();
        let ecg = field(
            "ecg",
            DataType::Int64,
            "",
            "The ECG's position in the stack, from 0",
        );
        let key_fields = [ecg, segment];
        let errors: StringArray = (outcomes.iter())
            .map(|outcome| outcome.as_ref()?.as_ref().err())
            .collect();
        let error = field("error", DataType::Utf8, "", "Why it could not be analysed");
        let mut cohort = Vec::from_iter(key_fields.clone().into_iter().zip(keys.clone()));
        cohort.push((error, Arc::new(errors)));

        let (analyzed, mut tables) = (successes(outcomes), Vec::new());
        for table in DERIVED {
            let (found, fields) = ((table.fill)(&analyzed), table.fields());
            let all = key_fields.iter().chain(&fields).cloned();
            tables.push(vec![batch(all.zip(keyed_columns(&keys, &found)?))?]);
            if table.key.is_empty() && **table != MEDIANS {
                let (fields, columns) = found.as_struct().flatten();
                cohort.extend(fields.iter().cloned().zip(columns));
            }
        }
        let mut names = HashSet::new();
        cohort.retain(|(field, _)| names.insert(field.name().clone()));
        Ok(Self {
            cohort: vec![batch(cohort.into_iter())?],
            tables,
        })
    }

    /// The rows of all `parts`, of which there must be one.
    pub(super) fn join(parts: Vec<Self>) -> Result<Self> {
        let table = |number: usize| {
            let batches = parts.iter().flat_map(|part| &part.tables[number]);
            // Waveforms are few columns and many bytes, and are not worth a copy.
            match *DERIVED[number] == MEDIANS {
                true => Ok(batches.cloned().collect()),
                false => merge(batches.collect()),
            }
        };
        Ok(Self {
            cohort: merge(parts.iter().flat_map(|part| &part.cohort).collect())?,
            tables: (0..DERIVED.len()).map(table).collect::<Result<_>>()?,
        })
    }
}

fn batch(columns: impl Iterator<Item = (FieldRef, ArrayRef)>) -> Result<RecordBatch> {
    let (fields, columns): (Vec<_>, _) = columns.unzip();
    Ok(RecordBatch::try_new(
        Arc::new(Schema::new(fields)),
        columns,
    )?)
}

fn merge(batches: Vec<&RecordBatch>) -> Result<Vec<RecordBatch>> {
    let rows = batches.iter().map(|batch| batch.num_rows()).max();
    let groups = batches.chunks(BATCH_ROWS.div_ceil(rows.unwrap_or(1).max(1)));
    let merged = groups.map(|group| concat_batches(group[0].schema_ref(), group.iter().copied()));
    Ok(merged.collect::<Result<_, _>>()?)
}

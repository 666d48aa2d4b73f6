//! What a run stored for single segments, where this release cannot repeat its analysis.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use anyhow::Result;
use datafusion::arrow::array::{BooleanArray, RecordBatch};
use datafusion::arrow::compute::{concat_batches, filter_record_batch};
use datafusion::arrow::datatypes::Int32Type;
use ecglake_analysis::{Analysis, Params};
use ecglake_tables::derived::BEATS;
use ecglake_tables::stored::StoredRows;

use crate::lake::manifest::Part;
use crate::lake::parquet::{numbers, texts};
use crate::lake::snapshot::Snapshot;
use crate::lake::table::Table;

/// One segment of some ECGs in a run.
pub(crate) struct StoredRun {
    name: String,
    /// `results`, `quality`, `medians`, `beats` and `errors`.
    tables: [Located; 5],
}

impl StoredRun {
    /// Finds the rows of the ECGs that are wanted, by reading the keys alone.
    pub fn find(
        snapshot: &Snapshot,
        name: &str,
        segment: i32,
        is_wanted: &dyn Fn(&str) -> bool,
    ) -> Result<Self> {
        let find = |table| Located::find(snapshot, table, name, segment, is_wanted);
        Ok(Self {
            name: name.into(),
            tables: [
                find(Table::RESULTS)?,
                find(Table::QUALITY)?,
                find(Table::MEDIANS)?,
                find(Table::OfRun(&BEATS))?,
                find(Table::Errors)?,
            ],
        })
    }

    /// The stored analysis of the segment, which begins at sample `start`, or why there is none.
    pub fn fetch(
        &self,
        ecg_id: &str,
        start: i64,
        params: &Params,
    ) -> Result<Result<Analysis, String>> {
        let [results, quality, medians, beats, errors] =
            self.tables.each_ref().map(|table| table.rows(ecg_id));
        let (Some(results), Some(quality), Some(medians), Some(beats)) =
            (results?, quality?, medians?, beats?)
        else {
            return Ok(Err(match errors? {
                Some(errors) => texts(&errors, "reason")?.value(0).to_owned(),
                None => format!("the run '{}' has not analysed it", self.name),
            }));
        };
        let rows = StoredRows {
            results,
            quality,
            medians,
            beats,
        };
        Ok(Ok(rows.analysis(start, params)?))
    }
}

/// A part's place in [`Located::parts`], and the number of one of its row groups.
type Group = (usize, usize);

/// The row groups of one table that hold each ECG.
struct Located {
    snapshot: Snapshot,
    segment: i32,
    parts: Vec<Part>,
    groups: HashMap<String, Vec<Group>>,
    /// ECGs are fetched in the order of storage, so most are in the row group last read.
    last: Mutex<Option<(Group, Vec<RecordBatch>)>>,
}

impl Located {
    fn find(
        snapshot: &Snapshot,
        table: Table,
        run: &str,
        segment: i32,
        is_wanted: &dyn Fn(&str) -> bool,
    ) -> Result<Self> {
        let parts = Vec::from_iter(snapshot.manifest.parts_in(table, run).cloned());
        let mut groups: HashMap<String, Vec<Group>> = HashMap::new();
        for (place, part) in parts.iter().enumerate() {
            let keys = snapshot.open(part)?.select(&["ecg_id", "segment"])?;
            let (ends, mut row) = (keys.row_group_ends(), 0);
            keys.for_each(|batch| {
                let segments = numbers::<Int32Type>(&batch, "segment")?;
                for (id, own) in texts(&batch, "ecg_id")?.iter().zip(segments) {
                    if let Some(id) = id.filter(|id| own == Some(segment) && is_wanted(id)) {
                        let group = (place, ends.partition_point(|end| *end <= row));
                        let known = groups.entry(id.into()).or_default();
                        if known.last() != Some(&group) {
                            known.push(group);
                        }
                    }
                    row += 1;
                }
                Ok(())
            })?;
        }
        Ok(Self {
            snapshot: snapshot.clone(),
            segment,
            parts,
            groups,
            last: Mutex::default(),
        })
    }

    fn rows(&self, ecg_id: &str) -> Result<Option<RecordBatch>> {
        let mut last = self.last.lock().unwrap_or_else(PoisonError::into_inner);
        let mut found = Vec::new();
        for &group in self.groups.get(ecg_id).into_iter().flatten() {
            let batches = match last.take() {
                Some((read, batches)) if read == group => batches,
                _ => self.read(group)?,
            };
            for batch in &last.insert((group, batches)).1 {
                let segments = numbers::<Int32Type>(batch, "segment")?;
                let keys = texts(batch, "ecg_id")?.iter().zip(segments);
                let is_it = |key| Some(key == (Some(ecg_id), Some(self.segment)));
                found.push(filter_record_batch(
                    batch,
                    &BooleanArray::from_iter(keys.map(is_it)),
                )?);
            }
        }
        let rows = found
            .first()
            .map(|first| concat_batches(first.schema_ref(), &found));
        Ok(rows.transpose()?)
    }

    fn read(&self, (part, number): Group) -> Result<Vec<RecordBatch>> {
        let mut batches = Vec::new();
        let reader = self.snapshot.open(&self.parts[part])?;
        reader.row_group(number).for_each(|batch| {
            batches.push(batch);
            Ok(())
        })?;
        Ok(batches)
    }
}

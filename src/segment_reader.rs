//! Single segments of `signals`, found by the index.

use std::sync::{Arc, Mutex};

use anyhow::{Context, Result};
use datafusion::arrow::array::{AsArray, RecordBatch, StructArray};
use datafusion::arrow::datatypes::Int32Type;
use datafusion::prelude::SessionContext;
use ecglake_tables::signals::{Segment, Segments};

use crate::Session;
use crate::lake::rows::IndexRow;
use crate::lake::snapshot::Snapshot;
use crate::lake::table::Table;
use crate::sql::bare_context;
use crate::sql::scan::Stored;

/// Fetches segments, and keeps the last row group.
pub(crate) struct SegmentReader {
    context: SessionContext,
    signals: Stored,
    last: Mutex<Vec<RecordBatch>>,
}

impl SegmentReader {
    pub fn new(snapshot: &Snapshot) -> Result<Self> {
        Ok(Self {
            context: bare_context(snapshot, 1, None)?,
            signals: Stored::whole(Table::Signals, &snapshot.manifest),
            last: Mutex::default(),
        })
    }

    pub fn fetch(&self, place: &IndexRow) -> Result<Segment> {
        let mut last = self
            .last
            .lock()
            .unwrap_or_else(|poisoned| poisoned.into_inner());
        let find = |batches: &[RecordBatch]| {
            batches.iter().find_map(|batch| {
                let mut keys = batch
                    .column(0)
                    .as_string::<i32>()
                    .iter()
                    .zip(batch.column(1).as_primitive::<Int32Type>());
                keys.position(|key| key == (Some(place.ecg_id.as_str()), Some(place.segment)))
                    .map(|row| batch.slice(row, 1))
            })
        };
        if find(&last).is_none() {
            let group = self.signals.row_groups(std::slice::from_ref(place))?;
            *last = Session::stream(self.context.read_table(Arc::new(group))?)?
                .collect::<crate::Result<_>>()?;
        }
        let row = find(&last)
            .context("the index and `signals` disagree; `ecglake verify` lists the damage")?;
        Segments::try_new(&StructArray::from(row))?
            .get(0)
            .context("a segment has no sampling rate")
    }
}

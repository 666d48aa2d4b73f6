//! Counts what a table holds of each ECG.

use std::collections::{HashMap, HashSet};

use anyhow::{Context, Result};
use datafusion::arrow::datatypes::Int32Type;

use crate::lake::manifest::Part;
use crate::lake::parquet::{numbers, texts};
use crate::lake::table::Table;
use crate::lake::writer::Writer;

/// An `ecg_id` in 16 bytes, since a lake has millions.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Id([u8; 16]);

impl Id {
    pub fn parse(ecg_id: &str) -> Result<Self> {
        let number = u128::from_str_radix(ecg_id, 16);
        let number = number.with_context(|| format!("'{ecg_id}' is no ecg_id"))?;
        Ok(Self(number.to_be_bytes()))
    }

    pub fn texts(ids: impl IntoIterator<Item = Self>) -> HashSet<String> {
        let text = |id: Self| format!("{:032x}", u128::from_be_bytes(id.0));
        ids.into_iter().map(text).collect()
    }
}

/// The parts of `table` in `run`, or in none, as the next commit will leave them.
pub(super) fn parts(lake: &Writer, table: Table, run: Option<&str>) -> Vec<Part> {
    let all = lake.next().all_parts_of(table);
    all.filter(|part| part.run(table) == run).cloned().collect()
}

/// How many segments of each ECG have rows. One that two parts hold counts twice.
pub(super) fn segments(lake: &Writer, table: Table, run: Option<&str>) -> Result<HashMap<Id, u32>> {
    let mut counts = HashMap::new();
    for part in parts(lake, table, run) {
        // The rows of a segment follow each other.
        let mut last = None;
        let rows = lake.snapshot.open(&part)?.select(&["ecg_id", "segment"])?;
        rows.for_each(|batch| {
            let segments = numbers::<Int32Type>(&batch, "segment")?;
            for (id, segment) in texts(&batch, "ecg_id")?.iter().zip(segments) {
                let id = Id::parse(id.unwrap_or_default())?;
                if last.replace((id, segment)) != Some((id, segment)) {
                    *counts.entry(id).or_default() += 1;
                }
            }
            Ok(())
        })?;
    }
    Ok(counts)
}

//! Deals a long recording into tasks of one block each, and reads a block's segments.

use std::collections::{HashMap, VecDeque};
use std::ops::Range;

use anyhow::{Context, Result, ensure};
use datafusion::arrow::array::{RecordBatch, StructArray};
use datafusion::arrow::datatypes::Int32Type;
use ecglake_tables::Block;
use ecglake_tables::signals::{Segment, Segments};
use serde::{Deserialize, Serialize};

use super::task::Task;
use crate::lake::manifest::{Manifest, Part};
use crate::lake::parquet::{numbers, texts};
use crate::lake::row_groups::RowGroups;
use crate::lake::rows::IndexRow;
use crate::lake::signals::signals_named;
use crate::lake::snapshot::Snapshot;
use crate::lake::table::Table;

pub(super) const DISAGREE: &str =
    "the index and `signals` disagree; `ecglake verify` lists the damage";
/// A block is read twice. One of few leads lies in so many row groups, which are decoded once.
const GROUPS_KEPT: usize = 2;

/// A block, and where the segments that it sees are stored.
#[derive(Serialize, Deserialize)]
pub(crate) struct StoredBlock {
    ecg_id: String,
    own: Range<i32>,
    seen: Range<i32>,
    /// The first of its segments in each row group, with that group's part and first byte.
    groups: Vec<(i32, Part, u64)>,
}

/// The number of segments of each recording that has more than one.
pub(super) fn count_segments(snapshot: &Snapshot) -> Result<HashMap<String, i32>> {
    let mut counts = HashMap::<String, i32>::new();
    for part in snapshot.manifest.parts_of(Table::Index) {
        snapshot
            .open(part)?
            .select(&["ecg_id", "segment"])?
            .for_each(|batch| {
                let (ids, segments) = (
                    texts(&batch, "ecg_id")?,
                    numbers::<Int32Type>(&batch, "segment")?,
                );
                for (row, &segment) in segments
                    .values()
                    .iter()
                    .enumerate()
                    .filter(|(_, segment)| **segment > 0)
                {
                    let count = counts.entry(ids.value(row).into()).or_default();
                    *count = (segment + 1).max(*count);
                }
                Ok(())
            })?;
    }
    Ok(counts)
}

/// The tasks for the wanted segments of a recording. `places` are those of all its segments.
pub(super) fn tasks(
    manifest: &Manifest,
    mut places: Vec<IndexRow>,
    is_wanted: impl Fn(&IndexRow) -> Result<bool>,
) -> Result<Vec<Task>> {
    places.sort_by_key(|place| place.segment);
    ensure!(
        places.iter().zip(0..).all(|(place, k)| place.segment == k),
        DISAGREE
    );
    let count = places.len() as i32;
    let within = |range: &Range<i32>| &places[range.start as usize..range.end as usize];
    let (mut tasks, mut next) = (Vec::new(), 0);
    while next < count {
        let block = Block::of(next, count);
        let own = block.as_ref().map_or(0..count, |block| block.own.clone());
        next = own.end;
        let mut wanted = Vec::new();
        for place in within(&own) {
            wanted.extend(is_wanted(place)?.then(|| place.clone()));
        }
        let Some(first) = wanted.first() else {
            continue;
        };
        let mut task = Task::new(signals_named(manifest, &first.part)?, &wanted);
        if let Some(Block { own, seen }) = block {
            let groups = within(&seen).chunk_by(|a, b| (&a.part, a.offset) == (&b.part, b.offset));
            let groups = groups.map(|group| {
                let part = signals_named(manifest, &group[0].part)?;
                Ok((group[0].segment, part.clone(), group[0].offset as u64))
            });
            task.block = Some(StoredBlock {
                ecg_id: first.ecg_id.clone(),
                groups: groups.collect::<Result<_>>()?,
                own,
                seen,
            });
        }
        tasks.push(task);
    }
    Ok(tasks)
}

impl StoredBlock {
    pub(super) fn block(&self) -> Block {
        Block {
            own: self.own.clone(),
            seen: self.seen.clone(),
        }
    }

    /// Gives any segment that it sees, by its number.
    pub(super) fn reader<'a>(
        &'a self,
        signals: &'a RowGroups,
    ) -> impl FnMut(i32) -> Result<Segment> + 'a {
        let mut kept = VecDeque::<(i32, RecordBatch)>::new();
        move |number| {
            let group = self.groups.iter().rfind(|(first, ..)| *first <= number);
            let (first, part, offset) = group.context(DISAGREE)?;
            if !kept.iter().any(|(own, _)| own == first) {
                kept.truncate(GROUPS_KEPT - 1);
                kept.push_front((*first, signals.read(part, *offset)?));
            }
            let (_, rows) = kept
                .iter()
                .find(|(own, _)| own == first)
                .context(DISAGREE)?;
            let mut keys =
                (texts(rows, "ecg_id")?.iter()).zip(numbers::<Int32Type>(rows, "segment")?);
            let row = keys.position(|key| key == (Some(&self.ecg_id), Some(number)));
            let segments = Segments::try_new(&StructArray::from(rows.clone()))?;
            row.and_then(|row| segments.get(row)).context(DISAGREE)
        }
    }
}

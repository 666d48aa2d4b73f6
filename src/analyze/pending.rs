//! Finds the segments that a job has yet to do, and deals them into tasks.

use std::collections::{HashMap, HashSet};

use anyhow::{Context, Result, ensure};
use datafusion::arrow::datatypes::Int32Type;

use super::AnalyzeOptions;
use super::blocks::{self, DISAGREE};
use super::task::Task;
use crate::lake::manifest::Part;
use crate::lake::parquet::{numbers, texts};
use crate::lake::rows::IndexRow;
use crate::lake::signals::index_rows;
use crate::lake::snapshot::Snapshot;
use crate::lake::table::Table;
use crate::{Session, SessionOptions};

pub(super) fn session(snapshot: &Snapshot, options: &AnalyzeOptions) -> Result<Session> {
    let options = SessionOptions {
        run: options.run.clone(),
        ..Default::default()
    };
    Session::over(snapshot.clone(), &options)
}

/// The ECGs that the options' condition picks, if there is one.
pub(super) fn chosen(
    snapshot: &Snapshot,
    options: &AnalyzeOptions,
) -> Result<Option<HashSet<String>>> {
    let Some(condition) = &options.condition else {
        return Ok(None);
    };
    let session = session(snapshot, options)?;
    Ok(Some(session.ids_of(&session.ecgs_to_analyze(condition)?)?))
}

pub(crate) struct Pending {
    snapshot: Snapshot,
    chosen: Option<HashSet<String>>,
    done: HashSet<Key>,
    pub done_before: u64,
    remaining: u64,
}

/// An `ecg_id` and a segment in 20 bytes.
type Key = ([u8; 16], i32);

fn key(ecg_id: &str, segment: i32) -> Result<Key> {
    Ok((u128::from_str_radix(ecg_id, 16)?.to_le_bytes(), segment))
}

impl Pending {
    /// A segment is done if it has a row in a part that `is_outcome`.
    pub fn load(
        snapshot: &Snapshot,
        is_outcome: impl Fn(&Part) -> bool,
        chosen: Option<HashSet<String>>,
    ) -> Result<Self> {
        let manifest = &snapshot.manifest;
        let outcomes: Vec<_> = manifest
            .parts
            .iter()
            .filter(|part| is_outcome(part))
            .collect();
        let done_before = outcomes.iter().map(|part| part.rows).sum();
        let remaining = manifest
            .parts_of(Table::Index)
            .map(|part| part.rows)
            .sum::<u64>()
            .saturating_sub(done_before);

        let mut done = HashSet::new();
        for part in outcomes.into_iter().filter(|_| remaining > 0) {
            snapshot
                .open(part)?
                .select(&["ecg_id", "segment"])?
                .for_each(|batch| {
                    for (ecg_id, segment) in texts(&batch, "ecg_id")?
                        .iter()
                        .zip(numbers::<Int32Type>(&batch, "segment")?.values())
                    {
                        done.insert(key(ecg_id.unwrap_or_default(), *segment)?);
                    }
                    Ok(())
                })?;
        }
        Ok(Self {
            snapshot: snapshot.clone(),
            chosen,
            done,
            done_before,
            remaining,
        })
    }

    /// How many segments are to do, if that is known.
    pub fn count(&self) -> Option<u64> {
        self.chosen.is_none().then_some(self.remaining)
    }

    pub fn at_most(&self) -> u64 {
        self.remaining
    }

    /// The ECGs that the job is restricted to, if it is.
    pub fn chosen(&self) -> Option<&HashSet<String>> {
        self.chosen.as_ref()
    }

    fn is_wanted(&self, row: &IndexRow) -> Result<bool> {
        let is_chosen = self.chosen().is_none_or(|ids| ids.contains(&row.ecg_id));
        Ok(is_chosen && !self.done.contains(&key(&row.ecg_id, row.segment)?))
    }

    /// Shows `visit` tasks of at most `most` segments or, with `in_blocks`, of a long recording's block.
    pub fn for_each_task(
        &self,
        most: usize,
        in_blocks: bool,
        mut visit: impl FnMut(Task) -> Result<()>,
    ) -> Result<()> {
        let counts = match in_blocks && self.remaining > 0 {
            true => blocks::count_segments(&self.snapshot)?,
            false => HashMap::new(),
        };
        // The segments of a long recording may lie in several parts.
        let mut gathered = HashMap::<&str, Vec<IndexRow>>::new();
        let manifest = &self.snapshot.manifest;
        let signals = manifest.parts_of(Table::Signals);
        let signals: HashMap<_, _> = signals.map(|part| (part.name(), part)).collect();
        for part in manifest
            .parts_of(Table::Index)
            .filter(|_| self.remaining > 0)
        {
            let signals = signals.get(part.name()).with_context(|| {
                format!(
                    "{} has no signals; `ecglake verify` lists the damage",
                    part.path
                )
            })?;
            let mut rows = Vec::new();
            self.snapshot
                .open(part)?
                .for_each(|batch| index_rows(&batch).map(|more| rows.extend(more)))?;
            for group in rows.chunk_by(|a, b| a.offset == b.offset) {
                let mut segments = Vec::new();
                for row in group {
                    let Some((id, &count)) = counts.get_key_value(&row.ecg_id) else {
                        segments.extend(self.is_wanted(row)?.then(|| row.clone()));
                        continue;
                    };
                    let places = gathered.entry(id).or_default();
                    places.push(row.clone());
                    if places.len() == count as usize {
                        let places = gathered.remove(&id[..]).unwrap_or_default();
                        let tasks = blocks::tasks(manifest, places, |row| self.is_wanted(row))?;
                        tasks.into_iter().try_for_each(&mut visit)?;
                    }
                }
                for segments in segments.chunks(most) {
                    visit(Task::new(signals, segments))?;
                }
            }
        }
        ensure!(gathered.is_empty(), DISAGREE);
        Ok(())
    }
}

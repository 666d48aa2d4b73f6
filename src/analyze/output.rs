//! Writes a job's rows, and commits all its tables together.

use std::collections::HashMap;
use std::time::Instant;

use anyhow::Result;
use datafusion::arrow::array::RecordBatch;

use super::AnalyzeSummary;
use super::plan::{Method, Tally};
use crate::lake::edit::Among;
use crate::lake::parquet::{PartWriter, texts};
use crate::lake::rows::{ERRORS, ErrorRow, QUOTED_FAILURES};
use crate::lake::runs::RunExt;
use crate::lake::table::Table;
use crate::lake::writer::{COMMIT_INTERVAL, Writer};

/// A part in each of some folders, or none yet.
pub(super) struct OpenParts {
    folders: Vec<String>,
    parts: Vec<PartWriter>,
}

impl OpenParts {
    pub fn new(folders: Vec<String>) -> Self {
        Self {
            folders,
            parts: Vec::new(),
        }
    }

    /// Writes a batch to each.
    pub fn write(&mut self, tables: &[RecordBatch], lake: &mut Writer) -> Result<()> {
        for (index, (folder, batch)) in self.folders.iter().zip(tables).enumerate() {
            if self.parts.len() == index {
                self.parts.push(lake.begin_in(folder, batch.schema())?);
            }
            self.parts[index].write(batch)?;
        }
        Ok(())
    }

    pub fn close(&mut self, lake: &mut Writer) -> Result<()> {
        self.parts.drain(..).try_for_each(|part| lake.add(part))
    }
}

pub(super) struct Output {
    pub parts: OpenParts,
    method: Method,
    uncommitted: Tally,
    began: Instant,
    summary: AnalyzeSummary,
}

impl Output {
    pub fn new(method: &Method) -> Self {
        Self {
            parts: OpenParts::new(method.folders()),
            method: method.clone(),
            uncommitted: Tally::default(),
            began: Instant::now(),
            summary: AnalyzeSummary::default(),
        }
    }

    /// Counts segments whose rows are written, and commits if that is due.
    pub fn count(&mut self, tally: Tally, batch_size: usize, lake: &mut Writer) -> Result<()> {
        self.uncommitted.add(tally);
        if self.uncommitted.segments() >= batch_size as u64
            || self.began.elapsed() >= COMMIT_INTERVAL
        {
            self.commit(lake)?;
        }
        Ok(())
    }

    pub fn finish(mut self, lake: &mut Writer) -> Result<AnalyzeSummary> {
        if self.uncommitted.segments() > 0 {
            self.commit(lake)?;
        }
        Ok(self.summary)
    }

    fn commit(&mut self, lake: &mut Writer) -> Result<()> {
        let mut tally = std::mem::take(&mut self.uncommitted);
        if let Some(name) = self.method.run() {
            add_paths(&mut tally.errors, lake)?;
            lake.append(
                &self.method.folder(Table::Errors),
                &ERRORS.batch(&tally.errors),
            )?;
            if let Some(run) = lake.runs().get_mut(name).filter(|run| !run.is_frozen()) {
                run.updated_at = chrono::Utc::now();
            }
        }
        self.parts.close(lake)?;
        lake.commit()?;
        self.began = Instant::now();

        self.summary.analyzed += tally.measured;
        self.summary.usable += tally.usable;
        self.summary.passed += tally.passed;
        self.summary.failed += tally.errors.len() as u64;
        let room = QUOTED_FAILURES - self.summary.first_failures.len();
        let quoted = tally.errors.into_iter().take(room);
        self.summary
            .first_failures
            .extend(quoted.map(|error| (error.source_path.unwrap_or_default(), error.reason)));
        Ok(())
    }
}

/// Gives each error the path of its ECG.
pub(super) fn add_paths(errors: &mut [ErrorRow], lake: &mut Writer) -> Result<()> {
    let ids = errors.iter().filter_map(|error| error.ecg_id.clone());
    let mut paths = HashMap::new();
    lake.find(Table::Ecgs, Among::ids(&ids.collect()), |batch| {
        let pairs = texts(&batch, "ecg_id")?
            .iter()
            .zip(texts(&batch, "source_path")?);
        paths.extend(pairs.map(|(id, path)| (id.map(str::to_owned), path.map(str::to_owned))));
        Ok(())
    })?;
    for error in errors {
        error.source_path = paths.get(&error.ecg_id).cloned().flatten();
    }
    Ok(())
}

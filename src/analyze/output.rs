//! Writes an analysis's rows, and commits all its tables together.

use std::collections::HashMap;
use std::time::Instant;

use anyhow::Result;
use datafusion::arrow::array::AsArray;

use super::AnalyzeSummary;
use super::plan::Measured;
use crate::ingest::QUOTED_FAILURES;
use crate::lake::edit::Among;
use crate::lake::parquet::{PartWriter, column, texts};
use crate::lake::rows::{ERRORS, ErrorRow};
use crate::lake::table::Table;
use crate::lake::writer::{COMMIT_INTERVAL, Writer};

pub(super) struct Output {
    summary: AnalyzeSummary,
    batch_size: u64,
    /// One for each of [`Table::ANALYSIS`], or none.
    parts: Vec<PartWriter>,
    errors: Vec<ErrorRow>,
    segments: u64,
    began: Instant,
}

impl Output {
    pub fn new(run: &str, done_before: u64, batch_size: usize) -> Self {
        Self {
            summary: AnalyzeSummary {
                run: run.into(),
                done_before,
                ..Default::default()
            },
            batch_size: batch_size as u64,
            parts: Vec::new(),
            errors: Vec::new(),
            segments: 0,
            began: Instant::now(),
        }
    }

    pub fn add(&mut self, measured: Measured, lake: &mut Writer) -> Result<()> {
        if self.parts.is_empty() {
            let begin =
                |table: &Table| lake.begin_in(&table.folder(&self.summary.run), table.schema());
            self.parts = Table::ANALYSIS.iter().map(begin).collect::<Result<_>>()?;
        }
        for ((part, batch), table) in self
            .parts
            .iter_mut()
            .zip(&measured.tables)
            .zip(Table::ANALYSIS)
        {
            part.write(batch)?;
            if table == Table::Quality {
                self.summary.analyzed += batch.num_rows() as u64;
                self.summary.passed += column(batch, "passed")?.as_boolean().true_count() as u64;
            }
        }
        self.segments += measured.segments();
        self.errors.extend(measured.errors);
        if self.segments >= self.batch_size || self.began.elapsed() >= COMMIT_INTERVAL {
            self.commit(lake)?;
        }
        Ok(())
    }

    pub fn finish(mut self, lake: &mut Writer) -> Result<AnalyzeSummary> {
        if self.segments > 0 {
            self.commit(lake)?;
        }
        Ok(self.summary)
    }

    fn commit(&mut self, lake: &mut Writer) -> Result<()> {
        self.parts.drain(..).try_for_each(|part| lake.add(part))?;
        let errors = self.errors_with_paths(lake)?;
        lake.append(
            &Table::Errors.folder(&self.summary.run),
            &ERRORS.batch(&errors),
        )?;
        if let Some(run) = lake.runs().get_mut(&self.summary.run) {
            run.updated_at = chrono::Utc::now();
        }
        lake.commit()?;

        self.summary.failed += errors.len() as u64;
        let room = QUOTED_FAILURES - self.summary.first_failures.len();
        self.summary.first_failures.extend(
            errors
                .into_iter()
                .take(room)
                .map(|error| (error.source_path.unwrap_or_default(), error.reason)),
        );
        (self.segments, self.began) = (0, Instant::now());
        Ok(())
    }

    fn errors_with_paths(&mut self, lake: &mut Writer) -> Result<Vec<ErrorRow>> {
        let mut errors = std::mem::take(&mut self.errors);
        let mut paths = HashMap::new();
        lake.find(
            Table::Ecgs,
            Among::ids(
                &errors
                    .iter()
                    .filter_map(|error| error.ecg_id.clone())
                    .collect(),
            ),
            |batch| {
                let pairs = texts(&batch, "ecg_id")?
                    .iter()
                    .zip(texts(&batch, "source_path")?);
                paths.extend(
                    pairs.map(|(id, path)| (id.map(str::to_owned), path.map(str::to_owned))),
                );
                Ok(())
            },
        )?;
        for error in &mut errors {
            error.source_path = paths.get(&error.ecg_id).cloned().flatten();
        }
        Ok(errors)
    }
}

//! Writes an analysis's rows, and commits all its tables together.

use std::collections::HashMap;

use anyhow::Result;
use datafusion::arrow::array::AsArray;

use super::AnalyzeSummary;
use super::plan::Measured;
use super::uncommitted::Uncommitted;
use crate::ingest::QUOTED_FAILURES;
use crate::lake::edit::Among;
use crate::lake::parquet::{column, texts};
use crate::lake::rows::{ERRORS, ErrorRow};
use crate::lake::table::Table;
use crate::lake::writer::Writer;

pub(super) struct Output {
    summary: AnalyzeSummary,
    rows: Uncommitted,
    errors: Vec<ErrorRow>,
}

impl Output {
    pub fn new(run: &str, done_before: u64, batch_size: usize) -> Self {
        Self {
            summary: AnalyzeSummary {
                run: run.into(),
                done_before,
                ..Default::default()
            },
            rows: Uncommitted::new(
                Table::ANALYSIS.map(|table| table.folder(run)).into(),
                batch_size,
            ),
            errors: Vec::new(),
        }
    }

    pub fn add(&mut self, measured: Measured, lake: &mut Writer) -> Result<()> {
        self.rows
            .write(&measured.tables, measured.segments(), lake)?;
        for (batch, table) in measured.tables.iter().zip(Table::ANALYSIS) {
            if table == Table::Quality {
                self.summary.analyzed += batch.num_rows() as u64;
                self.summary.passed += column(batch, "passed")?.as_boolean().true_count() as u64;
            }
        }
        self.errors.extend(measured.errors);
        if self.rows.is_due() {
            self.commit(lake)?;
        }
        Ok(())
    }

    pub fn finish(mut self, lake: &mut Writer) -> Result<AnalyzeSummary> {
        if !self.rows.is_empty() {
            self.commit(lake)?;
        }
        Ok(self.summary)
    }

    fn commit(&mut self, lake: &mut Writer) -> Result<()> {
        let errors = self.errors_with_paths(lake)?;
        lake.append(
            &Table::Errors.folder(&self.summary.run),
            &ERRORS.batch(&errors),
        )?;
        if let Some(run) = lake.runs().get_mut(&self.summary.run) {
            run.updated_at = chrono::Utc::now();
        }
        self.rows.commit(lake)?;

        self.summary.failed += errors.len() as u64;
        let room = QUOTED_FAILURES - self.summary.first_failures.len();
        self.summary.first_failures.extend(
            errors
                .into_iter()
                .take(room)
                .map(|error| (error.source_path.unwrap_or_default(), error.reason)),
        );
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

//! Reads the rows of `files` back, and removes them.

use std::collections::HashSet;

use anyhow::{Context, Result};
use datafusion::arrow::array::{Array, RecordBatch};
use datafusion::arrow::datatypes::Int64Type;

use super::ecgs::text_lists;
use super::edit::Among;
use super::parquet::{numbers, texts};
use super::rows::Status;
use super::table::Table;
use super::writer::Writer;

/// What a row of `files` says about where an ECG is.
pub(crate) struct StoredFile {
    pub path: String,
    pub status: Status,
    pub ecg_id: Option<String>,
    pub format: String,
    pub fingerprint: Option<u64>,
    archives: Vec<String>,
}

impl StoredFile {
    fn all(batch: &RecordBatch) -> Result<Vec<Self>> {
        let (paths, statuses) = (texts(batch, "source_path")?, texts(batch, "status")?);
        let (ids, formats) = (texts(batch, "ecg_id")?, texts(batch, "format")?);
        let fingerprints = numbers::<Int64Type>(batch, "fingerprint")?;
        let read = |(row, archives)| {
            Ok(Self {
                path: paths.value(row).into(),
                status: Status::from_name(statuses.value(row))
                    .context("`files` has an unknown status")?,
                ecg_id: ids.is_valid(row).then(|| ids.value(row).into()),
                format: formats.value(row).into(),
                fingerprint: (fingerprints.is_valid(row)).then(|| fingerprints.value(row) as u64),
                archives,
            })
        };
        let archives = text_lists(batch, "archives")?;
        archives.into_iter().enumerate().map(read).collect()
    }

    /// The ECG that stays in the lake for this file's sake.
    pub fn holds(&self) -> Option<&str> {
        self.ecg_id
            .as_deref()
            .filter(|_| self.status != Status::Companion)
    }

    /// The stored paths of what it may lie in, nearest first. Those that have a row are archives.
    pub fn enclosing(&self) -> impl Iterator<Item = &str> {
        let above = self
            .path
            .rmatch_indices('/')
            .map(|(end, _)| &self.path[..end]);
        above.chain(self.archives.iter().rev().map(String::as_str))
    }
}

impl Writer {
    pub fn files_among(&mut self, rows: Among) -> Result<Vec<StoredFile>> {
        let mut files = Vec::new();
        self.find(Table::Files, rows, |batch| {
            StoredFile::all(&batch).map(|more| files.extend(more))
        })?;
        Ok(files)
    }

    pub fn for_each_file(&self, mut visit: impl FnMut(StoredFile)) -> Result<()> {
        self.next().parts_of(Table::Files).try_for_each(|part| {
            self.snapshot.open(part)?.for_each(|batch| {
                StoredFile::all(&batch).map(|files| files.into_iter().for_each(&mut visit))
            })
        })
    }

    /// Removes the rows of these files, and what `errors` says about reading them.
    pub fn remove_files(&mut self, paths: &HashSet<String>) -> Result<()> {
        let rows = Among::paths(paths);
        self.remove_rows(Table::Files, rows)?;
        for part in self.parts_with(Table::Errors, rows)? {
            if part.run(Table::Errors).is_none() {
                self.rewrite(&[part], |batch| rows.drop(&batch))?;
            }
        }
        Ok(())
    }
}

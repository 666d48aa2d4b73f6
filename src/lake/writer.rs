//! A writer of ecglake's tables.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use anyhow::Result;
use ecglake_storage::salvage::{DAMAGED, delete_set_aside};
use ecglake_storage::writer as storage;
pub(crate) use ecglake_storage::writer::{BATCH_SIZE, COMMIT_INTERVAL};

use super::Lake;
use super::manifest::Part;
use super::remote::Remote;
use super::rows::RUNS;
use super::table::{DECLARATIONS, Table};
use crate::Observer;
use crate::store::Store;

/// The right to change a lake, and the change that is being prepared.
pub(crate) struct Writer {
    files: storage::Writer,
    /// Where the job's tasks are done, if not here.
    pub remote: Option<Arc<dyn Remote>>,
}

impl Writer {
    pub fn open(lake: &Lake, observer: &dyn Observer) -> Result<Self> {
        Ok(Self {
            files: storage::Writer::open(&lake.store, &DECLARATIONS, observer)?,
            remote: lake.remote.clone(),
        })
    }

    /// The writer of a lake that storage has opened in another way.
    pub fn of(files: storage::Writer) -> Self {
        Self {
            files,
            remote: None,
        }
    }

    /// Stages parts for a writer elsewhere, whose last commit is `version`.
    pub fn for_staging(store: &Store, version: u64) -> Self {
        Self {
            files: storage::Writer::for_staging(store, &DECLARATIONS, version),
            remote: None,
        }
    }

    /// Leaves the parts in the staging folder.
    pub fn into_staged(self) -> Vec<Part> {
        self.files.into_staged()
    }

    /// Deletes what `repair` has set aside, which may hold what the lake no longer may.
    pub fn delete_set_aside(&self, observer: &dyn Observer) -> Result<()> {
        if delete_set_aside(&self.store)? > 0 {
            observer.notice(&format!(
                "The files that `repair` had set aside in {DAMAGED} are deleted too"
            ));
        }
        Ok(())
    }

    /// Commits and applies the changes, with the table `runs` brought up to date.
    pub fn commit(&mut self) -> Result<()> {
        let rows: u64 = self
            .next()
            .parts_of(Table::Runs)
            .map(|part| part.rows)
            .sum();
        if self.next().runs != self.snapshot.manifest.runs || rows != self.next().runs.len() as u64
        {
            self.remove(|part| part.is_of(Table::Runs));
            let runs = Vec::from_iter(self.next().runs.clone());
            self.append(Table::Runs.name(), &RUNS.batch(&runs))?;
        }
        self.name_records()?;
        self.files.commit()
    }
}

impl Deref for Writer {
    type Target = storage::Writer;

    fn deref(&self) -> &Self::Target {
        &self.files
    }
}

impl DerefMut for Writer {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.files
    }
}

//! Lets one writer at a time into a lake.

use std::fs::{File, TryLockError};

use anyhow::{Context, Result, bail};

use crate::lease::Lease;
use crate::store::Store;
use crate::{Error, Observer};

/// Held until it is dropped, or its process dies.
pub enum Lock {
    Disk { _file: File },
    Bucket(Lease),
}

impl Lock {
    pub fn acquire(store: &Store, observer: &dyn Observer) -> Result<Self> {
        let Some(folder) = store.folder() else {
            return Lease::acquire(store, observer).map(Self::Bucket);
        };
        let path = folder.join("_lake/writer.lock");
        let cannot = || format!("cannot lock {}", path.display());
        std::fs::create_dir_all(folder.join("_lake")).with_context(cannot)?;
        let file = File::options()
            .create(true)
            .append(true)
            .open(&path)
            .with_context(cannot)?;
        match file.try_lock() {
            Ok(()) => Ok(Self::Disk { _file: file }),
            Err(TryLockError::WouldBlock) => bail!(busy(store)),
            Err(TryLockError::Error(error)) => Err(error).with_context(cannot),
        }
    }

    /// Whether the last writer is only presumed dead.
    pub fn was_taken_over(&self) -> bool {
        matches!(self, Self::Bucket(lease) if lease.taken_over)
    }
}

pub fn busy(store: &Store) -> Error {
    Error::Busy(format!(
        "another writer is at work on {}; try again when it has finished",
        store.location
    ))
}

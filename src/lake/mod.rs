//! The tables of a lake, on the commits of `ecglake-storage`.

pub(crate) mod ecgs;
pub(crate) mod files;
mod merging;
pub(crate) mod monitoring;
pub(crate) mod remote;
pub(crate) mod reviews;
pub(crate) mod rows;
pub(crate) mod runs;
pub(crate) mod signals;
pub(crate) mod table;
pub(crate) mod views;
pub(crate) mod writer;

use std::sync::Arc;

use ecglake_storage::format;
pub(crate) use ecglake_storage::format::MARKER;
pub(crate) use ecglake_storage::{edit, manifest, parquet, row_groups, snapshot};

use crate::store::{Location, Store};
use remote::Remote;

/// A lake on disk or in a bucket.
///
/// Its methods block. From asynchronous code, call them in `spawn_blocking`.
/// Jobs use as many threads as rayon's global pool has.
#[derive(Clone, Debug)]
pub struct Lake {
    pub(crate) store: Store,
    /// Where its jobs are done, if not on this process's threads.
    pub(crate) remote: Option<Arc<dyn Remote>>,
}

impl Lake {
    /// Opens the lake at a path or an `s3://` URL.
    pub fn open(location: &str) -> crate::Result<Self> {
        Ok(Self::of(format::open(&Location::parse(location)?)?))
    }

    /// Opens the lake at a path or an `s3://` URL, making an empty one if there is none.
    pub fn create(location: &str) -> crate::Result<Self> {
        let location = Location::parse(location)?;
        Ok(Self::of(format::create(&location, &table::DECLARATIONS)?))
    }

    fn of(store: Store) -> Self {
        Self {
            store,
            remote: None,
        }
    }

    /// The same lake, with its jobs done there.
    pub(crate) fn on(self, remote: Option<impl Remote + 'static>) -> Self {
        let remote = remote.map(|remote| Arc::new(remote) as _);
        Self { remote, ..self }
    }
}

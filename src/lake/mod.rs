//! The lake's files, and the one way in which they change.

pub(crate) mod edit;
mod encoding;
mod lease;
mod lists;
mod lock;
pub(crate) mod manifest;
pub(crate) mod parquet;
pub(crate) mod reviews;
pub(crate) mod row_groups;
pub(crate) mod rows;
pub(crate) mod signals;
pub(crate) mod snapshot;
pub(crate) mod table;
pub(crate) mod writer;

use anyhow::{Context, Result, bail};
use serde::{Deserialize, Serialize};

use crate::store::{Location, Store};
use table::Table;

/// The layout that this release writes, and the newest that it reads.
const FORMAT_VERSION: u64 = 1;
/// Marks a folder as a lake. Every format version keeps this file and its field.
pub(crate) const MARKER: &str = "ecglake.json";

#[derive(Serialize, Deserialize)]
struct Marker {
    format_version: u64,
}

/// A lake on disk or in a bucket.
///
/// Its methods block. From asynchronous code, call them in `spawn_blocking`.
/// Jobs use as many threads as rayon's global pool has.
#[derive(Clone, Debug)]
pub struct Lake {
    pub(crate) store: Store,
    #[cfg(feature = "cluster")]
    pub(crate) cluster: Option<crate::cluster::Cluster>,
}

impl Lake {
    /// Opens the lake at a path or an `s3://` URL.
    pub fn open(location: &str) -> crate::Result<Self> {
        Self::open_at(Location::parse(location)?)
    }

    pub(crate) fn open_at(location: Location) -> crate::Result<Self> {
        let missing = || {
            crate::Error::Failed(format!(
                "there is no lake at {location}; `ecglake run` makes one"
            ))
        };
        if matches!(&location, Location::Disk(path) if !path.exists()) {
            return Err(missing());
        }
        let store = Store::open(&location)?;
        if !is_lake(&store)? {
            return Err(missing());
        }
        Ok(Self::of(store))
    }

    /// Opens the lake at a path or an `s3://` URL, making an empty one if there is none.
    pub fn create(location: &str) -> crate::Result<Self> {
        let store = Store::create(&Location::parse(location)?)?;
        if !is_lake(&store)? {
            mark(&store)?;
        }
        Ok(Self::of(store))
    }

    fn of(store: Store) -> Self {
        Self {
            store,
            #[cfg(feature = "cluster")]
            cluster: None,
        }
    }
}

fn is_lake(store: &Store) -> Result<bool> {
    let Some(bytes) = store.read(MARKER)? else {
        return Ok(false);
    };
    let Marker { format_version } =
        serde_json::from_slice(&bytes).with_context(|| store.cannot("understand", MARKER))?;
    if !(1..=FORMAT_VERSION).contains(&format_version) {
        bail!(
            "{} has format version {format_version}, and this ecglake reads up to version {FORMAT_VERSION}; upgrade ecglake",
            store.location
        );
    }
    Ok(true)
}

fn mark(store: &Store) -> Result<()> {
    for table in Table::ALL {
        // The second look allows for a writer that has just made the lake.
        if !store.list(table.name())?.is_empty() && !is_lake(store)? {
            bail!(
                "{} is not a lake, and already has a folder '{}'; choose an empty folder",
                store.location,
                table.name()
            );
        }
    }
    let marker = serde_json::to_string(&Marker {
        format_version: FORMAT_VERSION,
    })?;
    store.write(MARKER, format!("{marker}\n").as_bytes())?;
    store.sync(MARKER)
}

//! The marker that makes a folder a lake, and gives the version of its layout.

use anyhow::{Result, bail};
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::manifest::StoredManifest;
use crate::store::{Location, Store};
use crate::table::Declaration;

/// The layout that this release writes, and the newest that it reads.
const FORMAT_VERSION: u64 = 2;
/// Marks a folder as a lake. Every format version keeps this file and its field.
pub const MARKER: &str = "ecglake.json";

#[derive(Serialize, Deserialize)]
struct Marker {
    format_version: u64,
}

/// The store of the lake at `location`.
pub fn open(location: &Location) -> Result<Store> {
    let missing = || {
        Error::NotFound(format!(
            "there is no lake at {location}; `ecglake run` makes one"
        ))
    };
    if matches!(location, Location::Disk(path) if !path.exists()) {
        bail!(missing());
    }
    let store = Store::open(location)?;
    version(&store)?.ok_or_else(missing)?;
    Ok(store)
}

/// The same, writing the marker again if it is damaged or missing. Also says whether it was.
pub fn open_mending(location: &Location) -> Result<(Store, bool)> {
    let error = match open(location) {
        Ok(store) => return Ok((store, false)),
        Err(error) => error,
    };
    if Error::is_damage(&error) || matches!(error.downcast_ref(), Some(Error::NotFound(_))) {
        let store = Store::open(location).ok();
        let has_manifests =
            |store: &Store| StoredManifest::all(store).is_ok_and(|all| !all.is_empty());
        if let Some(store) = store.filter(has_manifests) {
            return mark(&store).map(|()| (store, true));
        }
    }
    Err(error)
}

/// As [`open`], making an empty lake if there is none.
pub fn create(location: &Location, tables: &[Declaration]) -> Result<Store> {
    let store = Store::create(location)?;
    if version(&store)?.is_some() {
        return Ok(store);
    }
    for Declaration { name, .. } in tables {
        // The second look allows for a writer that has just made the lake.
        if !store.list(name)?.is_empty() && version(&store)?.is_none() {
            bail!(
                "{location} is not a lake, and already has a folder '{name}'; choose an empty folder"
            );
        }
    }
    mark(&store)?;
    Ok(store)
}

/// The format version, unless the store holds no lake.
pub(crate) fn version(store: &Store) -> Result<Option<u64>> {
    let Some(bytes) = store.read(MARKER)? else {
        return Ok(None);
    };
    let Marker { format_version } = serde_json::from_slice(&bytes).map_err(|cause| {
        let cannot = store.cannot("understand", MARKER);
        Error::Damaged(format!(
            "{cannot}: {cause}; `ecglake repair` writes it again"
        ))
    })?;
    if !(1..=FORMAT_VERSION).contains(&format_version) {
        bail!(Error::Incompatible(format!(
            "{} has format version {format_version}, and this ecglake reads up to version {FORMAT_VERSION}; upgrade ecglake",
            store.location
        )));
    }
    Ok(Some(format_version))
}

/// Brings a lake of an earlier format to this one. It must precede each writer's first manifest.
///
/// From 1 to 2 no file changes: version 2 adds tables and kept runs, which the `delete`
/// of version 1 would pass over, and the new number locks that release out.
pub(crate) fn migrate(store: &Store) -> Result<()> {
    match version(store)? {
        Some(FORMAT_VERSION) => Ok(()),
        _ => mark(store),
    }
}

fn mark(store: &Store) -> Result<()> {
    let marker = serde_json::to_string(&Marker {
        format_version: FORMAT_VERSION,
    })?;
    store.write(MARKER, format!("{marker}\n").as_bytes())?;
    store.sync(MARKER)
}

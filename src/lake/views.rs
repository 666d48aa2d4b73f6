//! Saved views, each a small file of its own.
//!
//! No manifest lists them. So a view can be saved while a job writes, and no commit,
//! compaction, upgrade or return to an earlier manifest can take one away.

use std::collections::BTreeSet;

use anyhow::{Result, bail};
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::store::{Store, checksum};

const FOLDER: &str = "_lake/views";
const FLAW: &str = "is missing, or has changed since it was written";
pub(crate) const LONGEST_NAME: usize = 64;

#[derive(Serialize, Deserialize)]
struct File {
    query: String,
    checksum: String,
}

/// Whether a name needs no quotes in SQL, and means one file on every system.
pub(crate) fn is_name(name: &str) -> bool {
    let is_allowed = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_';
    name.starts_with(|c: char| c.is_ascii_lowercase())
        && name.len() <= LONGEST_NAME
        && name.chars().all(is_allowed)
}

/// A view's file, and the copy from which `repair` mends it.
fn paths(name: &str) -> [String; 2] {
    ["json", "copy"].map(|extension| format!("{FOLDER}/{name}.{extension}"))
}

fn seal(query: &str) -> String {
    checksum(blake3::Hasher::new().update(query.as_bytes()))
}

/// In alphabetical order.
pub(crate) fn names(store: &Store) -> Result<Vec<String>> {
    let files = store.list(FOLDER)?;
    let stems = files.iter().filter_map(|file| {
        let (name, extension) = file.location.filename()?.split_once('.')?;
        (is_name(name) && matches!(extension, "json" | "copy")).then(|| name.to_owned())
    });
    Ok(Vec::from_iter(BTreeSet::from_iter(stems)))
}

enum Found {
    Nothing,
    Garbled,
    Query(String),
}

fn find(store: &Store, path: &str) -> Result<Found> {
    Ok(
        match store
            .read(path)?
            .map(|bytes| serde_json::from_slice::<File>(&bytes))
        {
            None => Found::Nothing,
            Some(Ok(file)) if file.checksum == seal(&file.query) => Found::Query(file.query),
            Some(_) => Found::Garbled,
        },
    )
}

/// The query of a view, if there is one of that name.
pub(crate) fn read(store: &Store, name: &str) -> Result<Option<String>> {
    if !is_name(name) {
        return Ok(None);
    }
    let [path, copy] = paths(name);
    match find(store, &path)? {
        Found::Query(query) => Ok(Some(query)),
        Found::Nothing if store.size(&copy)?.is_none() => Ok(None),
        _ => bail!(Error::Damaged(format!(
            "{}/{path} {FLAW}; `ecglake repair` mends it",
            store.location
        ))),
    }
}

pub(crate) fn write(store: &Store, name: &str, query: &str) -> Result<()> {
    let bytes = serde_json::to_vec_pretty(&File {
        query: query.into(),
        checksum: seal(query),
    })?;
    let [path, copy] = paths(name);
    store.write(&path, &bytes)?;
    store.write(&copy, &bytes)?;
    store.sync_with_folders(&[&path, &copy])
}

pub(crate) fn delete(store: &Store, name: &str) -> Result<()> {
    // A copy that outlasted its file would look like damage.
    let [path, copy] = paths(name);
    store.delete(&[copy])?;
    store.delete(&[path])
}

/// A view of which a file is damaged.
pub(crate) struct Flawed {
    pub name: String,
    /// The file, and what is wrong with it.
    pub problem: String,
    /// Its query, if the other file has that.
    pub query: Option<String>,
}

pub(crate) fn flawed(store: &Store) -> Result<Vec<Flawed>> {
    let mut flawed = Vec::new();
    for name in names(store)? {
        let [path, copy] = paths(&name);
        let (path, query) = match (find(store, &path)?, find(store, &copy)?) {
            (Found::Query(query), Found::Query(same)) if query == same => continue,
            (Found::Nothing, Found::Nothing) => continue,
            (Found::Query(query), _) => (copy, Some(query)),
            (_, Found::Query(query)) => (path, Some(query)),
            _ => (path, None),
        };
        let problem = format!("{path}: it {FLAW}");
        flawed.push(Flawed {
            name,
            problem,
            query,
        });
    }
    Ok(flawed)
}

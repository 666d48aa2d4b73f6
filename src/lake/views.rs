//! Saved views, each a small file of its own.
//!
//! No manifest lists them. So a view can be saved while a job writes, and no commit,
//! compaction, upgrade or return to an earlier manifest can take one away.

use anyhow::{Result, bail};
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::store::{Store, checksum};

const FOLDER: &str = "_lake/views";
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

fn path(name: &str) -> String {
    format!("{FOLDER}/{name}.json")
}

fn seal(query: &str) -> String {
    checksum(blake3::Hasher::new().update(query.as_bytes()))
}

/// In alphabetical order.
pub(crate) fn names(store: &Store) -> Result<Vec<String>> {
    let files = store.list(FOLDER)?;
    let stems = (files.iter()).filter_map(|file| file.location.filename()?.strip_suffix(".json"));
    Ok(stems
        .filter(|name| is_name(name))
        .map(str::to_owned)
        .collect())
}

/// The query of a view, if there is one of that name.
pub(crate) fn read(store: &Store, name: &str) -> Result<Option<String>> {
    if !is_name(name) {
        return Ok(None);
    }
    let Some(bytes) = store.read(&path(name))? else {
        return Ok(None);
    };
    match serde_json::from_slice::<File>(&bytes) {
        Ok(file) if file.checksum == seal(&file.query) => Ok(Some(file.query)),
        _ => bail!(Error::Damaged(format!(
            "{}/{} has changed since it was written; check its query, and save the view again with `ecglake view save`",
            store.location,
            path(name)
        ))),
    }
}

pub(crate) fn write(store: &Store, name: &str, query: &str) -> Result<()> {
    let file = File {
        query: query.into(),
        checksum: seal(query),
    };
    store.write(&path(name), &serde_json::to_vec_pretty(&file)?)?;
    store.sync_with_folders(&[&path(name)])
}

pub(crate) fn delete(store: &Store, name: &str) -> Result<()> {
    store.delete(&[path(name)])
}

/// What is wrong with each view that cannot be read.
pub(crate) fn problems(store: &Store) -> Result<Vec<String>> {
    let names = names(store)?;
    let errors = names.iter().filter_map(|name| read(store, name).err());
    Ok(errors.map(|error| error.to_string()).collect())
}

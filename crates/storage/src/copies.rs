//! Second copies of the newest manifest and of the tables that nothing can make again.
//!
//! They are written after a commit and only `repair` reads them, so a missing copy is no fault.
//! The folder also holds [merged parts](Manifest::merged) for a while.

use std::collections::{BTreeSet, HashMap};

use anyhow::{Result, bail};

use crate::Error;
use crate::manifest::{self, Manifest, Part, StoredManifest};
use crate::store::{Store, checksum};
use crate::table::Declaration;

const FOLDER: &str = "_lake/copies";

/// The suffix hides a copy from globs for Parquet files and manifests.
pub(crate) fn copy_of(path: &str) -> String {
    format!("{FOLDER}/{}.copy", path.trim_start_matches("_lake/"))
}

/// The version, if `copy` is that of a manifest.
fn version_of(copy: &str) -> Option<u64> {
    let name = copy.rsplit('/').next()?;
    name.strip_suffix(".json.copy")?.parse().ok()
}

/// The content of a file, if it has the part's checksum.
pub(crate) fn read_intact(store: &Store, path: &str, part: &Part) -> Result<Option<bytes::Bytes>> {
    let is_intact = |bytes: &[u8]| checksum(blake3::Hasher::new().update(bytes)) == part.checksum;
    Ok(store.read(path)?.filter(|bytes| is_intact(bytes)))
}

/// The copies that a lake has.
#[derive(Default)]
pub(crate) struct Copies(BTreeSet<String>);

impl Copies {
    pub fn list(store: &Store) -> Result<Self> {
        let files = store.list(FOLDER)?.into_iter();
        Ok(Self(files.map(|file| file.location.to_string()).collect()))
    }

    /// The last commit of which they know.
    pub fn version(&self) -> u64 {
        let versions = self.0.iter().filter_map(|copy| version_of(copy));
        versions.max().unwrap_or(0)
    }

    /// Fails if the manifest, read after these were listed, is older than their last commit.
    pub fn check_newest(&self, store: &Store, manifest: &Manifest) -> Result<()> {
        if self.version() > manifest.version {
            bail!(Error::Damaged(format!(
                "{}/{} is missing; `ecglake repair` restores it",
                store.location,
                manifest::path_of(self.version())
            )));
        }
        Ok(())
    }

    /// The copies of manifests, each with its path.
    pub fn manifests(&self, store: &Store) -> Result<Vec<(String, StoredManifest)>> {
        let mut all = Vec::new();
        for copy in &self.0 {
            if let Some(version) = version_of(copy)
                && let Some(bytes) = store.read(copy)?
            {
                all.push((copy.clone(), StoredManifest { version, bytes }));
            }
        }
        Ok(all)
    }

    /// The paths of the copies that differ from what they were made from.
    pub fn damaged(&self, store: &Store, manifest: &Manifest) -> Result<Vec<String>> {
        let mut damaged = self.manifests(store)?;
        damaged.retain(|(_, stored)| stored.parse().is_err());
        let mut damaged = Vec::from_iter(damaged.into_iter().map(|(path, _)| path));
        for part in manifest.parts.iter().chain(&manifest.merged) {
            let copy = copy_of(&part.path);
            if self.0.contains(&copy)
                && store.matches(&copy, part.bytes, &part.checksum)? == Some(false)
            {
                damaged.push(copy);
            }
        }
        Ok(damaged)
    }

    /// Copies parts as they are. On disk no byte is written.
    pub fn link(&mut self, store: &Store, parts: &[Part]) -> Result<()> {
        let pairs = Vec::from_iter(
            parts
                .iter()
                .map(|part| (part.path.clone(), copy_of(&part.path))),
        );
        self.0.extend(pairs.iter().map(|(_, copy)| copy.clone()));
        store.copy(&pairs)
    }

    pub fn delete(&mut self, store: &Store, copies: &[String]) -> Result<()> {
        self.0.retain(|copy| !copies.contains(copy));
        store.delete(copies)
    }

    /// Deletes the copies of replaced parts, which may hold the rows of deleted ECGs.
    pub fn prune(
        &mut self,
        store: &Store,
        manifest: &Manifest,
        tables: &[Declaration],
    ) -> Result<()> {
        let mut wanted = wanted(manifest, tables);
        wanted.extend(
            manifest
                .merged
                .iter()
                .map(|part| (copy_of(&part.path), part)),
        );
        let is_stale = |copy: &&String| version_of(copy).is_none() && !wanted.contains_key(*copy);
        let stale = Vec::from_iter(self.0.iter().filter(is_stale).cloned());
        self.delete(store, &stale)
    }

    /// Brings them up to a commit that has been applied.
    pub fn update(
        &mut self,
        store: &Store,
        manifest: &Manifest,
        tables: &[Declaration],
    ) -> Result<()> {
        self.prune(store, manifest, tables)?;
        for (copy, part) in wanted(manifest, tables) {
            if !self.0.contains(&copy)
                && let Some(bytes) = read_intact(store, &part.path, part)?
            {
                self.write(store, copy, &bytes)?;
            }
        }
        let is_older = |copy: &&String| version_of(copy).is_some_and(|own| own < manifest.version);
        let older = Vec::from_iter(self.0.iter().filter(is_older).cloned());
        let copy = copy_of(&manifest::path_of(manifest.version));
        self.write(store, copy, &manifest.to_bytes()?)?;
        self.delete(store, &older)
    }

    fn write(&mut self, store: &Store, copy: String, bytes: &[u8]) -> Result<()> {
        // By way of the staging folder, which the next writer clears of half-written files.
        if store.folder().is_some() {
            let draft = manifest::staged(&copy);
            store.write(&draft, bytes)?;
            store.sync(&draft)?;
            store.rename(&[(draft, copy.clone())])?;
        } else {
            store.write(&copy, bytes)?;
        }
        self.0.insert(copy);
        Ok(())
    }
}

fn wanted<'a>(manifest: &'a Manifest, tables: &[Declaration]) -> HashMap<String, &'a Part> {
    let copied = tables.iter().filter(|table| table.is_copied);
    let parts = copied.flat_map(|table| manifest.parts_of(table));
    parts.map(|part| (copy_of(&part.path), part)).collect()
}

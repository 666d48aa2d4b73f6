//! The list of a lake's files. Writing the next one is what commits a change.

use std::collections::BTreeMap;

use anyhow::{Context, Result, bail};
use bytes::Bytes;
use object_store::{PutMode, path::Path};
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::runtime::wait;
use crate::store::{Store, checksum, insist};
use crate::table::Named;

/// Every commit leaves a file in this folder, so a lake that has none is new.
const FIRST_TABLE: &str = "ecgs";
const MANIFESTS: &str = "_lake/manifests";
pub const STAGING: &str = "_lake/staging";
/// Holds `RUN/TABLE/` for the runs that programs reading the tables' folders must not see.
pub(crate) const ASIDE: &str = "_lake/runs";

/// The state of the lake after one commit.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Manifest {
    /// Counts the commits.
    pub version: u64,
    /// Random, so that a writer can tell its own manifest from a rival's.
    pub token: String,
    /// In a de-identified lake, a hash that tells whether a key is the right one.
    pub key_check: Option<String>,
    pub runs: BTreeMap<String, Run>,
    /// Runs that are being made again, under the name of the folder that holds their rows so far.
    #[serde(default)]
    pub upgrades: BTreeMap<String, Run>,
    /// For each table, a hash of the columns that all files in its folder are known to have.
    #[serde(default)]
    pub schemas: BTreeMap<String, String>,
    pub parts: Vec<Part>,
    /// Parts that a job has merged, of which copies stay for the readers of earlier commits.
    /// Each goes with the next part that leaves its folder, so that it keeps no deleted row.
    #[serde(default)]
    pub merged: Vec<Part>,
    /// The files that this commit took out, which may not be deleted yet.
    ///
    /// Format 1 requires the name `removed`. Without it, even a program of that format which
    /// has the lake open already, such as a review page, cannot write to it any more.
    #[serde(rename = "replaced", alias = "removed")]
    pub removed: Vec<String>,
}

/// One Parquet file of a table.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Part {
    pub path: String,
    pub rows: u64,
    pub bytes: u64,
    pub checksum: String,
}

impl Part {
    pub fn folder(&self) -> &str {
        self.path.rsplit_once('/').map_or("", |(folder, _)| folder)
    }

    pub fn name(&self) -> &str {
        self.path.rsplit_once('/').map_or("", |(_, name)| name)
    }

    /// The run whose rows of `table` it holds, in the table's folder or aside.
    pub fn run(&self, table: impl Named) -> Option<&str> {
        match aside(self.folder()) {
            Some((run, name)) => (name == table.name()).then_some(run),
            None => self.folder().strip_prefix(table.name())?.strip_prefix('/'),
        }
    }

    /// Whether it lies in the table's folder.
    pub fn is_of(&self, table: impl Named) -> bool {
        !self.is_aside() && self.has_rows_of(table)
    }

    /// Whether it lies in the table's folder, or in that of a run that is set aside.
    pub fn has_rows_of(&self, table: impl Named) -> bool {
        self.folder() == table.name() || self.run(table).is_some()
    }

    pub fn is_aside(&self) -> bool {
        aside(self.folder()).is_some()
    }
}

/// Where a run that is set aside has its rows of a table.
pub fn aside_folder(run: &str, table: impl Named) -> String {
    format!("{ASIDE}/{run}/{}", table.name())
}

/// The run and the table of such a folder.
fn aside(folder: &str) -> Option<(&str, &str)> {
    folder
        .strip_prefix(ASIDE)?
        .strip_prefix('/')?
        .split_once('/')
}

/// A named set of parameters.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Run {
    pub parameters: BTreeMap<String, String>,
    /// Changes whenever a release would give other numbers or columns.
    pub method_version: u32,
    /// Each model's role and the hash of its file.
    pub models: BTreeMap<String, String>,
    /// Whether the user gave the network for fiducials. Format 1 does not say.
    #[serde(default)]
    pub has_own_network: Option<bool>,
    /// Whether an upgrade has set it aside, never to gain a row again.
    #[serde(default)]
    pub is_kept: bool,
    /// Whether a repair took away rows of it that cannot be made again.
    #[serde(default)]
    pub has_gaps: bool,
    pub program_version: String,
    pub created_at: chrono::DateTime<chrono::Utc>,
    pub updated_at: chrono::DateTime<chrono::Utc>,
}

/// Where a part lies from when it is written until its commit is applied. The
/// suffix hides it from globs for Parquet files.
pub fn staged(path: &str) -> String {
    format!("{STAGING}/{path}.staged")
}

pub(crate) fn path_of(version: u64) -> String {
    format!("{MANIFESTS}/{version:012}.json")
}

fn versions(store: &Store) -> Result<Vec<u64>> {
    let files = store.list(MANIFESTS)?;
    Ok(files
        .iter()
        .filter_map(|file| {
            file.location
                .filename()?
                .strip_suffix(".json")?
                .parse()
                .ok()
        })
        .collect())
}

/// The last line of a manifest, which closes its JSON with the checksum of the first.
fn seal(body: &[u8]) -> String {
    let checksum = checksum(blake3::Hasher::new().update(body));
    format!(",\"checksum\":\"{checksum}\"}}")
}

/// A manifest's file, intact or not.
pub struct StoredManifest {
    pub version: u64,
    pub bytes: Bytes,
}

impl StoredManifest {
    /// Oldest first.
    pub fn all(store: &Store) -> Result<Vec<Self>> {
        let mut all = Vec::new();
        for version in versions(store)? {
            all.extend((store.read(&path_of(version))?).map(|bytes| Self { version, bytes }));
        }
        Ok(all)
    }

    pub fn path(&self) -> String {
        path_of(self.version)
    }

    /// The manifest, or what is wrong with it. One of format 1 is a single line, without a checksum.
    pub fn parse(&self) -> Result<Manifest, String> {
        let manifest: Manifest = serde_json::from_slice(&self.bytes)
            .map_err(|cause| format!("it is cut short or garbled ({cause})"))?;
        let bytes = self.bytes.trim_ascii_end();
        let first_line = bytes.iter().position(|byte| *byte == b'\n');
        let is_sealed = |end: usize| seal(&bytes[..end]).as_bytes() == &bytes[end + 1..];
        if manifest.version != self.version || !first_line.is_none_or(is_sealed) {
            return Err("its content has changed since it was written".into());
        }
        Ok(manifest)
    }
}

impl Manifest {
    pub(crate) fn to_bytes(&self) -> Result<Vec<u8>> {
        let mut bytes = serde_json::to_vec(self)?;
        bytes.pop();
        bytes.extend(format!("\n{}", seal(&bytes)).bytes());
        Ok(bytes)
    }

    /// The newest manifest.
    pub fn load(store: &Store) -> Result<Self> {
        // A busy writer may delete the one that was newest a moment ago.
        for _ in 0..20 {
            let Some(&version) = versions(store)?.last() else {
                if store.list(FIRST_TABLE)?.is_empty() {
                    return Ok(Self::default());
                }
                continue;
            };
            let path = path_of(version);
            if let Some(bytes) = store.read(&path)? {
                let damaged = |cause| {
                    Error::Damaged(format!(
                        "{}: {cause}; `ecglake repair` falls back on its copy or on the previous manifest",
                        store.cannot("understand", &path)
                    ))
                };
                return Ok(StoredManifest { version, bytes }.parse().map_err(damaged)?);
            }
        }
        bail!(Error::Damaged(format!(
            "{}/{MANIFESTS} has no manifest; a copy of a lake must include the folder _lake. If that is lost, `ecglake repair` saves what it can",
            store.location
        )))
    }

    /// The parts in the table's folder that hold rows.
    pub fn parts_of(&self, table: impl Named) -> impl Iterator<Item = &Part> {
        self.all_parts_of(table).filter(|part| !part.is_aside())
    }

    /// Those, and the parts of the runs that are set aside.
    pub fn all_parts_of(&self, table: impl Named) -> impl Iterator<Item = &Part> {
        (self.parts.iter()).filter(move |part| part.rows > 0 && part.has_rows_of(table))
    }

    /// The parts of `table` that hold rows of `run`, or of no run.
    pub fn parts_in(&self, table: impl Named, run: &str) -> impl Iterator<Item = &Part> {
        self.all_parts_of(table)
            .filter(move |part| part.run(table).is_none_or(|own| own == run))
    }

    /// Makes this manifest the newest, unless another writer has got ahead.
    pub fn publish(&self, store: &Store) -> Result<()> {
        let path = path_of(self.version);
        let content = self.to_bytes()?;
        let overtaken = || {
            anyhow::Error::from(Error::Busy(format!(
                "another writer has taken over {}; nothing was lost",
                store.location
            )))
        };
        let older = versions(store)?;
        if older.last().is_some_and(|newest| *newest >= self.version) {
            return Err(overtaken());
        }
        if store.folder().is_some() {
            let draft = staged(&path);
            store.write(&draft, &content)?;
            store.sync(&draft)?;
            store.rename(&[(draft, path)])?;
            store.sync(MANIFESTS)?;
        } else {
            let key = Path::parse(&path)?;
            let put = || {
                store
                    .objects
                    .put_opts(&key, content.clone().into(), PutMode::Create.into())
            };
            match wait(insist(put)) {
                Ok(_) => {}
                // It may be our own, from an attempt whose answer was lost.
                Err(object_store::Error::AlreadyExists { .. }) => {
                    if store.read(&path)?.is_none_or(|found| found != content) {
                        return Err(overtaken());
                    }
                }
                Err(error) => return Err(error).with_context(|| store.cannot("write", &path)),
            }
            // The name may have been free only because later commits cleared it away.
            if versions(store)?.last() != Some(&self.version) {
                return Err(overtaken());
            }
        }
        // The last but one stays, so that a listing under way always finds a manifest.
        let stale: Vec<_> = older
            .iter()
            .rev()
            .skip(1)
            .map(|version| path_of(*version))
            .collect();
        store.delete(&stale)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_flipped_bit_in_a_manifest_is_found() {
        let manifest = Manifest {
            version: 7,
            key_check: Some("0f".into()),
            parts: vec![Part::default()],
            ..Manifest::default()
        };
        let parse = |bytes: Vec<u8>| {
            let bytes = bytes.into();
            StoredManifest { version: 7, bytes }.parse()
        };
        let bytes = manifest.to_bytes().unwrap();
        assert_eq!(parse(bytes.clone()).unwrap().parts, manifest.parts);
        for bit in 0..8 * bytes.len() {
            let mut flipped = bytes.clone();
            flipped[bit / 8] ^= 1 << (bit % 8);
            assert!(parse(flipped).is_err(), "bit {bit}");
        }
    }
}

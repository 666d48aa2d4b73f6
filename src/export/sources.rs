//! Tells the files that the lake has read, which no output may replace.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use anyhow::{Result, bail};
use datafusion::arrow::datatypes::Int64Type;

use crate::Session;
use crate::lake::parquet::{numbers, texts};
use crate::lake::rows::Status;
use crate::lake::table::Table;
use crate::privacy::short;
use crate::store::{Location, Store};

/// A row of `files`.
struct Known<'a> {
    folder: &'a str,
    name: &'a str,
    bytes: u64,
    /// Whether it is, or holds, an ECG or a part of one.
    has_ecg: bool,
}

fn for_each_known(session: &Session, mut visit: impl FnMut(Known)) -> Result<()> {
    for part in session.snapshot.manifest.parts_of(Table::Files) {
        let columns = ["source_path", "status", "ecg_id", "size_bytes"];
        let reader = session.snapshot.open(part)?.select(&columns)?;
        reader.for_each(|batch| {
            let sizes = numbers::<Int64Type>(&batch, "size_bytes")?;
            let (statuses, ids) = (texts(&batch, "status")?, texts(&batch, "ecg_id")?);
            let rows = texts(&batch, "source_path")?.iter().zip(sizes);
            for ((path, bytes), (status, id)) in rows.zip(statuses.iter().zip(ids)) {
                let path = path.unwrap_or_default();
                let (folder, name) = path.rsplit_once('/').unwrap_or(("", path));
                visit(Known {
                    folder,
                    name,
                    bytes: bytes.unwrap_or_default() as u64,
                    has_ecg: id.is_some() || status == Some(Status::Archive.name()),
                });
            }
            Ok(())
        })?;
    }
    Ok(())
}

/// Whether both are one file or folder, by whatever links.
pub(crate) fn is_same(a: &Location, b: &Location) -> bool {
    match (a, b) {
        (Location::Disk(a), Location::Disk(b)) => {
            matches!((a.canonicalize(), b.canonicalize()), (Ok(a), Ok(b)) if a == b)
        }
        _ => a == b,
    }
}

/// The sources in one folder.
pub(super) struct Sources {
    /// Whether each has an ECG, by its name in lower case, since a disk may ignore case.
    files: HashMap<String, bool>,
    /// Hashes of the name and the size of each file with an ECG whose folder has gone.
    moved: HashSet<u64>,
}

fn likeness(name: &str, bytes: u64) -> u64 {
    short(blake3::hash(format!("{name}/{bytes}").as_bytes()))
}

impl Sources {
    pub fn in_folder(session: &Session, folder: &Location) -> Result<Self> {
        Self::named(session, folder, |_| true)
    }

    fn named(
        session: &Session,
        folder: &Location,
        is_wanted: impl Fn(&str) -> bool,
    ) -> Result<Self> {
        let (mut files, mut moved) = (HashMap::new(), HashSet::new());
        // Rows come folder by folder, so that each is looked up on disk about once.
        let mut last = (String::new(), false, false);
        for_each_known(session, |known| {
            if !is_wanted(known.name) {
                return;
            }
            if last.0 != known.folder {
                let is_here = Location::parse(known.folder).is_ok_and(|own| is_same(&own, folder));
                let path = Path::new(known.folder);
                last = (
                    known.folder.into(),
                    is_here,
                    path.is_absolute() && !path.exists(),
                );
            }
            if last.1 {
                files.insert(known.name.to_lowercase(), known.has_ecg);
            } else if last.2 && known.has_ecg {
                moved.insert(likeness(known.name, known.bytes));
            }
        })?;
        Ok(Self { files, moved })
    }

    /// Whether any of these files has the name and the size of a source whose folder has gone.
    pub fn may_have_moved(&self, store: &Store, names: &[String]) -> Result<bool> {
        for name in names.iter().filter(|_| !self.moved.is_empty()) {
            let size = store.size(name)?;
            if size.is_some_and(|bytes| self.moved.contains(&likeness(name, bytes))) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub fn has(&self, name: &str) -> bool {
        self.files.contains_key(&name.to_lowercase())
    }

    /// The `.anno` files that would be read with these ECGs, in lower case.
    pub fn annotations(&self) -> impl Iterator<Item = String> {
        let ecgs = self.files.iter().filter(|(_, has_ecg)| **has_ecg);
        ecgs.map(|(name, _)| {
            let name = name.trim_end_matches(".gz");
            let stem = name.rsplit_once('.').map_or(name, |(stem, _)| stem);
            format!("{stem}.anno")
        })
    }
}

pub(super) fn refusal(store: &Store, name: &str) -> String {
    format!(
        "{}/{name} is a source of the lake, and is never overwritten; write somewhere else",
        store.location
    )
}

/// Fails if an exported table would replace a source or a file of the lake.
///
/// A job lists earlier exports that lie among its sources, as skipped or failed. The
/// dictionary beside them tells that they are ours.
pub(super) fn check_export(
    session: &Session,
    store: &Store,
    name: &str,
    dictionary: &str,
) -> Result<()> {
    let is_ours = || anyhow::Ok(store.size(dictionary)?.is_some());
    let Some(bytes) = store.size(name)? else {
        return Ok(());
    };
    let manifest = &session.snapshot.manifest;
    if manifest.parts.iter().any(|part| part.name() == name) {
        bail!("{}/{name} is a file of the lake itself", store.location);
    }
    let is_named = |other: &str| other.eq_ignore_ascii_case(name);
    let is_workbook = has_extension(name, "xlsx");
    let sources = Sources::named(session, &store.location, is_named)?;
    let is_source = match sources.files.get(&name.to_lowercase()) {
        Some(has_ecg) => *has_ecg || !(is_workbook || is_ours()?),
        None => false,
    };
    if is_source {
        bail!(refusal(store, name));
    }

    // A moved archive has other paths, and a de-identified lake knows none.
    if has_extension(name, "csv") && bytes > 0 && !is_ours()? {
        let mut is_alike = false;
        for_each_known(session, |known| {
            let may_be_named = manifest.key_check.is_some() || is_named(known.name);
            is_alike |= known.has_ecg && known.bytes == bytes && may_be_named;
        })?;
        if is_alike {
            bail!(
                "{}/{name} has the size of a source of the lake and may be that file, which is \
                 never overwritten; write somewhere else",
                store.location
            );
        }
    }
    Ok(())
}

fn has_extension(name: &str, extension: &str) -> bool {
    (Path::new(name).extension()).is_some_and(|own| own.eq_ignore_ascii_case(extension))
}

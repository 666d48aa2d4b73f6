//! What the lake already holds, in a form small enough to keep for millions of files.

use std::collections::{HashMap, HashSet};

use anyhow::{Context, Result};
use datafusion::arrow::array::{Array, AsArray};
use datafusion::arrow::datatypes::Int64Type;

use crate::lake::parquet::{column, numbers, texts};
use crate::lake::rows::{Status, tombstone};
use crate::lake::snapshot::Snapshot;
use crate::lake::table::Table;

/// An `ecg_id`, or the hash of a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Id([u8; 16]);

impl Id {
    pub fn parse(ecg_id: &str) -> Result<Self> {
        let number =
            u128::from_str_radix(ecg_id, 16).with_context(|| format!("'{ecg_id}' is no ecg_id"))?;
        Ok(Self(number.to_be_bytes()))
    }

    pub fn of(text: &str) -> Self {
        Self(
            *blake3::hash(text.as_bytes())
                .as_bytes()
                .first_chunk()
                .expect("a hash has 32 bytes"),
        )
    }
}

impl std::fmt::Display for Id {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:032x}", u128::from_be_bytes(self.0))
    }
}

/// A row of `files`.
#[derive(Debug)]
pub(super) struct Known {
    pub status: Status,
    /// The ECG that stays in the lake for this file's sake.
    pub holds: Option<Id>,
    /// Absent if the file is to be tried again whatever happens.
    pub fingerprint: Option<u64>,
    pub hints: u64,
    pub needs: Box<[u64]>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum StoredBy {
    FirstRelease,
    EarlierJob,
    ThisJob,
}

#[derive(Default)]
pub(super) struct Ledger {
    /// By the hash of the stored path. A file leaves when this job meets it.
    files: HashMap<Id, Known>,
    met: HashSet<Id>,
    /// The archives that this job has listed to their end.
    opened: HashSet<Id>,
    /// The ECGs in the lake. None leaves before the job's end.
    stored: HashMap<Id, StoredBy>,
    /// The hashes of the path and of the text of each ECG's annotation.
    pub annotations: HashMap<Id, (Id, Id)>,
    withdrawn: HashSet<String>,
}

impl Ledger {
    pub fn load(lake: &Snapshot) -> Result<Self> {
        let mut ledger = Self::default();
        ledger.files.reserve(
            lake.manifest
                .parts_of(Table::Files)
                .map(|part| part.rows as usize)
                .sum(),
        );
        for part in lake.manifest.parts_of(Table::Files) {
            let mut columns = vec![
                "source_path",
                "status",
                "ecg_id",
                "fingerprint",
                "hints",
                "needs",
            ];
            let rows = lake.open(part)?;
            columns.extend(
                rows.schema()
                    .index_of("readers")
                    .is_ok()
                    .then_some("readers"),
            );
            rows.select(&columns)?.for_each(|batch| {
                let readers = batch.column_by_name("readers");
                let (paths, statuses, ids) = (
                    texts(&batch, "source_path")?,
                    texts(&batch, "status")?,
                    texts(&batch, "ecg_id")?,
                );
                let (fingerprints, hints) = (
                    numbers::<Int64Type>(&batch, "fingerprint")?,
                    numbers::<Int64Type>(&batch, "hints")?,
                );
                let needs = column(&batch, "needs")?
                    .as_list_opt::<i32>()
                    .context("the column needs is no list")?;
                let hashes = needs
                    .values()
                    .as_primitive_opt::<Int64Type>()
                    .context("the column needs holds no hashes")?
                    .values();
                for (row, ends) in needs.value_offsets().windows(2).enumerate() {
                    let status = Status::from_name(statuses.value(row))
                        .context("`files` has an unknown status")?;
                    let holds = (status != Status::Companion && ids.is_valid(row))
                        .then(|| Id::parse(ids.value(row)))
                        .transpose()?;
                    if let Some(id) = holds {
                        let by = match readers.is_some_and(|readers| readers.is_valid(row)) {
                            true => StoredBy::EarlierJob,
                            false => StoredBy::FirstRelease,
                        };
                        let first = ledger.stored.entry(id).or_insert(by);
                        *first = by.min(*first);
                    }
                    let known = Known {
                        status,
                        holds,
                        fingerprint: fingerprints
                            .is_valid(row)
                            .then(|| fingerprints.value(row) as u64),
                        hints: hints.value(row) as u64,
                        needs: hashes[ends[0] as usize..ends[1] as usize]
                            .iter()
                            .map(|hash| *hash as u64)
                            .collect(),
                    };
                    ledger.files.insert(Id::of(paths.value(row)), known);
                }
                Ok(())
            })?;
        }
        // The two differ after a job that did not reach its end, or a repair.
        let ecgs = || lake.manifest.parts_of(Table::Ecgs);
        if ecgs().map(|part| part.rows).sum::<u64>() != ledger.stored.len() as u64 {
            let held = std::mem::take(&mut ledger.stored);
            for part in ecgs() {
                lake.open(part)?.select(&["ecg_id"])?.for_each(|batch| {
                    for id in texts(&batch, "ecg_id")?.iter().flatten() {
                        let id = Id::parse(id)?;
                        ledger
                            .stored
                            .insert(id, held.get(&id).copied().unwrap_or(StoredBy::FirstRelease));
                    }
                    Ok(())
                })?;
            }
        }
        for part in lake.manifest.parts_of(Table::Annotations) {
            lake.open(part)?.for_each(|batch| {
                let (ids, paths, annos) = (
                    texts(&batch, "ecg_id")?,
                    texts(&batch, "source_path")?,
                    texts(&batch, "anno")?,
                );
                for row in 0..batch.num_rows() {
                    ledger.annotations.insert(
                        Id::parse(ids.value(row))?,
                        (Id::of(paths.value(row)), Id::of(annos.value(row))),
                    );
                }
                Ok(())
            })?;
        }
        for part in lake.manifest.parts_of(Table::Withdrawn) {
            lake.open(part)?.for_each(|batch| {
                ledger
                    .withdrawn
                    .extend(texts(&batch, "hash")?.iter().flatten().map(str::to_owned));
                Ok(())
            })?;
        }
        Ok(ledger)
    }

    pub fn get(&self, path: Id) -> Option<&Known> {
        self.files.get(&path)
    }

    /// Whether an earlier source of this job had the file too.
    pub fn was_met(&self, path: Id) -> bool {
        self.met.contains(&path)
    }

    /// Notes that this job deals with the file, and gives what was known of it.
    pub fn meet(&mut self, path: Id) -> Option<Known> {
        self.met.insert(path);
        self.files.remove(&path)
    }

    /// Notes that the file has no row any more.
    pub fn forget(&mut self, path: Id) {
        self.files.remove(&path);
    }

    pub fn open(&mut self, archive: Id) {
        self.opened.insert(archive);
    }

    /// Whether this job has met every member that the archive has now.
    pub fn was_opened(&self, archive: Id) -> bool {
        self.opened.contains(&archive)
    }

    pub fn store(&mut self, ecg: Id) {
        self.stored.insert(ecg, StoredBy::ThisJob);
    }

    pub fn is_stored(&self, ecg: Id) -> bool {
        self.stored.contains_key(&ecg)
    }

    /// Whether this job stored the ECG.
    pub fn is_new(&self, ecg: Id) -> bool {
        self.stored.get(&ecg) == Some(&StoredBy::ThisJob)
    }

    /// Whether the lake has the ECG as release 0.1 read it, for all that is known.
    pub fn is_of_first_release(&self, ecg: Id) -> bool {
        self.stored.get(&ecg) == Some(&StoredBy::FirstRelease)
    }

    pub fn has_ecgs(&self) -> bool {
        !self.stored.is_empty()
    }

    /// Forgets that the ECG is withdrawn, and gives the hash that stood for it.
    pub fn lift(&mut self, ecg_id: &str) -> Option<String> {
        self.withdrawn.take(&tombstone(ecg_id))
    }

    pub fn is_withdrawn(&self, ecg_id: &str) -> bool {
        !self.withdrawn.is_empty() && self.withdrawn.contains(&tombstone(ecg_id))
    }
}

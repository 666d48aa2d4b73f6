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

#[derive(Default)]
pub(super) struct Ledger {
    /// By the hash of the stored path. A file leaves when this job meets it.
    files: HashMap<Id, Known>,
    met: HashSet<Id>,
    /// How many files hold each ECG.
    pub holders: HashMap<Id, u32>,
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
            let columns = [
                "source_path",
                "status",
                "ecg_id",
                "fingerprint",
                "hints",
                "needs",
            ];
            lake.open(part)?.select(&columns)?.for_each(|batch| {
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
                        *ledger.holders.entry(id).or_default() += 1;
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

    pub fn is_withdrawn(&self, ecg_id: &str) -> bool {
        !self.withdrawn.is_empty() && self.withdrawn.contains(&tombstone(ecg_id))
    }
}

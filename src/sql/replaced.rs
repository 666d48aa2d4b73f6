//! Finds replaced ECGs, of which the lake has only the reviews and the last row of `ecgs`.

use std::collections::HashSet;

use anyhow::Result;

use super::scan::Stored;
use super::{Session, records};
use crate::lake::parquet::texts;
use crate::lake::table::Table;

impl Session {
    /// The replaced ECGs that meet a condition. The session's `ecgs` has them afterwards.
    pub(crate) fn replaced_where(&self, condition: &str) -> Result<HashSet<String>> {
        let manifest = &self.snapshot.manifest;
        let mut replaced = HashSet::new();
        for part in manifest.parts_of(Table::Replaced) {
            self.snapshot
                .open(part)?
                .select(&["ecg_id"])?
                .for_each(|batch| {
                    replaced.extend(texts(&batch, "ecg_id")?.iter().flatten().map(str::to_owned));
                    Ok(())
                })?;
        }
        // They have no measurements, so one that is missing must not cost them their reviews.
        if replaced.is_empty() || self.uses_measurements(condition)? {
            return Ok(HashSet::new());
        }
        // A subquery of the condition must go on seeing the stored ECGs.
        let parts = manifest
            .parts_of(Table::Ecgs)
            .chain(manifest.parts_of(Table::Replaced));
        let all = Stored::new(Table::Ecgs, Table::Ecgs.schema(), parts);
        let all = records::ecgs(&self.context, manifest, all)?;
        self.context.deregister_table(Table::Ecgs.name())?;
        self.context.register_table(Table::Ecgs.name(), all)?;
        Ok(&self.ids_where(condition)? & &replaced)
    }
}

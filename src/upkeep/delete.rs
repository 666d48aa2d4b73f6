//! Removes ECGs for good, as withdrawn consent demands.

use std::collections::HashSet;

use crate::lake::edit::Among;
use crate::lake::parquet::texts;
use crate::lake::rows::{WITHDRAWN, tombstone};
use crate::lake::table::Table;
use crate::lake::writer::Writer;
use crate::observer::carry_on;
use crate::removal::remove_ecgs;
use crate::{Lake, Observer};

impl Lake {
    /// Removes these ECGs from every table and every run, and says how many the
    /// lake had. They are not ingested again, unless a job reinstates them.
    ///
    /// What [`Lake::repair`] has set aside may hold them too, and is deleted.
    pub fn delete(
        &self,
        ecg_ids: impl IntoIterator<Item = String>,
        observer: &dyn Observer,
    ) -> crate::Result<usize> {
        let mut lake = Writer::open(self, observer)?;
        observer.begin("Deleting", None);
        let mut ids = HashSet::new();
        let wanted = ecg_ids.into_iter().collect();
        for table in [Table::Ecgs, Table::Replaced] {
            lake.find(table, Among::ids(&wanted), |batch| {
                ids.extend(texts(&batch, "ecg_id")?.iter().flatten().map(str::to_owned));
                Ok(())
            })?;
        }
        remove_ecgs(&mut lake, &ids)?;
        let mut tombstones: Vec<_> = ids.iter().map(|id| tombstone(id)).collect();
        tombstones.sort();
        lake.append(Table::Withdrawn.name(), &WITHDRAWN.batch(&tombstones))?;
        carry_on(observer)?;
        lake.commit()?;
        if !ids.is_empty() {
            lake.delete_set_aside(observer)?;
        }
        Ok(ids.len())
    }
}

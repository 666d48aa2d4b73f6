//! Mends the tables that ingestion fills, so that its next job reads what they lack.

use std::collections::{BTreeSet, HashMap, HashSet};

use anyhow::Result;
use datafusion::arrow::array::{BooleanArray, RecordBatch};
use datafusion::arrow::compute::nullif;
use datafusion::arrow::datatypes::Int64Type;

use super::Mending;
use super::census::{Id, parts, segments};
use crate::lake::edit::Among;
use crate::lake::parquet::{column, numbers, texts};
use crate::lake::rows::{FILES, FileRow, Status};
use crate::lake::signals::signals_named;
use crate::lake::table::Table;

/// Lists the sources of the ECGs that a repair took out.
const LOST_SOURCES: &str = "sources.txt";

impl Mending {
    /// Gives the ECGs that are whole.
    pub(super) fn mend_sources(&mut self) -> Result<HashSet<Id>> {
        self.mend_index()?;
        let (whole, broken) = self.sort_ecgs()?;
        self.remove_ecgs(&Id::texts(broken))?;
        let unclaimed = self.claim_ecgs(&whole)?;
        self.mend_errors()?;

        let has_lost_annos = self.has_lost_files(Table::Annotations, None);
        let has_lost_errors = self.has_lost_files(Table::Errors, None);
        let has_lost_rows = unclaimed > 0 || self.has_lost_files(Table::Files, None);
        if has_lost_annos || has_lost_errors || has_lost_rows || self.summary.ecgs_taken_out > 0 {
            // An archive that seems unchanged is not opened, whatever its members need.
            self.read_again(|status| match status {
                Some(Status::Archive) => true,
                Some(Status::Failed) => has_lost_annos || has_lost_errors,
                _ => has_lost_annos,
            })?;
        }
        let rereads = [
            (
                has_lost_annos,
                "all files again, for their lost annotations",
            ),
            (
                has_lost_errors,
                "the failed files again, for their rows of `errors`",
            ),
            (
                has_lost_rows,
                "the files again whose rows of `files` were lost; their ECGs stay",
            ),
        ];
        for (_, what) in rereads.iter().filter(|(is_due, _)| *is_due) {
            (self.summary.to_do).push(format!("`ecglake run` reads {what}"));
        }
        Ok(whole)
    }

    /// Pairs each file of `signals` with its index.
    fn mend_index(&mut self) -> Result<()> {
        let names = |table| {
            let parts = parts(&self.lake, table, None).into_iter();
            HashSet::<String>::from_iter(parts.map(|part| part.name().to_owned()))
        };
        let (signals, indexes) = (names(Table::Signals), names(Table::Index));
        (self.lake).remove(|part| part.is_of(Table::Index) && !signals.contains(part.name()));
        for name in BTreeSet::from_iter(signals.difference(&indexes)) {
            let part = signals_named(self.lake.next(), name)?.clone();
            (self.summary.notes).push(format!("The index of {} is made again", part.path));
            self.lake.rewrite_signals(&[part], Ok)?;
        }
        Ok(())
    }

    fn scan(
        &self,
        table: Table,
        columns: &[&str],
        mut visit: impl FnMut(RecordBatch) -> Result<()>,
    ) -> Result<()> {
        (parts(&self.lake, table, None).iter()).try_for_each(|part| {
            self.lake
                .snapshot
                .open(part)?
                .select(columns)?
                .for_each(&mut visit)
        })
    }

    /// The ECGs that have one row of `ecgs` and all their segments, and the others that a table names.
    fn sort_ecgs(&self) -> Result<(HashSet<Id>, HashSet<Id>)> {
        let mut stored = segments(&self.lake, Table::Index, None)?;
        let (mut whole, mut broken) = (HashSet::new(), HashSet::new());
        self.scan(Table::Ecgs, &["ecg_id", "num_segments"], |batch| {
            let counts = numbers::<Int64Type>(&batch, "num_segments")?;
            for (id, count) in texts(&batch, "ecg_id")?.iter().zip(counts) {
                let id = Id::parse(id.unwrap_or_default())?;
                if stored.remove(&id).map(i64::from) == count {
                    whole.insert(id);
                } else {
                    whole.remove(&id);
                    broken.insert(id);
                }
            }
            Ok(())
        })?;
        broken.extend(stored.into_keys());
        for table in [Table::Files, Table::Annotations] {
            self.scan(table, &["ecg_id"], |batch| {
                for id in texts(&batch, "ecg_id")?.iter().flatten() {
                    broken.extend(Some(Id::parse(id)?).filter(|id| !whole.contains(id)));
                }
                Ok(())
            })?;
        }
        Ok((whole, broken))
    }

    /// Their reviews stay, and apply again when they return.
    fn remove_ecgs(&mut self, ids: &HashSet<String>) -> Result<()> {
        if ids.is_empty() {
            return Ok(());
        }
        let (rows, mut paths) = (Among::ids(ids), BTreeSet::new());
        for table in [Table::Ecgs, Table::Files] {
            self.lake.find(table, rows, |batch| {
                paths.extend(
                    texts(&batch, "source_path")?
                        .iter()
                        .flatten()
                        .map(|path| format!("{path}\n")),
                );
                Ok(())
            })?;
        }
        let list = format!("{}/{LOST_SOURCES}", self.salvage.folder);
        self.lake
            .store
            .write(&list, String::from_iter(paths).as_bytes())?;

        // The sources may have gone, so the intact halves of these ECGs are set aside too.
        for index in self.lake.parts_with(Table::Index, rows)? {
            let part = signals_named(self.lake.next(), index.name())?.clone();
            self.salvage.set_aside(&self.lake.store, [&part.path])?;
            self.lake
                .rewrite_signals(&[part], |batch| rows.drop(&batch))?;
        }
        for table in [Table::Ecgs, Table::Annotations, Table::Files] {
            for part in self.lake.parts_with(table, rows)? {
                self.salvage.set_aside(&self.lake.store, [&part.path])?;
                self.lake.rewrite(&[part], |batch| rows.drop(&batch))?;
            }
        }
        self.summary.ecgs_taken_out = ids.len() as u64;
        self.summary.to_do.push(format!(
            "`ecglake run`, with the same sources and flags as before, ingests {} ECGs again, and \
             their reviews apply again. One whose source has gone is lost; {}/{list} names the sources",
            ids.len(),
            self.lake.store.location
        ));
        Ok(())
    }

    /// Gives a row of `files` to each ECG that has none, which would else be stored twice. Counts them.
    fn claim_ecgs(&mut self, whole: &HashSet<Id>) -> Result<usize> {
        let mut unclaimed = whole.clone();
        // The file of an ECG that is listed as replaced holds another one now.
        for table in [Table::Files, Table::Replaced] {
            self.scan(table, &["ecg_id"], |batch| {
                for id in texts(&batch, "ecg_id")?.iter().flatten() {
                    unclaimed.remove(&Id::parse(id)?);
                }
                Ok(())
            })?;
        }
        let mut rows = HashMap::new();
        self.lake
            .find(Table::Ecgs, Among::ids(&Id::texts(unclaimed)), |batch| {
                let (ids, formats) = (texts(&batch, "ecg_id")?, texts(&batch, "format")?);
                for (k, path) in texts(&batch, "source_path")?.iter().flatten().enumerate() {
                    let row = FileRow {
                        source_path: path.into(),
                        status: Status::Ecg,
                        ecg_id: Some(ids.value(k).into()),
                        format: Some(formats.value(k).into()),
                        reason: None,
                        size_bytes: 0,
                        fingerprint: None,
                        hints: 0,
                        needs: Vec::new(),
                        archives: Vec::new(),
                        readers: None,
                    };
                    rows.insert(path.to_owned(), row);
                }
                Ok(())
            })?;
        self.lake
            .remove_rows(Table::Files, Among::paths(&rows.keys().cloned().collect()))?;
        let mut rows = Vec::from_iter(rows.into_values());
        rows.sort_by(|a, b| a.source_path.cmp(&b.source_path));
        self.lake.append(Table::Files.name(), &FILES.batch(&rows))?;
        Ok(rows.len())
    }

    /// Drops the failures of files that the lake no longer knows, which would else be listed twice.
    fn mend_errors(&mut self) -> Result<()> {
        let mut unknown = HashSet::new();
        self.scan(Table::Errors, &["source_path"], |batch| {
            unknown.extend(
                texts(&batch, "source_path")?
                    .iter()
                    .flatten()
                    .map(str::to_owned),
            );
            Ok(())
        })?;
        self.scan(Table::Files, &["source_path"], |batch| {
            for path in texts(&batch, "source_path")?.iter().flatten() {
                unknown.remove(path);
            }
            Ok(())
        })?;
        let rows = Among::paths(&unknown);
        for part in self.lake.parts_with(Table::Errors, rows)? {
            if part.run(Table::Errors).is_none() {
                self.lake.rewrite(&[part], |batch| rows.drop(&batch))?;
            }
        }
        Ok(())
    }

    /// Has the next job read the files of some statuses, changed or not.
    fn read_again(&mut self, is_due: impl Fn(Option<Status>) -> bool) -> Result<()> {
        let due = |batch: &RecordBatch| {
            let statuses = texts(batch, "status")?.iter();
            let due = statuses.map(|status| Some(is_due(status.and_then(Status::from_name))));
            anyhow::Ok(BooleanArray::from_iter(due))
        };
        for part in parts(&self.lake, Table::Files, None) {
            let mut count = 0;
            let rows = self.lake.snapshot.open(&part)?.select(&["status"])?;
            rows.for_each(|batch| due(&batch).map(|due| count += due.true_count()))?;
            if count > 0 {
                self.lake.rewrite(&[part], |batch| {
                    let mut columns = batch.columns().to_vec();
                    columns[batch.schema().index_of("fingerprint")?] =
                        nullif(column(&batch, "fingerprint")?, &due(&batch)?)?;
                    Ok(RecordBatch::try_new(batch.schema(), columns)?)
                })?;
            }
        }
        Ok(())
    }
}

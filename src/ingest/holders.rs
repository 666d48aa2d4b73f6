//! Keeps each stored ECG with the files that hold it now.
//!
//! An ECG that loses its last file is only listed as replaced, with the same commit. It is
//! removed at the end of the job, because a later file may hold it, as in an export that
//! was numbered anew. If the job is killed, the next one finds the list.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use anyhow::Result;
use datafusion::arrow::array::{RecordBatch, StringArray};

use super::IngestSummary;
use super::ledger::{Id, Ledger};
use super::patients::keep_supplied;
use super::plan::Unit;
use super::source::Source;
use super::vanished::Search;
use crate::amend::amend_ecgs;
use crate::lake::edit::Among;
use crate::lake::files::StoredFile;
use crate::lake::parquet::texts;
use crate::lake::rows::{ECGS, EcgRow, Status};
use crate::lake::table::Table;
use crate::lake::writer::Writer;
use crate::removal::{remove_analyses, retire_ecgs};

/// What a file says about an ECG that an earlier job stored.
pub(super) struct Offer {
    pub row: EcgRow,
    /// Whether the file held the ECG before, and has changed since.
    pub is_correction: bool,
    pub has_anno: bool,
    /// Whether the stored samples are those that release 0.1 read from the file, and not these.
    pub has_other_samples: bool,
}

pub(super) struct Holders {
    search: Search,
    is_deidentified: bool,
    /// Since the last commit, by ECG.
    offers: HashMap<String, Vec<Offer>>,
    /// The ECGs of files that were read again since the last commit, with the
    /// fingerprints that those of them which changed had before.
    revisited: HashMap<String, Vec<u64>>,
    /// Offers of other metadata that were not taken, because the ECG's own file still holds it.
    /// That file may yet change in this job, so they are listed with the replaced rows until its end.
    passed_over: HashMap<String, Offer>,
    /// How many files gave up each ECG in this job.
    releases: HashMap<String, u64>,
    /// The corrected readings that take the place of misread ECGs, in all their files.
    successors: HashMap<String, String>,
}

impl Holders {
    pub fn new(sources: &[Source], lake: &Writer, ledger: &Ledger) -> Result<Self> {
        let mut passed_over = HashMap::new();
        for part in lake.next().parts_of(Table::Replaced) {
            lake.snapshot.open(part)?.for_each(|batch| {
                for row in EcgRow::all(&batch)? {
                    if ledger.is_stored(Id::parse(&row.ecg_id)?) {
                        let offer = Offer {
                            row,
                            is_correction: false,
                            has_anno: false,
                            has_other_samples: false,
                        };
                        passed_over.insert(offer.row.ecg_id.clone(), offer);
                    }
                }
                Ok(())
            })?;
        }
        let is_deidentified = lake.next().key_check.is_some();
        Ok(Self {
            search: Search::new(sources, is_deidentified),
            is_deidentified,
            offers: HashMap::new(),
            revisited: HashMap::new(),
            passed_over,
            releases: HashMap::new(),
            successors: HashMap::new(),
        })
    }

    pub fn offer(&mut self, offer: Offer) {
        self.offers
            .entry(offer.row.ecg_id.clone())
            .or_default()
            .push(offer);
    }

    pub fn supersede(&mut self, misread: String, corrected: String) {
        self.revisited.entry(misread.clone()).or_default();
        self.successors.insert(misread, corrected);
    }

    /// Notes that the files which gave `held` were read again.
    pub fn note_reading(&mut self, unit: &Unit, held: Id, still_holds: bool) {
        let fingerprints = self.revisited.entry(held.to_string()).or_default();
        if unit.has_changed() {
            let members = unit.companions.iter().chain([&unit.leader]);
            fingerprints.extend(members.filter_map(|member| member.known.as_ref()?.fingerprint));
        }
        if !still_holds {
            *self.releases.entry(held.to_string()).or_default() += 1;
        }
    }

    /// Brings the ECGs that were met again in line with `files`, which must have its new rows.
    pub fn reconcile(
        &mut self,
        lake: &mut Writer,
        ledger: &mut Ledger,
        summary: &mut IngestSummary,
    ) -> Result<()> {
        let revisited = std::mem::take(&mut self.revisited);
        let ids: HashSet<_> = revisited
            .keys()
            .chain(self.offers.keys())
            .cloned()
            .collect();
        self.hand_over(&ids, lake)?;
        let files = lake.files_among(Among::ids(&ids))?;
        // A move keeps a file's size and time, so its old name has the fingerprint that it had.
        let was_moved = |file: &StoredFile| {
            let former = file.ecg_id.as_ref().and_then(|id| revisited.get(id));
            former
                .zip(file.fingerprint)
                .is_some_and(|(former, own)| former.contains(&own))
        };
        let vanished = self.search.vanished(&files, ledger, was_moved);
        lake.remove_files(&vanished)?;
        vanished.iter().for_each(|path| ledger.forget(Id::of(path)));
        let mut holders: HashMap<_, Vec<_>> = HashMap::new();
        for file in files.iter().filter(|file| !vanished.contains(&file.path)) {
            if let Some(id) = file.holds() {
                holders.entry(id).or_default().push(file);
            }
        }

        let (mut orphans, mut moved, mut moved_with_anno) =
            (Vec::new(), HashMap::new(), HashMap::new());
        let parts = lake.parts_with(Table::Ecgs, Among::ids(&ids))?;
        let stale = amend_ecgs(lake, &parts, |stored| {
            let Some(files) = holders.get(stored.ecg_id.as_str()) else {
                orphans.extend(ids.contains(&stored.ecg_id).then(|| stored.clone()));
                return Ok(None);
            };
            let (row, has_anno) = self.prevailing(stored, files);
            summary.corrected += u64::from(row.metadata != stored.metadata);
            if row.source_path != stored.source_path {
                let place = (row.ecg_id.clone(), row.source_path.clone());
                moved_with_anno.extend(has_anno.then(|| place.clone()));
                moved.extend([place]);
            }
            Ok(Some(row))
        })?;
        self.offers.clear();
        remove_analyses(lake, &stale)?;
        repoint(lake, Table::Errors, "source_path", &moved)?;
        repoint(lake, Table::Annotations, "source_path", &moved_with_anno)?;

        for orphan in &orphans {
            self.passed_over.remove(&orphan.ecg_id);
        }
        let waiting = ids.iter().filter_map(|id| self.passed_over.get(id));
        let listed = Vec::from_iter(waiting.map(|offer| offer.row.clone()).chain(orphans));
        let relisted = listed.iter().map(|row| row.ecg_id.clone()).collect();
        lake.remove_rows(Table::Replaced, Among::ids(&relisted))?;
        lake.append(Table::Replaced.name(), &ECGS.batch(&listed))
    }

    /// Gives the files and the supplied values of misread ECGs to their successors.
    fn hand_over(&self, ids: &HashSet<String>, lake: &mut Writer) -> Result<()> {
        let pairs = ids
            .iter()
            .filter_map(|id| self.successors.get_key_value(id));
        let successors: HashMap<_, _> =
            pairs.map(|(old, new)| (old.clone(), new.clone())).collect();
        repoint(lake, Table::Files, "ecg_id", &successors)?;
        let mut misread = HashMap::new();
        lake.find(
            Table::Ecgs,
            Among::ids(&successors.keys().cloned().collect()),
            |batch| {
                let supplied = EcgRow::all(&batch)?
                    .into_iter()
                    .filter(|row| !row.supplied.is_empty());
                misread.extend(supplied.map(|row| (successors[&row.ecg_id].clone(), row)));
                Ok(())
            },
        )?;
        let parts = lake.parts_with(Table::Ecgs, Among::ids(&misread.keys().cloned().collect()))?;
        let stale = amend_ecgs(lake, &parts, |row| {
            let old = misread.get(&row.ecg_id).filter(|_| row.supplied.is_empty());
            Ok(old.map(|old| {
                let mut row = row.clone();
                keep_supplied(&mut row, old, self.is_deidentified);
                row
            }))
        })?;
        remove_analyses(lake, &stale)
    }

    /// The ECG's row, given the files that hold it, and whether it is from one with a `.anno` file.
    ///
    /// The first file keeps the row until it goes, or another is corrected.
    fn prevailing(&mut self, stored: &EcgRow, files: &[&StoredFile]) -> (EcgRow, bool) {
        let gives_it = |path: &str| {
            files
                .iter()
                .any(|file| file.path == path && file.status == Status::Ecg)
        };
        let (mut row, mut has_anno) = (stored.clone(), false);
        let earlier = self.passed_over.remove(&stored.ecg_id);
        let earlier = earlier.filter(|offer| gives_it(&offer.row.source_path));
        let offers = self.offers.remove(&stored.ecg_id).unwrap_or_default();
        for mut offer in earlier.into_iter().chain(offers) {
            if offer.has_other_samples {
                offer.row = EcgRow {
                    source_path: offer.row.source_path,
                    metadata: offer.row.metadata,
                    ..stored.clone()
                };
            }
            keep_supplied(&mut offer.row, stored, self.is_deidentified);
            let differs = offer.row.metadata != row.metadata;
            if offer.row.source_path == row.source_path
                || !gives_it(&row.source_path)
                || offer.is_correction && differs
            {
                (row, has_anno) = (offer.row, offer.has_anno);
            } else if differs {
                self.passed_over
                    .entry(stored.ecg_id.clone())
                    .or_insert(offer);
            }
        }
        let rank = |file: &&&StoredFile| {
            (
                file.status != Status::Ecg,
                file.path != row.source_path,
                file.path.clone(),
            )
        };
        if let Some(file) = files.iter().min_by_key(rank)
            && file.path != row.source_path
        {
            row.source_path = file.path.clone();
            if file.status == Status::Ecg {
                row.format = file.format.clone();
            }
        }
        (row, has_anno)
    }

    /// Removes the ECGs that are listed as replaced and that no file has taken up since.
    pub fn remove_replaced(
        &self,
        lake: &mut Writer,
        ledger: &Ledger,
        summary: &mut IngestSummary,
    ) -> Result<()> {
        let mut listed = HashSet::new();
        for part in lake.next().parts_of(Table::Replaced) {
            lake.snapshot
                .open(part)?
                .select(&["ecg_id"])?
                .for_each(|batch| {
                    for id in texts(&batch, "ecg_id")?.iter().flatten() {
                        listed.extend(ledger.is_stored(Id::parse(id)?).then(|| id.to_owned()));
                    }
                    Ok(())
                })?;
        }
        let mut gone = listed.clone();
        for file in lake.files_among(Among::ids(&listed))? {
            file.holds().map(|id| gone.remove(id));
        }
        let mut reviewed = HashSet::new();
        lake.find(Table::Reviews, Among::ids(&listed), |batch| {
            reviewed.extend(texts(&batch, "ecg_id")?.iter().flatten().map(str::to_owned));
            Ok(())
        })?;

        retire_ecgs(lake, &gone)?;
        // The row of a reviewed ECG stays on the list, where `delete` can find it.
        listed.retain(|id| !(gone.contains(id) && reviewed.contains(id)));
        lake.remove_rows(Table::Replaced, Among::ids(&listed))?;

        summary.replaced = gone
            .iter()
            .map(|id| self.releases.get(id).unwrap_or(&1))
            .sum();
        let kept = self.releases.iter().filter(|(id, _)| !gone.contains(*id));
        summary.held_elsewhere = kept.map(|(_, files)| files).sum();
        let conflicts = self.passed_over.keys().filter(|id| !gone.contains(*id));
        summary.conflicting_duplicates = conflicts.count() as u64;
        for id in &reviewed {
            summary.replaced_with_reviews += u64::from(gone.contains(id));
            summary.returned_to_reviews += u64::from(ledger.is_new(Id::parse(id)?));
        }
        Ok(())
    }
}

/// Gives the rows of these ECGs a new value in `column`. A failure to read a file stays with that file.
fn repoint(
    lake: &mut Writer,
    table: Table,
    column: &str,
    values: &HashMap<String, String>,
) -> Result<()> {
    let repointed = |batch: RecordBatch| {
        let rows = texts(&batch, "ecg_id")?.iter().zip(texts(&batch, column)?);
        let new =
            rows.map(|(id, old)| id.and_then(|id| values.get(id)).map(String::as_str).or(old));
        let mut columns = batch.columns().to_vec();
        columns[batch.schema().index_of(column)?] = Arc::new(StringArray::from_iter(new));
        Ok(RecordBatch::try_new(batch.schema(), columns)?)
    };
    for part in lake.parts_with(table, Among::ids(&values.keys().cloned().collect()))? {
        if table != Table::Errors || part.run(table).is_some() {
            lake.rewrite(&[part], repointed)?;
        }
    }
    Ok(())
}

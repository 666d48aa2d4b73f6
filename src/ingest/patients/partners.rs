//! Pairs the ECGs of a job's sources with what is supplied for their paths.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};

use anyhow::Result;

use super::values::{PATIENT, Stated, TIME, is_supplied};
use super::{MetadataTable, Partner, Supply, Values};
use crate::amend::amend_ecgs;
use crate::ingest::IngestSummary;
use crate::ingest::ledger::{Id, Known, Ledger};
use crate::ingest::read::Ecg;
use crate::ingest::source::Source;
use crate::lake::rows::{EcgRow, Status};
use crate::lake::snapshot::Snapshot;
use crate::lake::table::Table;
use crate::lake::writer::Writer;
use crate::privacy::Key;
use crate::removal::remove_analyses;

/// An ECG of a de-identified lake that has a patient, and so a shift that the lake cannot tell.
struct Shifted {
    /// The hash of the pseudonym.
    patient: Id,
    has_files_patient: bool,
    has_files_time: bool,
}

/// Without a supply, it does nothing.
pub(in crate::ingest) struct Partners {
    supply: Option<Supply>,
    key: Option<Key>,
    shifted: HashMap<Id, Shifted>,
    by_ecg: HashMap<Id, Partner>,
    stated: HashMap<Id, Stated>,
    /// The ECGs whose files have partners that disagree.
    disputed: HashSet<Id>,
    fits: Fits,
}

/// How the rows of the table fit the ECGs.
#[derive(Default)]
struct Fits {
    /// The first ECG of each row that has one.
    first: HashMap<u32, Id>,
    shared: HashSet<u32>,
    /// How many files have no row, but a number in their name that has one.
    near_misses: usize,
    first_miss: Option<String>,
}

impl Fits {
    fn note(&mut self, table: &MetadataTable, row: Option<u32>, ecg: Id, path: String) {
        match row {
            Some(row) if *self.first.entry(row).or_insert(ecg) != ecg => {
                self.shared.insert(row);
            }
            Some(_) => {}
            None => {
                self.near_misses += usize::from(table.has_number_in(&path));
                self.first_miss.get_or_insert(path);
            }
        }
    }

    fn notices(&self, table: &MetadataTable) -> Vec<String> {
        let mut notices = table.notices.clone();
        if self.first.is_empty() {
            let path = (self.first_miss.as_ref())
                .map_or(String::new(), |path| format!(" An ECG's path is {path}."));
            notices.push(format!(
                "Warning: no row of --metadata fits an ECG in this job's sources. The column `file` \
                 must be the end of a path, and its first value is '{}'.{path}",
                table.example
            ));
        }
        if self.near_misses > 0 {
            notices.push(format!(
                "{} files have a row in --metadata only by the first number in their name, without \
                 leading zeros; --metadata-pattern '\\d+' matches them so.",
                self.near_misses
            ));
        }
        if !self.shared.is_empty() {
            notices.push(format!(
                "Warning: {} rows of --metadata fit several ECGs, which all took their values. If \
                 that is wrong, add the folders to `file` and give the table again.",
                self.shared.len()
            ));
        }
        notices
    }
}

impl Partners {
    pub fn new(supply: Option<Supply>, key: Option<&Key>, lake: &Snapshot) -> Result<Self> {
        let mut shifted = HashMap::new();
        let parts = lake.manifest.parts_of(Table::Ecgs);
        for part in parts.filter(|_| supply.is_some() && key.is_some()) {
            lake.open(part)?.for_each(|batch| {
                for row in EcgRow::all(&batch)? {
                    let Some(patient) = &row.metadata.patient_id else {
                        continue;
                    };
                    let ecg = Shifted {
                        patient: Id::of(patient),
                        has_files_patient: !is_supplied(&row, PATIENT),
                        has_files_time: row.metadata.acquired_at.is_some()
                            && !is_supplied(&row, TIME),
                    };
                    shifted.insert(Id::parse(&row.ecg_id)?, ecg);
                }
                Ok(())
            })?;
        }
        Ok(Self {
            supply,
            key: key.cloned(),
            shifted,
            by_ecg: HashMap::new(),
            stated: HashMap::new(),
            disputed: HashSet::new(),
            fits: Fits::default(),
        })
    }

    /// Whether an unchanged file must be read for what a de-identified lake hides: the
    /// names in an archive, the real time to shift anew, or the shift for a new time.
    pub fn need_to_read(&self, known: &Known, path: impl FnOnce() -> String) -> bool {
        let Some((supply, key)) = self.supply.as_ref().zip(self.key.as_ref()) else {
            return false;
        };
        let Some(ecg) = known.holds.and_then(|id| self.shifted.get(&id)) else {
            return known.status == Status::Archive;
        };
        let values = supply.values(&supply.partner(&path()));
        known.status == Status::Ecg
            && match (values.patient_id, values.acquired_at) {
                (Some(id), None) => {
                    ecg.has_files_time && Id::of(&key.pseudonym(&id)) != ecg.patient
                }
                (None, Some(_)) => ecg.has_files_patient,
                _ => false,
            }
    }

    /// Notes that the file at `path` holds the ECG, and what it said if it was read.
    pub fn note(&mut self, id: Id, path: impl FnOnce() -> String, reading: Option<&Ecg>) {
        let Some(supply) = &self.supply else {
            return;
        };
        if let Some(ecg) = reading.filter(|_| self.key.is_some()) {
            self.stated.insert(id, Stated::of(ecg));
        }
        let path = path();
        let partner = supply.partner(&path);
        if let Some(table) = &supply.table {
            self.fits.note(table, partner.row, id, path);
        }
        match self.by_ecg.entry(id) {
            Entry::Vacant(place) => drop(place.insert(partner)),
            Entry::Occupied(mut other) => {
                let values = [&partner, other.get()].map(|partner| supply.values(partner));
                if values[0] != values[1] && !values.contains(&Values::default()) {
                    self.disputed.insert(id);
                }
                // Any fixed order will do, so that every job makes the same choice.
                if partner > *other.get() {
                    other.insert(partner);
                }
            }
        }
    }

    /// Writes the values to `ecgs`, and gives what the user should be told.
    pub fn apply(
        &mut self,
        sources: &[Source],
        lake: &mut Writer,
        ledger: &Ledger,
        summary: &mut IngestSummary,
    ) -> Result<Vec<String>> {
        if self.supply.is_some() && self.key.is_none() {
            // Members of archives that were not opened, and files that have gone.
            lake.for_each_file(|file| {
                if let Some(Ok(id)) = file.holds().map(Id::parse)
                    && !ledger.was_met(Id::of(&file.path))
                    && sources.iter().any(|source| source.covers(&file.path))
                {
                    self.note(id, || file.path, None);
                }
            })?;
        }
        let Some(supply) = &self.supply else {
            return Ok(Vec::new());
        };

        summary.without_patient = 0;
        let mut unshifted = 0;
        let parts = Vec::from_iter(lake.next().parts_of(Table::Ecgs).cloned());
        let mut stale = amend_ecgs(lake, &parts, |stored| {
            let id = Id::parse(&stored.ecg_id)?;
            let Some(partner) = self.by_ecg.get(&id) else {
                return Ok(None);
            };
            let stated = self.stated.get(&id).copied();
            let new = supply
                .values(partner)
                .supply(stored, self.key.as_ref(), stated);
            summary.supplied += u64::from(new.row.metadata != stored.metadata);
            summary.overridden += u64::from(new.overrides);
            summary.without_patient += u64::from(new.row.metadata.patient_id.is_none());
            summary.pattern_misses += u64::from(supply.pattern.is_some() && partner.id.is_none());
            summary.ecgs_without_row += u64::from(supply.table.is_some() && partner.row.is_none());
            unshifted += usize::from(new.lacks_shift);
            Ok(Some(new.row))
        })?;
        stale.retain(|id| Id::parse(id).is_ok_and(|id| !ledger.is_new(id)));
        remove_analyses(lake, &stale)?;

        let mut notices = Vec::new();
        if let Some(table) = &supply.table {
            summary.rows_without_ecg =
                (table.rows.len() + table.unnamed - self.fits.first.len()) as u64;
            notices = self.fits.notices(table);
        }
        if !self.disputed.is_empty() {
            notices.push(format!(
                "{} ECGs lie in several files for which different values are supplied, and took those \
                 of one; `files` lists the copies.",
                self.disputed.len()
            ));
        }
        if unshifted > 0 {
            notices.push(format!(
                "{unshifted} ECGs keep their patient and time, because their date shift is not known. \
                 Supply patient_id and acquired_at together, and give the flags that the files were read with."
            ));
        }
        Ok(notices)
    }
}

//! Takes what was read, in the order of the listings, and enters it in the lake.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::Result;

use super::archive::Unpacked;
use super::batch::Batch;
use super::cut_short::Extents;
use super::former::{Former, READERS};
use super::holders::{Holders, Offer};
use super::ledger::{Id, Ledger};
use super::listing::Listing;
use super::patients::{Partners, Supply};
use super::plan::{Member, Unit, plan};
use super::read::{Ecg, Found, Outcome, tasks};
use super::source::Source;
use super::{IngestSummary, Setup};
use crate::Observer;
use crate::lake::rows::{AnnotationRow, ErrorRow, FileRow, Status};
use crate::lake::writer::Writer;
use crate::observer::carry_on;
use crate::workers::{Queue, Workers};

/// Small folders are planned together until they have this many files.
const PLAN_FILES: usize = 2048;
/// A job without an ECG names up to this many kinds of skipped files.
const NAMED_KINDS: usize = 5;

enum Reading {
    Here(Queue<Vec<Outcome>>),
    Elsewhere(super::remote::Partitions),
}

pub(super) struct Job<'a> {
    pub setup: Arc<Setup>,
    pub observer: &'a dyn Observer,
    workers: Workers,
    sources: &'a [Source],
    ledger: Ledger,
    holders: Holders,
    partners: Partners,
    extents: Extents,
    /// The stored paths of the archives whose members are being entered, outermost first.
    archives: Vec<String>,
    /// How many skipped files there are of the first few kinds.
    skipped: BTreeMap<String, u64>,
    pub summary: IngestSummary,
    // Declared before the writer, whose lock must outlast its uploads.
    pub batch: Batch,
    pub lake: Writer,
}

/// What a unit's files are entered as.
struct Verdict {
    status: Status,
    ecg_id: Option<String>,
    format: Option<String>,
    reason: Option<String>,
    /// Whether to read the file again next time, changed or not.
    transient: bool,
    readers: Option<i32>,
}

impl Verdict {
    fn new(status: Status) -> Self {
        Self {
            status,
            ecg_id: None,
            format: None,
            reason: None,
            transient: false,
            readers: None,
        }
    }
}

impl<'a> Job<'a> {
    pub fn new(
        lake: Writer,
        setup: Setup,
        supply: Option<Supply>,
        sources: &'a [Source],
        observer: &'a dyn Observer,
    ) -> Result<Self> {
        let workers = Workers::start()?;
        let ledger = Ledger::load(&lake.snapshot)?;
        Ok(Self {
            observer,
            sources,
            holders: Holders::new(sources, &lake, &ledger)?,
            ledger,
            partners: Partners::new(supply, setup.key(), &lake.snapshot)?,
            extents: Extents::default(),
            archives: Vec::new(),
            skipped: BTreeMap::new(),
            summary: IngestSummary::default(),
            batch: Batch::new(workers.queue()),
            setup: Arc::new(setup),
            workers,
            lake,
        })
    }

    pub fn run(mut self) -> Result<IngestSummary> {
        self.observer.begin("Reading files", None);
        let mut reading = self.begin_reading();
        let (mut folders, mut files) = (Vec::new(), 0);
        for source in self.sources {
            source.walk(&Arc::clone(&self.setup), &mut |listing| {
                files += listing.entries.len();
                folders.push(listing);
                if files >= PLAN_FILES {
                    files = 0;
                    self.read(std::mem::take(&mut folders), &mut reading)?;
                }
                carry_on(self.observer)
            })?;
        }
        self.read(folders, &mut reading)?;
        self.finish(reading)?;

        self.stage()?;
        let (lake, ledger, summary) = (&mut self.lake, &self.ledger, &mut self.summary);
        self.holders.remove_replaced(lake, ledger, summary)?;
        let notices = self.partners.apply(self.sources, lake, ledger, summary)?;
        self.commit()?;
        for notice in notices.into_iter().chain(self.complaint_of_no_ecg()) {
            self.observer.notice(&notice);
        }
        Ok(self.summary)
    }

    fn stage(&mut self) -> Result<()> {
        self.batch.stage(&mut self.lake, self.observer)?;
        (self.holders).reconcile(&mut self.lake, &mut self.ledger, &mut self.summary)
    }

    fn commit(&mut self) -> Result<()> {
        self.lake.commit()?;
        self.batch.restart();
        carry_on(self.observer)
    }

    fn complaint_of_no_ecg(&self) -> Option<String> {
        let summary = &self.summary;
        // An archive that was not opened may hold some.
        let may_have_ecgs = summary.unchanged_archives > 0 && self.ledger.has_ecgs();
        if summary.ecgs_found + summary.withdrawn > 0 || may_have_ecgs {
            return None;
        }
        let kinds = (self.skipped.iter()).map(|(kind, count)| format!("{kind} ({count})"));
        let kinds = match Vec::from_iter(kinds).join("; ") {
            none if none.is_empty() => none,
            kinds => format!(" Skipped were: {kinds}."),
        };
        let advice = if summary.files() == 0 {
            "The sources hold no file."
        } else if summary.failed + summary.failed_before > 0 {
            "`select * from errors` says why files could not be read."
        } else {
            "Every file was skipped. If some are ECGs, name their format with --format."
        };
        Some(format!("Warning: No ECG was found. {advice}{kinds}"))
    }

    fn read(&mut self, folders: Vec<Listing>, reading: &mut Reading) -> Result<()> {
        for folder in folders
            .iter()
            .filter(|folder| folder.surroundings.depth == 0)
        {
            // A folder that could not be listed last time has a row of its own.
            let path = self.setup.stored_path(folder.path.clone());
            if self
                .ledger
                .get(Id::of(&path))
                .is_some_and(|known| known.status == Status::Failed && known.holds.is_none())
            {
                self.batch.changes.outdated.insert(path);
            }
        }
        let unchanged = self.summary.unchanged;
        let units = plan(
            folders,
            &mut self.ledger,
            &mut self.partners,
            &mut self.summary,
        );
        self.setup.outage.check()?;
        self.observer.advance(self.summary.unchanged - unchanged);
        match reading {
            Reading::Here(queue) => tasks(units)
                .try_for_each(|task| self.enter_all(queue.push(task).into_iter().flatten())),
            Reading::Elsewhere(partitions) => partitions.read(units, self),
        }
    }

    fn begin_reading(&self) -> Reading {
        if let Some(remote) = &self.lake.remote {
            return Reading::Elsewhere(super::remote::Partitions::new(remote));
        }
        Reading::Here(self.workers.queue().with_one_ahead())
    }

    fn finish(&mut self, reading: Reading) -> Result<()> {
        match reading {
            Reading::Here(mut queue) => {
                self.enter_all(std::iter::from_fn(|| queue.pop()).flatten())
            }
            Reading::Elsewhere(partitions) => partitions.finish(self),
        }
    }

    fn enter_all(&mut self, mut outcomes: impl Iterator<Item = Outcome>) -> Result<()> {
        outcomes.try_for_each(|outcome| {
            self.enter(outcome)?;
            self.commit_if_due(1)
        })
    }

    /// A commit takes up to this many batches.
    pub fn commit_if_due(&mut self, batches: usize) -> Result<()> {
        if self
            .batch
            .is_due(self.setup.batch_size.saturating_mul(batches))
        {
            self.stage()?;
            self.commit()?;
        }
        Ok(())
    }

    pub fn enter(&mut self, Outcome { unit, found, needs }: Outcome) -> Result<()> {
        self.setup.outage.check()?;
        carry_on(self.observer)?;
        let held = unit.held();
        let files = unit.entries().count() as u64;
        let verdict = match found {
            Found::Ecg(ecg) if self.is_withdrawn(&ecg) && self.setup.options.reinstate => {
                self.reinstate(&ecg);
                Some(self.enter_ecg(*ecg, &unit)?)
            }
            Found::Ecg(ecg) if self.is_withdrawn(&ecg) => None,
            Found::Ecg(ecg) => Some(self.enter_ecg(*ecg, &unit)?),
            Found::Archive(archive) => Some(self.enter_archive(archive, &unit)?),
            Found::Skipped(what) if held.is_some() => {
                Some(self.enter_failure(&unit, format!("it is no longer an ECG: {what}"), false))
            }
            Found::Skipped(what) => {
                self.summary.skipped += 1;
                if self.skipped.len() < NAMED_KINDS || self.skipped.contains_key(&what) {
                    *self.skipped.entry(what.clone()).or_default() += 1;
                }
                Some(Verdict {
                    reason: self.setup.key().is_none().then_some(what),
                    ..Verdict::new(Status::Skipped)
                })
            }
            Found::Failed { reason, transient } => {
                Some(self.enter_failure(&unit, reason, transient))
            }
        };

        if let Some(held) = held {
            let kept = verdict.as_ref().and_then(|verdict| verdict.ecg_id.as_ref());
            self.holders
                .note_reading(&unit, held, kept == Some(&held.to_string()));
        }
        match verdict {
            Some(verdict) => {
                self.summary.companions += files - 1;
                for member in &unit.companions {
                    let companion = Verdict {
                        ecg_id: verdict.ecg_id.clone(),
                        ..Verdict::new(Status::Companion)
                    };
                    self.enter_file(&unit.listing, member, Some(companion), Vec::new());
                }
                self.enter_file(&unit.listing, &unit.leader, Some(verdict), needs);
            }
            None => {
                self.summary.withdrawn += files;
                for member in unit.companions.iter().chain([&unit.leader]) {
                    self.enter_file(&unit.listing, member, None, Vec::new());
                }
            }
        }
        self.observer.advance(files);
        Ok(())
    }

    fn enter_archive(&mut self, archive: Unpacked, unit: &Unit) -> Result<Verdict> {
        let path = self.setup.stored_path(unit.path());
        let (ecgs_found, withdrawn) = (self.summary.ecgs_found, self.summary.withdrawn);
        if archive.damage.is_none() {
            self.ledger.open(Id::of(&path));
        }
        self.archives.push(path.clone());
        let mut reading = self.begin_reading();
        self.read(archive.folders, &mut reading)?;
        self.finish(reading)?;
        self.archives.pop();
        if self.summary.withdrawn > withdrawn && self.summary.ecgs_found == ecgs_found {
            self.batch.changes.emptied.insert(path);
        }
        Ok(match archive.damage {
            Some(reason) => self.enter_failure(unit, reason, false),
            None => {
                self.summary.archives += 1;
                Verdict::new(Status::Archive)
            }
        })
    }

    /// Lifts the withdrawal in the commit that stores the ECG.
    fn reinstate(&mut self, ecg: &Ecg) {
        let former = ecg.clues.former.iter().map(|former| &former.ecg_id);
        for id in former.chain([&ecg.row.ecg_id]) {
            self.batch.changes.lifted.extend(self.ledger.lift(id));
        }
        self.summary.reinstated += 1;
    }

    fn is_withdrawn(&self, ecg: &Ecg) -> bool {
        let former = ecg.clues.former.as_ref();
        self.ledger.is_withdrawn(&ecg.row.ecg_id)
            || former.is_some_and(|former| self.ledger.is_withdrawn(&former.ecg_id))
                && !Id::parse(&ecg.row.ecg_id).is_ok_and(|id| self.ledger.is_stored(id))
    }

    /// If the lake has the ECG as release 0.1 misread it, gives it that id and says how it differs.
    ///
    /// Results and reviews belong to the stored samples, so only `--reread` replaces those.
    fn recognize(&mut self, ecg: &mut Ecg) -> Result<Option<Former>> {
        let Some(former) = ecg.clues.former.take() else {
            return Ok(None);
        };
        if !self.ledger.is_of_first_release(Id::parse(&former.ecg_id)?) {
            return Ok(None);
        }
        let is_replaced = self.setup.options.reread && !former.has_same_samples;
        if is_replaced || self.ledger.is_stored(Id::parse(&ecg.row.ecg_id)?) {
            self.holders
                .supersede(former.ecg_id, ecg.row.ecg_id.clone());
            return Ok(None);
        }
        self.summary.misread += u64::from(!former.has_same_samples);
        ecg.rename(former.ecg_id.clone(), self.setup.key());
        Ok(Some(former))
    }

    fn enter_ecg(&mut self, mut ecg: Ecg, unit: &Unit) -> Result<Verdict> {
        let former = self.recognize(&mut ecg)?;
        let id = Id::parse(&ecg.row.ecg_id)?;
        let (held, has_changed) = (unit.held(), unit.has_changed());
        let known = unit.leader.known.as_deref();
        let gave_ecg = known.is_some_and(|known| known.status == Status::Ecg);
        if let Some(held) = held
            && (has_changed || !gave_ecg)
            && !self.ledger.is_stored(id)
            && let Some(reason) = self.extents.refusal(&ecg, held, &mut self.lake)?
        {
            return Ok(self.enter_failure(unit, reason, false));
        }
        if gave_ecg && !has_changed && known.is_some_and(|known| known.hints != self.setup.hints) {
            self.summary.read_with_other_flags += u64::from(held != Some(id));
        }
        self.summary.ecgs_found += 1;
        self.partners.note(id, || unit.path(), Some(&ecg));

        let Ecg {
            row, signal, anno, ..
        } = ecg;
        let verdict = Verdict {
            ecg_id: Some(row.ecg_id.clone()),
            format: Some(row.format.clone()),
            readers: former.is_none().then_some(READERS),
            ..Verdict::new(Status::Ecg)
        };
        let anno = match anno.transpose() {
            Ok(anno) => anno,
            Err(cause) => {
                self.summary.bad_annotations += 1;
                self.report(
                    row.source_path.clone(),
                    verdict.ecg_id.clone(),
                    format!("its .anno file was not used: {cause}"),
                );
                None
            }
        };
        let has_anno = anno.is_some();
        self.enter_annotation(id, &row.source_path, anno);

        if !self.ledger.is_stored(id) {
            self.ledger.store(id);
            self.batch
                .add_signal(&row, signal, &mut self.lake, self.observer)?;
            self.summary.note_new(&row);
            self.batch.changes.ecgs.push(row);
            return Ok(verdict);
        }
        match held == Some(id) {
            true => self.summary.unchanged += 1,
            false => self.summary.duplicates += 1,
        }
        if !self.ledger.is_new(id) {
            self.holders.offer(Offer {
                row,
                is_correction: held == Some(id) && has_changed,
                has_anno,
                has_other_samples: former.is_some_and(|former| !former.has_same_samples),
            });
        }
        Ok(verdict)
    }

    fn enter_annotation(&mut self, id: Id, path: &str, anno: Option<String>) {
        let stored = self.ledger.annotations.get(&id).copied();
        match anno {
            Some(anno) if stored.is_none_or(|(_, text)| text != Id::of(&anno)) => {
                self.ledger
                    .annotations
                    .insert(id, (Id::of(path), Id::of(&anno)));
                let row = AnnotationRow {
                    ecg_id: id.to_string(),
                    source_path: path.into(),
                    anno,
                };
                self.batch
                    .changes
                    .annotations
                    .insert(id.to_string(), Some(row));
            }
            // A copy of the ECG without the `.anno` file takes nothing away.
            None if stored.is_some_and(|(origin, _)| origin == Id::of(path)) => {
                self.ledger.annotations.remove(&id);
                self.batch.changes.annotations.insert(id.to_string(), None);
            }
            _ => {}
        }
    }

    /// An ECG that the file gave before stays: bad input loses nothing.
    fn enter_failure(&mut self, unit: &Unit, mut reason: String, transient: bool) -> Verdict {
        let (held, path) = (unit.held(), unit.path());
        if let Some(held) = held {
            reason += "; the ECG that the file held before stays in the lake";
            self.summary.ecgs_found += 1;
            self.partners.note(held, || path.clone(), None);
        }
        self.summary.note_failure(&path, &reason);
        let ecg_id = held.map(|id| id.to_string());
        self.report(self.setup.stored_path(path), ecg_id.clone(), reason);
        Verdict {
            ecg_id,
            transient,
            readers: held
                .filter(|held| !self.ledger.is_of_first_release(*held))
                .map(|_| READERS),
            ..Verdict::new(Status::Failed)
        }
    }

    fn report(&mut self, source_path: String, ecg_id: Option<String>, reason: String) {
        // A reason may quote the file.
        let reason = match self.setup.key() {
            Some(_) => "the file cannot be used; a de-identified lake does not store why".into(),
            None => reason,
        };
        self.batch.changes.errors.push(ErrorRow {
            source_path: Some(source_path),
            ecg_id,
            segment: None,
            run: None,
            reason,
        });
    }

    /// Replaces a file's row. Without a verdict it keeps none.
    fn enter_file(
        &mut self,
        listing: &Listing,
        member: &Member,
        verdict: Option<Verdict>,
        needs: Vec<u64>,
    ) {
        let source_path = self.setup.stored_path(listing.path_of(member.entry));
        if member.known.is_some() {
            self.batch.changes.outdated.insert(source_path.clone());
        }
        self.batch
            .changes
            .files
            .extend(verdict.map(|verdict| FileRow {
                source_path,
                status: verdict.status,
                ecg_id: verdict.ecg_id,
                format: verdict.format,
                reason: verdict.reason,
                size_bytes: listing.entries[member.entry].size,
                fingerprint: (!verdict.transient).then(|| {
                    self.setup.stored_fingerprint(
                        listing.fingerprint(member.entry, &needs),
                        verdict.status,
                    )
                }),
                hints: self.setup.hints,
                needs,
                readers: verdict.readers,
                archives: (self.setup.key()).map_or(Vec::new(), |_| self.archives.clone()),
            }));
    }
}

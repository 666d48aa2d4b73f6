//! Takes what was read, in the order of the listings, and enters it in the lake.

use std::sync::Arc;

use anyhow::Result;

use super::batch::Batch;
use super::ledger::{Id, Known, Ledger};
use super::listing::Listing;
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

enum Reading {
    Here(Queue<Vec<Outcome>>),
    Elsewhere(super::remote::Partitions),
}

pub(super) struct Job<'a> {
    pub setup: Arc<Setup>,
    pub observer: &'a dyn Observer,
    workers: Workers,
    ledger: Ledger,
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
}

impl Verdict {
    fn new(status: Status) -> Self {
        Self {
            status,
            ecg_id: None,
            format: None,
            reason: None,
            transient: false,
        }
    }
}

impl<'a> Job<'a> {
    pub fn new(lake: Writer, setup: Setup, observer: &'a dyn Observer) -> Result<Self> {
        let workers = Workers::start()?;
        Ok(Self {
            setup: Arc::new(setup),
            observer,
            ledger: Ledger::load(&lake.snapshot)?,
            summary: IngestSummary::default(),
            batch: Batch::new(workers.queue()),
            workers,
            lake,
        })
    }

    pub fn run(mut self, sources: &[Source]) -> Result<IngestSummary> {
        self.observer.begin("Reading files", None);
        let mut reading = self.begin_reading();
        let (mut folders, mut files) = (Vec::new(), 0);
        for source in sources {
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
        self.batch.commit(&mut self.lake, self.observer)?;
        Ok(self.summary)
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
        let units = plan(folders, &mut self.ledger, &mut self.summary);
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
            self.batch.commit(&mut self.lake, self.observer)?;
        }
        Ok(())
    }

    pub fn enter(&mut self, Outcome { unit, found, needs }: Outcome) -> Result<()> {
        self.setup.outage.check()?;
        carry_on(self.observer)?;
        let held = unit.leader.known.as_ref().and_then(|known| known.holds);
        let files = unit.entries().count() as u64;
        let verdict = match found {
            Found::Ecg(ecg) if self.ledger.is_withdrawn(&ecg.row.ecg_id) => None,
            Found::Ecg(ecg) => Some(self.enter_ecg(*ecg, held)?),
            Found::Archive(archive) => {
                let mut reading = self.begin_reading();
                self.read(archive.folders, &mut reading)?;
                self.finish(reading)?;
                match archive.damage {
                    Some(reason) => Some(self.enter_failure(&unit, reason, false)),
                    None => {
                        self.summary.archives += 1;
                        Some(Verdict::new(Status::Archive))
                    }
                }
            }
            Found::Skipped(what) if held.is_some() => {
                Some(self.enter_failure(&unit, format!("it is no longer an ECG: {what}"), false))
            }
            Found::Skipped(what) => {
                self.summary.skipped += 1;
                Some(Verdict {
                    reason: self.setup.key().is_none().then_some(what),
                    ..Verdict::new(Status::Skipped)
                })
            }
            Found::Failed { reason, transient } => {
                Some(self.enter_failure(&unit, reason, transient))
            }
        };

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

    /// `held` is the ECG that the same file gave before.
    fn enter_ecg(&mut self, Ecg { row, signal, anno }: Ecg, held: Option<Id>) -> Result<Verdict> {
        let id = Id::parse(&row.ecg_id)?;
        let verdict = Verdict {
            ecg_id: Some(row.ecg_id.clone()),
            format: Some(row.format.clone()),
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
        self.enter_annotation(id, &row.source_path, anno);

        if held == Some(id) {
            self.summary.unchanged += 1;
            self.batch.changes.reread.push(row);
            return Ok(verdict);
        }
        self.summary.replaced += u64::from(held.is_some());
        let holders = self.ledger.holders.entry(id).or_default();
        *holders += 1;
        if *holders > 1 {
            self.summary.duplicates += 1;
            return Ok(verdict);
        }

        self.batch
            .add_signal(&row, signal, &mut self.lake, self.observer)?;
        self.summary.ingested += 1;
        self.batch.changes.ecgs.push(row);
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
        let held = unit.leader.known.as_ref().and_then(|known| known.holds);
        if held.is_some() {
            reason += "; the ECG that the file held before stays in the lake";
        }
        let path = unit.listing.path_of(unit.leader.entry);
        self.summary.note_failure(&path, &reason);
        let ecg_id = held.map(|id| id.to_string());
        self.report(self.setup.stored_path(path), ecg_id.clone(), reason);
        Verdict {
            ecg_id,
            transient,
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
        if let Some(known) = &member.known {
            let kept = verdict
                .as_ref()
                .filter(|verdict| verdict.status != Status::Companion);
            self.release(known, kept.and_then(|verdict| verdict.ecg_id.as_deref()));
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
            }));
    }

    /// Lets go of the ECG that a file held, unless it is the one `kept`.
    fn release(&mut self, known: &Known, kept: Option<&str>) {
        let Some(id) = known
            .holds
            .filter(|id| Some(id.to_string().as_str()) != kept)
        else {
            return;
        };
        let holders = self.ledger.holders.entry(id).or_default();
        *holders = holders.saturating_sub(1);
        if *holders > 0 {
            self.batch.changes.moved.insert(id.to_string());
        } else {
            self.ledger.annotations.remove(&id);
            self.batch.changes.removed.insert(id.to_string());
        }
    }
}

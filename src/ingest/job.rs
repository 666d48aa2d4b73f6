//! Takes what was read, in the order of the listings, and enters it in the lake.

use std::sync::Arc;

use anyhow::{Context, Result};
use ecglake_udfs::signals::{Segment, segment_ranges};

use super::batch::Batch;
use super::ledger::{Id, Known, Ledger};
use super::listing::{Listing, prefetch};
use super::plan::{Member, Unit, plan};
use super::read::{Ecg, Found, Outcome, Signal, read_units};
use super::source::Source;
use super::{IngestSummary, Setup};
use crate::Observer;
use crate::lake::rows::{AnnotationRow, ErrorRow, FileRow, Status};
use crate::lake::writer::Writer;
use crate::observer::carry_on;
use crate::runtime::wait;
use crate::workers::{Queue, Workers};

/// One task reads this many units, or this many bytes.
const TASK_UNITS: usize = 32;
const TASK_BYTES: u64 = 4 << 20;
/// Small folders are planned together until they have this many files.
const PLAN_FILES: usize = 2048;

type Reading = Queue<Vec<Outcome>>;

pub(super) struct Job<'a> {
    setup: Arc<Setup>,
    observer: &'a dyn Observer,
    workers: Workers,
    ledger: Ledger,
    summary: IngestSummary,
    // Declared before the writer, whose lock must outlast its uploads.
    batch: Batch,
    lake: Writer,
}

/// What a unit's files are entered as.
struct Verdict {
    status: Status,
    ecg_id: Option<String>,
    format: Option<&'static str>,
    reason: Option<String>,
    /// Whether to read the file again next time, changed or not.
    passing: bool,
}

impl Verdict {
    fn new(status: Status) -> Self {
        Self {
            status,
            ecg_id: None,
            format: None,
            reason: None,
            passing: false,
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
        let mut reading = self.workers.queue();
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
        self.batch.commit(&mut self.lake)?;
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
        let mut units = plan(folders, &mut self.ledger, &mut self.summary)
            .into_iter()
            .peekable();
        self.setup.outage.check()?;
        self.observer.advance(self.summary.unchanged - unchanged);

        while units.peek().is_some() {
            let (mut task, mut bytes) = (Vec::new(), 0);
            while let Some(unit) = units.next_if(|_| task.len() < TASK_UNITS && bytes < TASK_BYTES)
            {
                bytes += unit.bytes();
                task.push(unit);
            }
            let fetching = prefetch(task.iter().flat_map(Unit::entries));
            let oldest = reading.push(move || {
                if let Some(fetching) = fetching {
                    let _ = wait(fetching);
                }
                read_units(task)
            });
            oldest
                .into_iter()
                .flatten()
                .try_for_each(|outcome| self.enter(outcome))?;
        }
        Ok(())
    }

    fn finish(&mut self, mut reading: Reading) -> Result<()> {
        std::iter::from_fn(|| reading.pop())
            .flatten()
            .try_for_each(|outcome| self.enter(outcome))
    }

    fn enter(&mut self, Outcome { unit, found, needs }: Outcome) -> Result<()> {
        self.setup.outage.check()?;
        carry_on(self.observer)?;
        let held = unit.leader.known.as_ref().and_then(|known| known.holds);
        let files = unit.entries().count() as u64;
        let verdict = match found {
            Found::Ecg(ecg) if self.ledger.is_withdrawn(&ecg.row.ecg_id) => None,
            Found::Ecg(ecg) => Some(self.enter_ecg(*ecg, held)?),
            Found::Archive(archive) => {
                let mut reading = self.workers.queue();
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
                    reason: self.setup.key.is_none().then_some(what),
                    ..Verdict::new(Status::Skipped)
                })
            }
            Found::Failed { reason, passing } => Some(self.enter_failure(&unit, reason, passing)),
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
        if self.batch.is_due(self.setup.batch_size) {
            self.batch.commit(&mut self.lake)?;
        }
        Ok(())
    }

    /// `held` is the ECG that the same file gave before.
    fn enter_ecg(&mut self, Ecg { row, signal, anno }: Ecg, held: Option<Id>) -> Result<Verdict> {
        let id = Id::parse(&row.ecg_id)?;
        let verdict = Verdict {
            ecg_id: Some(row.ecg_id.clone()),
            format: Some(row.format),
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

        let mut store = |segment| {
            self.batch.add_segment(
                Segment {
                    ecg_id: row.ecg_id.clone(),
                    ..segment
                },
                &mut self.lake,
            )?;
            carry_on(self.observer)
        };
        match signal {
            Signal::Decoded(segments) => segments.into_iter().try_for_each(store)?,
            Signal::Long(mut recording) => {
                for (number, range) in segment_ranges(&recording).enumerate() {
                    let segment = Segment::read(&mut recording, number, range);
                    store(segment.with_context(|| {
                        format!("cannot read {} a second time", row.source_path)
                    })?)?;
                }
            }
        }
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
    fn enter_failure(&mut self, unit: &Unit, mut reason: String, passing: bool) -> Verdict {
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
            passing,
            ..Verdict::new(Status::Failed)
        }
    }

    fn report(&mut self, source_path: String, ecg_id: Option<String>, reason: String) {
        // A reason may quote the file.
        let reason = match self.setup.key {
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
                fingerprint: (!verdict.passing).then(|| listing.fingerprint(member.entry, &needs)),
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

//! Sends units to executors, and enters what was found in their order.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use anyhow::{Context, Result, bail};

use super::{Contents, Finding, Names, Options, Partition, Route, Stretch};
use crate::Observer;
use crate::ingest::archive::Unpacked;
use crate::ingest::job::Job;
use crate::ingest::listing::{Container, Entry, Listing, Origin, Surroundings};
use crate::ingest::plan::Unit;
use crate::ingest::read::{Ecg, Found, Outcome, Signal};
use crate::lake::manifest::Part;
use crate::lake::remote::Remote;
use crate::lake::table::Table;
use crate::lake::writer::Writer;
use crate::tasks::{PendingTasks, Place, Running, Trim};

/// Nobody knows how many files will come. Partitions begin small, so that a small
/// job spreads too, and grow to this part of what each thread has had.
const FIRST_PARTITION_UNITS: usize = 32;
const GROWTH: usize = 4;
const PARTITION_BYTES: u64 = 512 << 20;
/// An executor keeps the listing of a folder with more files.
const LARGE_FOLDER: usize = 256;

/// A folder in an archive that an executor has listed.
#[derive(Clone)]
pub(in crate::ingest) struct Distant {
    route: Route,
    /// The entries that each header names.
    pub companions: HashMap<usize, Vec<usize>>,
}

/// The signals that executors have staged for the next commit.
#[derive(Default)]
pub(in crate::ingest) struct Staged {
    whole: Vec<Part>,
    trimmed: Vec<Running<()>>,
}

impl Staged {
    pub fn add_to(self, lake: &mut Writer, observer: &dyn Observer) -> Result<()> {
        lake.adopt(self.whole);
        for task in self.trimmed {
            lake.adopt(task.wait(observer)?.0);
        }
        Ok(())
    }
}

pub(in crate::ingest) struct Partitions {
    remote: Arc<dyn Remote>,
    pending: PendingTasks<Vec<Unit>, Vec<Stretch>>,
    /// The next partition.
    units: Vec<Unit>,
    bytes: u64,
    sent: usize,
}

impl Partitions {
    pub fn new(remote: &Arc<dyn Remote>) -> Self {
        Self {
            remote: Arc::clone(remote),
            pending: PendingTasks::new(remote),
            units: Vec::new(),
            bytes: 0,
            sent: 0,
        }
    }

    pub fn read(&mut self, units: Vec<Unit>, job: &mut Job) -> Result<()> {
        for unit in units {
            self.bytes += unit.bytes();
            self.units.push(unit);
            let grown = self.sent / (GROWTH * self.remote.threads());
            let most = grown.max(FIRST_PARTITION_UNITS).min(job.setup.batch_size);
            if self.units.len() >= most || self.bytes >= PARTITION_BYTES {
                self.send(job)?;
                self.receive(false, job)?;
            }
        }
        Ok(())
    }

    pub fn finish(mut self, job: &mut Job) -> Result<()> {
        if !self.units.is_empty() {
            self.send(job)?;
        }
        self.receive(true, job)
    }

    fn send(&mut self, job: &Job) -> Result<()> {
        let units = std::mem::take(&mut self.units);
        (self.sent, self.bytes) = (self.sent + units.len(), 0);
        let folders = units.chunk_by(|a, b| Arc::ptr_eq(&a.listing, &b.listing));
        let folders =
            folders.map(|units| Ok((route(&units[0].listing)?, units.iter().map(names).collect())));
        let given = &job.setup.options;
        let partition = Partition {
            job: self.remote.job().into(),
            options: Options {
                format: given.format.clone(),
                sample_rate_hz: given.sample_rate_hz,
                units: given.units.clone(),
                lead_order: given.lead_order.clone(),
                dataset: given.dataset.clone(),
                key_check: job.lake.next().key_check.clone(),
            },
            folders: folders.collect::<Result<_>>()?,
        };
        self.pending.send(units, &partition, &job.lake)
    }

    fn receive(&mut self, to_the_end: bool, job: &mut Job) -> Result<()> {
        while let Some((units, _, stretches)) = self.pending.next(to_the_end, job.observer)? {
            let mut units = units.into_iter();
            for stretch in stretches {
                self.enter(stretch, &mut units, job)?;
                job.commit_if_due(self.remote.threads())?;
            }
        }
        Ok(())
    }

    fn enter(
        &self,
        stretch: Stretch,
        units: &mut impl Iterator<Item = Unit>,
        job: &mut Job,
    ) -> Result<()> {
        let (mut unwanted, mut wanted) = (HashSet::new(), HashSet::new());
        for (finding, needs) in stretch.findings {
            let unit = units
                .next()
                .context("an executor found more than it was asked")?;
            let found = found(finding, &unit)?;
            let ecg_id = match &found {
                Found::Ecg(ecg) => Some(ecg.row.ecg_id.clone()),
                _ => None,
            };
            let stored = job.summary.ingested;
            job.enter(Outcome { unit, found, needs })?;
            let is_new = job.summary.ingested > stored;
            if is_new { &mut wanted } else { &mut unwanted }.extend(ecg_id);
        }
        unwanted.retain(|id| !wanted.contains(id));
        job.lake.discard_unless_adopted(&stretch.parts);
        if unwanted.is_empty() {
            job.batch.staged.whole.extend(stretch.parts);
        } else if !wanted.is_empty() {
            for part in stretch
                .parts
                .into_iter()
                .filter(|part| part.is_of(Table::Signals))
            {
                let ids = unwanted.clone();
                let task = Running::start(&*self.remote, &Trim { part, ids }, &job.lake)?;
                job.batch.staged.trimmed.push(task);
            }
        }
        Ok(())
    }
}

fn route(listing: &Listing) -> Result<Route> {
    Ok(match &listing.container {
        Container::Store { folder, .. } => Route::Folder {
            path: listing.path.clone(),
            place: Place::of(folder)?,
            csv_params: listing.surroundings.csv_params.as_deref().map(Into::into),
            is_large: listing.entries.len() > LARGE_FOLDER,
        },
        Container::Distant(distant) => distant.route.clone(),
        Container::Zip(_) | Container::Tar(_) | Container::Arrays(_) => {
            bail!("a client opens no archive")
        }
    })
}

fn names(unit: &Unit) -> Names {
    let entries = &unit.listing.entries;
    let companions = unit.companions.iter();
    Names {
        leader: entries[unit.leader.entry].name.clone(),
        companions: companions
            .map(|member| entries[member.entry].name.clone())
            .collect(),
        fault: match &entries[unit.leader.entry].origin {
            Origin::Unreadable(cause) => Some(cause.clone()),
            _ => None,
        },
    }
}

fn found(finding: Finding, unit: &Unit) -> Result<Found> {
    Ok(match finding {
        Finding::Ecg(row, anno, clues) => Found::Ecg(Box::new(Ecg {
            row: *row,
            signal: Signal::Staged,
            anno,
            clues,
        })),
        Finding::Archive(folders, damage) => {
            let folders = folders.into_iter().map(|folder| listing(folder, unit));
            Found::Archive(Unpacked {
                folders: folders.collect::<Result<_>>()?,
                damage,
            })
        }
        Finding::Skipped(what) => Found::Skipped(what),
        Finding::Failed { reason, transient } => Found::Failed { reason, transient },
    })
}

/// A folder in the archive that `unit` is.
fn listing(contents: Contents, unit: &Unit) -> Result<Listing> {
    let (outer, archive) = (&unit.listing, &unit.listing.entries[unit.leader.entry]);
    let entries = contents.entries.into_iter();
    let entries = entries.map(|(name, size, position)| {
        Entry::new(
            name,
            size,
            archive.version,
            position.map_or(Origin::Listed, Origin::Ecg),
        )
    });
    let distant = Distant {
        route: Route::Within {
            path: contents.path.clone(),
            outer: Box::new(route(outer)?),
            archive: archive.name.clone(),
        },
        companions: contents.companions,
    };
    let surroundings = Surroundings {
        csv_params: contents.csv_params.map(Into::into),
        depth: outer.surroundings.depth + 1,
        expansion: None,
    };
    let container = Container::Distant(distant);
    Ok(Listing::new(
        contents.path,
        entries.collect(),
        container,
        surroundings,
        &outer.setup,
    ))
}

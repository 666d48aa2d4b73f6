//! Reads a partition on an executor, and stages its signals.

use std::collections::HashSet;
use std::sync::Arc;

use anyhow::Result;
use ecglake_formats::has_companions;

use super::finder::{Finder, position};
use super::{Contents, Finding, Names, Partition, Stretch};
use crate::ingest::batch::Batch;
use crate::ingest::listing::Listing;
use crate::ingest::plan::{Member, Unit};
use crate::ingest::read::{Found, Outcome, tasks};
use crate::ingest::{IngestOptions, Setup};
use crate::lake::writer::Writer;
use crate::tasks::{Host, Task};
use crate::workers::Workers;

impl Task for Partition {
    const KIND: &str = "read";
    type Found = Vec<Stretch>;

    fn perform(self, lake: &mut Writer, host: &Host) -> Result<(Self::Found, String)> {
        let did = format!("read {} files", self.files());
        Ok((self.read(lake, host)?, did))
    }
}

impl Partition {
    fn files(&self) -> usize {
        let units = self.folders.iter().flat_map(|(_, units)| units);
        units.map(|names| 1 + names.companions.len()).sum()
    }

    fn read(self, lake: &mut Writer, host: &Host) -> Result<Vec<Stretch>> {
        let options = IngestOptions {
            format: self.options.format,
            sample_rate_hz: self.options.sample_rate_hz,
            units: self.options.units,
            lead_order: self.options.lead_order,
            dataset: self.options.dataset,
            deidentify: host.key(self.options.key_check.as_deref())?,
            ..IngestOptions::default()
        };
        let finder = Finder {
            job: &self.job,
            setup: Arc::new(Setup::new(&options)?),
            host,
        };
        let listed =
            finder.find_all(&Vec::from_iter(self.folders.iter().map(|(route, _)| route)))?;

        let mut stager = Stager {
            batch: Batch::new(Workers::none().queue()),
            lake,
            ids: HashSet::new(),
            findings: Vec::new(),
            stretches: Vec::new(),
        };
        let mut units = Vec::new();
        for ((listing, _), (_, all_names)) in listed.iter().zip(&self.folders) {
            for names in all_names {
                if let Some(unit) = unit(listing, names) {
                    units.push(unit);
                    continue;
                }
                stager.read(std::mem::take(&mut units))?;
                let fault = names.fault.as_deref();
                let fault = fault.unwrap_or("the file disappeared while the folder was being read");
                let finding = Finding::Failed {
                    reason: format!("cannot be read: {fault}"),
                    transient: true,
                };
                stager.findings.push((finding, Vec::new()));
            }
        }
        stager.read(units)?;
        stager.end_stretch()?;
        Ok(stager.stretches)
    }
}

fn unit(listing: &Arc<Listing>, names: &Names) -> Option<Unit> {
    let member = |name: &String| position(listing, name).map(|entry| Member { entry, known: None });
    Some(Unit {
        listing: Arc::clone(listing),
        leader: member(&names.leader)?,
        companions: names.companions.iter().filter_map(member).collect(),
    })
}

struct Stager<'a> {
    lake: &'a mut Writer,
    batch: Batch,
    /// The ECGs and the findings of the stretch that has not ended yet.
    ids: HashSet<String>,
    findings: Vec<(Finding, Vec<u64>)>,
    stretches: Vec<Stretch>,
}

impl Stager<'_> {
    fn read(&mut self, units: Vec<Unit>) -> Result<()> {
        let mut reading = Workers::none().queue().with_one_ahead();
        for task in tasks(units) {
            let mut outcomes = reading.push(task).into_iter().flatten();
            outcomes.try_for_each(|outcome| self.stage(outcome))?;
        }
        let mut outcomes = std::iter::from_fn(|| reading.pop()).flatten();
        outcomes.try_for_each(|outcome| self.stage(outcome))
    }

    fn stage(&mut self, Outcome { unit, found, needs }: Outcome) -> Result<()> {
        let finding = match found {
            Found::Ecg(ecg) => {
                if self.ids.insert(ecg.row.ecg_id.clone()) {
                    self.batch
                        .add_signal(&ecg.row, ecg.signal, self.lake, &())?;
                }
                Finding::Ecg(Box::new(ecg.row), ecg.anno, ecg.clues)
            }
            Found::Archive(archive) => {
                self.end_stretch()?;
                Finding::Archive(
                    archive.folders.iter().map(contents).collect(),
                    archive.damage,
                )
            }
            Found::Skipped(what) => Finding::Skipped(what),
            Found::Failed { reason, transient } => Finding::Failed { reason, transient },
        };
        unit.listing.setup.outage.check()?;
        let is_archive = matches!(finding, Finding::Archive(..));
        self.findings.push((finding, needs));
        if is_archive {
            self.end_stretch()?;
        }
        Ok(())
    }

    fn end_stretch(&mut self) -> Result<()> {
        self.batch.close_signals(self.lake)?;
        self.ids.clear();
        let earlier = self
            .stretches
            .iter()
            .map(|stretch| stretch.parts.len())
            .sum();
        self.stretches.push(Stretch {
            findings: std::mem::take(&mut self.findings),
            parts: self.lake.next().parts[earlier..].into(),
        });
        Ok(())
    }
}

fn contents(listing: &Listing) -> Contents {
    let entries = listing.entries.iter();
    let headers =
        (entries.clone().zip(0..)).filter(|(entry, _)| has_companions(entry.plain_name()));
    let companions = headers.map(|(_, header)| (header, listing.companions(header)));
    Contents {
        path: listing.path.clone(),
        entries: entries
            .map(|entry| (entry.name.clone(), entry.size, entry.position()))
            .collect(),
        companions: companions.collect(),
        csv_params: listing.surroundings.csv_params.as_deref().map(Into::into),
    }
}

//! Gathers what was read until it is committed, with whatever it replaces.

use std::collections::{HashMap, HashSet};
use std::time::Instant;

use anyhow::{Context, Result};
use ecglake_tables::signals::{Segment, segment_ranges};

use super::read::Signal;
use crate::Observer;
use crate::lake::edit::Among;
use crate::lake::rows::{
    ANNOTATIONS, AnnotationRow, ECGS, ERRORS, EcgRow, ErrorRow, FILES, FileRow,
};
use crate::lake::signals::{PART_BYTES, ROW_GROUP_SAMPLES, RowGroup, SignalsWriter};
use crate::lake::table::Table;
use crate::lake::writer::{COMMIT_INTERVAL, Writer};
use crate::observer::carry_on;
use crate::removal::{remove_analyses, remove_emptied_archives};
use crate::workers::Queue;

const ROW_GROUP_ROWS: usize = 256;
/// Bounds a batch in which most files are no ECGs.
const FILES_PER_ECG: usize = 16;

/// The changes to every table but `signals`.
#[derive(Default)]
pub(super) struct Changes {
    pub ecgs: Vec<EcgRow>,
    pub files: Vec<FileRow>,
    pub errors: Vec<ErrorRow>,
    pub annotations: HashMap<String, Option<AnnotationRow>>,
    /// Files whose stored rows are out of date.
    pub outdated: HashSet<String>,
    /// Archives whose ECGs were all withdrawn.
    pub emptied: HashSet<String>,
    /// The hashes of ECGs that are no longer withdrawn.
    pub lifted: HashSet<String>,
}

pub(super) struct Batch {
    pub changes: Changes,
    pub staged: super::remote::Staged,
    gathered: Vec<Segment>,
    gathered_samples: u64,
    encoding: Queue<Result<RowGroup>>,
    signals: SignalsWriter,
    samples: u64,
    began: Instant,
}

impl Batch {
    pub fn new(encoding: Queue<Result<RowGroup>>) -> Self {
        Self {
            changes: Changes::default(),
            staged: Default::default(),
            gathered: Vec::new(),
            gathered_samples: 0,
            encoding,
            signals: SignalsWriter::default(),
            samples: 0,
            began: Instant::now(),
        }
    }

    pub fn add_signal(
        &mut self,
        row: &EcgRow,
        signal: Signal,
        lake: &mut Writer,
        observer: &dyn Observer,
    ) -> Result<()> {
        let mut store = |segment| {
            self.add_segment(
                Segment {
                    ecg_id: row.ecg_id.clone(),
                    ..segment
                },
                lake,
            )?;
            carry_on(observer)
        };
        match signal {
            Signal::Decoded(segments) => segments.into_iter().try_for_each(store)?,
            Signal::Staged => {}
            Signal::Long(mut recording) => {
                for (number, range) in segment_ranges(&recording).enumerate() {
                    let segment = Segment::read(&mut recording, number, range);
                    store(segment.with_context(|| {
                        format!("cannot read {} a second time", row.source_path)
                    })?)?;
                }
            }
        }
        Ok(())
    }

    fn add_segment(&mut self, segment: Segment, lake: &mut Writer) -> Result<()> {
        self.gathered_samples += (segment.num_samples() * segment.channels.len()) as u64;
        self.gathered.push(segment);
        if self.gathered_samples >= ROW_GROUP_SAMPLES || self.gathered.len() >= ROW_GROUP_ROWS {
            self.encode(lake)?;
        }
        Ok(())
    }

    fn encode(&mut self, lake: &mut Writer) -> Result<()> {
        let segments = std::mem::take(&mut self.gathered);
        self.samples += std::mem::take(&mut self.gathered_samples);
        if segments.is_empty() {
            return Ok(());
        }
        match self.encoding.push(move || RowGroup::of_segments(segments)) {
            Some(group) => self.signals.append(group?, lake),
            None => Ok(()),
        }
    }

    pub fn is_due(&self, batch_size: usize) -> bool {
        // A sample takes a little under a byte.
        self.changes.ecgs.len() >= batch_size
            || self.changes.files.len() >= batch_size.saturating_mul(FILES_PER_ECG)
            || self.samples >= PART_BYTES
            || self.began.elapsed() >= COMMIT_INTERVAL
    }

    /// Adds all signals so far to the lake's next commit.
    pub fn close_signals(&mut self, lake: &mut Writer) -> Result<()> {
        self.encode(lake)?;
        while let Some(group) = self.encoding.pop() {
            self.signals.append(group?, lake)?;
        }
        self.signals.close(lake)
    }

    /// Adds all that was gathered to the lake's next commit.
    pub fn stage(&mut self, lake: &mut Writer, observer: &dyn Observer) -> Result<()> {
        let changes = std::mem::take(&mut self.changes);
        changes.remove_outdated(lake)?;
        self.close_signals(lake)?;
        std::mem::take(&mut self.staged).add_to(lake, observer)?;
        changes.append(lake)
    }

    /// Starts counting towards the next commit.
    pub fn restart(&mut self) {
        (self.samples, self.began) = (0, Instant::now());
    }
}

impl Changes {
    fn remove_outdated(&self, lake: &mut Writer) -> Result<()> {
        let mut annotated: HashSet<_> = self.annotations.keys().cloned().collect();
        lake.remove_rows(Table::Annotations, Among::ids(&annotated))?;
        for new in &self.ecgs {
            annotated.remove(&new.ecg_id);
        }
        remove_analyses(lake, &annotated)?;
        let lifted = Among {
            column: "hash",
            values: &self.lifted,
        };
        lake.remove_rows(Table::Withdrawn, lifted)?;
        lake.remove_files(&self.outdated)
    }

    fn append(self, lake: &mut Writer) -> Result<()> {
        let mut annotations: Vec<_> = self.annotations.into_values().flatten().collect();
        annotations.sort_by(|a, b| a.ecg_id.cmp(&b.ecg_id));
        lake.append(Table::Ecgs.name(), &ECGS.batch(&self.ecgs))?;
        lake.append(Table::Files.name(), &FILES.batch(&self.files))?;
        lake.append(Table::Errors.name(), &ERRORS.batch(&self.errors))?;
        lake.append(Table::Annotations.name(), &ANNOTATIONS.batch(&annotations))?;
        remove_emptied_archives(lake, &self.emptied)
    }
}

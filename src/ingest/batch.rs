//! Gathers what was read until it is committed, with whatever it replaces.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result};
use datafusion::arrow::array::{Array, ArrayRef, BooleanArray, RecordBatch, StringArray};
use datafusion::arrow::compute::filter_record_batch;
use datafusion::arrow::datatypes::Float64Type;
use ecglake_formats::Sex;
use ecglake_tables::signals::{Segment, segment_ranges};

use super::read::Signal;
use crate::Observer;
use crate::lake::edit::Among;
use crate::lake::parquet::{numbers, texts};
use crate::lake::rows::{
    ANNOTATIONS, AnnotationRow, ECGS, ERRORS, EcgRow, ErrorRow, FILES, FileRow, Status,
};
use crate::lake::signals::{PART_BYTES, ROW_GROUP_SAMPLES, RowGroup, SignalsWriter};
use crate::lake::table::Table;
use crate::lake::writer::{COMMIT_INTERVAL, Writer};
use crate::observer::carry_on;
use crate::removal::{remove_analyses, remove_ecgs};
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
    /// Stored ECGs that the same file gave again, perhaps with other metadata.
    pub reread: Vec<EcgRow>,
    /// Files whose stored rows are out of date.
    pub outdated: HashSet<String>,
    /// ECGs that no file holds any more.
    pub removed: HashSet<String>,
    /// ECGs that lost one of several files.
    pub moved: HashSet<String>,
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

    pub fn commit(&mut self, lake: &mut Writer, observer: &dyn Observer) -> Result<()> {
        let changes = std::mem::take(&mut self.changes);
        // First, because an ECG that one file gave up may come back from another.
        changes.remove_outdated(lake)?;
        self.close_signals(lake)?;
        std::mem::take(&mut self.staged).add_to(lake, observer)?;
        changes.append(lake)?;
        lake.commit()?;
        (self.samples, self.began) = (0, Instant::now());
        carry_on(observer)
    }
}

impl Changes {
    fn remove_outdated(&self, lake: &mut Writer) -> Result<()> {
        let stored: HashSet<_> = lake
            .snapshot
            .manifest
            .parts
            .iter()
            .map(|part| part.path.clone())
            .collect();
        let fresh: Vec<_> = lake
            .next()
            .parts
            .iter()
            .filter(|part| !stored.contains(&part.path))
            .cloned()
            .collect();
        // Files of `signals` that this batch has filled are set aside meanwhile.
        lake.remove(|part| fresh.contains(part));
        remove_ecgs(lake, &self.removed)?;
        fresh.into_iter().for_each(|part| lake.add_finished(part));

        let annotated: HashSet<_> = self.annotations.keys().cloned().collect();
        lake.remove_rows(Table::Annotations, Among::ids(&annotated))?;
        let new: HashSet<_> = self.ecgs.iter().map(|row| &row.ecg_id).collect();
        remove_analyses(
            lake,
            &annotated
                .into_iter()
                .filter(|id| !new.contains(id))
                .collect(),
        )?;

        let outdated = Among::paths(&self.outdated);
        lake.remove_rows(Table::Files, outdated)?;
        for part in lake.parts_with(Table::Errors, outdated)? {
            if part.run(Table::Errors).is_none() {
                lake.rewrite(&[part], |batch| outdated.drop(&batch))?;
            }
        }
        Ok(())
    }

    fn append(mut self, lake: &mut Writer) -> Result<()> {
        self.refresh_metadata(lake)?;
        let mut annotations: Vec<_> = self.annotations.into_values().flatten().collect();
        annotations.sort_by(|a, b| a.ecg_id.cmp(&b.ecg_id));
        lake.append(Table::Ecgs.name(), &ECGS.batch(&self.ecgs))?;
        lake.append(Table::Files.name(), &FILES.batch(&self.files))?;
        lake.append(Table::Errors.name(), &ERRORS.batch(&self.errors))?;
        lake.append(Table::Annotations.name(), &ANNOTATIONS.batch(&annotations))?;
        follow_moves(&self.moved, lake)
    }

    /// Replaces the rows of `ecgs` that came from the files which were read again.
    /// An analysis rests on the age and the sex, so it goes when they change.
    fn refresh_metadata(&mut self, lake: &mut Writer) -> Result<()> {
        let ids = self.reread.iter().map(|row| row.ecg_id.clone()).collect();
        let mut reread: HashMap<_, _> = self
            .reread
            .drain(..)
            .map(|row| (row.source_path.clone(), row))
            .collect();
        let mut stale = HashSet::new();
        for part in lake.parts_with(Table::Ecgs, Among::ids(&ids))? {
            lake.rewrite(&[part], |batch| {
                let (ids, paths) = (texts(&batch, "ecg_id")?, texts(&batch, "source_path")?);
                let (ages, sexes) = (
                    numbers::<Float64Type>(&batch, "age_years")?,
                    texts(&batch, "sex")?,
                );
                let stays = |row| {
                    let is_reread = reread
                        .get(paths.value(row))
                        .is_some_and(|new| new.ecg_id == ids.value(row));
                    if let Some(new) = is_reread.then(|| reread.remove(paths.value(row))).flatten()
                    {
                        let age = ages.is_valid(row).then(|| ages.value(row));
                        let male = sexes.is_valid(row).then(|| sexes.value(row) == "male");
                        let new_male = new.metadata.sex.map(|sex| sex == Sex::Male);
                        if (age, male) != (new.metadata.age_years, new_male) {
                            stale.insert(new.ecg_id.clone());
                        }
                        self.ecgs.push(new);
                    }
                    Some(!is_reread)
                };
                Ok(filter_record_batch(
                    &batch,
                    &(0..batch.num_rows()).map(stays).collect::<BooleanArray>(),
                )?)
            })?;
        }
        remove_analyses(lake, &stale)
    }
}

/// Points ECGs whose file now holds something else to a file that still holds them.
fn follow_moves(ids: &HashSet<String>, lake: &mut Writer) -> Result<()> {
    let rows = Among::ids(ids);
    let mut holders: HashMap<String, Vec<[String; 2]>> = HashMap::new();
    lake.find(Table::Files, rows, |batch| {
        let [ids, statuses, paths, formats] =
            ["ecg_id", "status", "source_path", "format"].map(|name| texts(&batch, name));
        let (ids, statuses, paths, formats) = (ids?, statuses?, paths?, formats?);
        for row in (0..batch.num_rows()).filter(|row| statuses.value(*row) == Status::Ecg.name()) {
            holders
                .entry(ids.value(row).into())
                .or_default()
                .push([paths.value(row).into(), formats.value(row).into()]);
        }
        Ok(())
    })?;
    let repoint = |batch: RecordBatch| {
        let (ids, paths) = (texts(&batch, "ecg_id")?, texts(&batch, "source_path")?);
        let successor = |row| {
            let files = holders.get(ids.value(row))?;
            files
                .iter()
                .min()
                .filter(|_| files.iter().all(|[path, _]| path != paths.value(row)))
        };
        let mut columns = batch.columns().to_vec();
        for (k, name) in ["source_path", "format"].into_iter().enumerate() {
            if let Ok(position) = batch.schema().index_of(name) {
                let values = texts(&batch, name)?
                    .iter()
                    .enumerate()
                    .map(|(row, old)| successor(row).map(|file| file[k].as_str()).or(old));
                columns[position] = Arc::new(values.collect::<StringArray>()) as ArrayRef;
            }
        }
        Ok(RecordBatch::try_new(batch.schema(), columns)?)
    };
    for table in [Table::Ecgs, Table::Errors] {
        for part in lake.parts_with(table, rows)? {
            lake.rewrite(&[part], repoint)?;
        }
    }
    Ok(())
}

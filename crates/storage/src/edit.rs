//! Finds, changes and removes stored rows by rewriting the parts that hold them.

use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasher, RandomState};

use anyhow::Result;
use arrow::array::{BooleanArray, RecordBatch};
use arrow::compute::filter_record_batch;
use arrow::datatypes::SchemaRef;

use crate::manifest::Part;
use crate::parquet::texts;
use crate::table::Named;
use crate::writer::Writer;

/// A part of this size is rewritten in a moment.
const SMALL_PART_BYTES: u64 = 4 << 20;

/// Hashes of the values in a part's column. With them, a job that edits at
/// every commit reads each part's keys once.
#[derive(Default)]
pub struct Keys {
    hasher: RandomState,
    sorted: HashMap<(String, &'static str), Vec<u64>>,
}

/// The rows whose `column` is one of `values`.
#[derive(Clone, Copy)]
pub struct Among<'a> {
    pub column: &'static str,
    pub values: &'a HashSet<String>,
}

impl<'a> Among<'a> {
    pub fn ids(values: &'a HashSet<String>) -> Self {
        Self {
            column: "ecg_id",
            values,
        }
    }

    pub fn paths(values: &'a HashSet<String>) -> Self {
        Self {
            column: "source_path",
            values,
        }
    }

    fn filter(self, batch: &RecordBatch, wanted: bool) -> Result<RecordBatch> {
        let matches = |value: Option<&str>| value.is_some_and(|value| self.values.contains(value));
        let mask: BooleanArray = texts(batch, self.column)?
            .iter()
            .map(|value| Some(matches(value) == wanted))
            .collect();
        Ok(filter_record_batch(batch, &mask)?)
    }

    pub fn keep(self, batch: &RecordBatch) -> Result<RecordBatch> {
        self.filter(batch, true)
    }

    pub fn drop(self, batch: &RecordBatch) -> Result<RecordBatch> {
        self.filter(batch, false)
    }
}

impl Writer {
    /// The parts of `table`, uncommitted ones and those set aside too, that hold any of the rows.
    pub fn parts_with(&mut self, table: impl Named, rows: Among) -> Result<Vec<Part>> {
        if rows.values.is_empty() {
            return Ok(Vec::new());
        }
        let wanted: Vec<_> = rows
            .values
            .iter()
            .map(|value| self.keys.hasher.hash_one(value.as_str()))
            .collect();
        let mut found = Vec::new();
        for part in self.next().all_parts_of(table).cloned().collect::<Vec<_>>() {
            let slot = (part.path.clone(), rows.column);
            if !self.keys.sorted.contains_key(&slot) {
                let mut hashes = Vec::new();
                self.snapshot
                    .open_unchecked(&part)?
                    .select(&[rows.column])?
                    .for_each(|batch| {
                        hashes.extend(
                            texts(&batch, rows.column)?
                                .iter()
                                .flatten()
                                .map(|value| self.keys.hasher.hash_one(value)),
                        );
                        hashes.dedup();
                        Ok(())
                    })?;
                hashes.sort_unstable();
                hashes.shrink_to_fit();
                self.keys.sorted.insert(slot.clone(), hashes);
            }
            let hashes = &self.keys.sorted[&slot];
            if wanted.iter().any(|hash| hashes.binary_search(hash).is_ok()) {
                found.push(part);
            }
        }
        Ok(found)
    }

    /// Shows the rows to `visit`.
    pub fn find(
        &mut self,
        table: impl Named,
        rows: Among,
        mut visit: impl FnMut(RecordBatch) -> Result<()>,
    ) -> Result<()> {
        for part in self.parts_with(table, rows)? {
            self.snapshot
                .open(&part)?
                .for_each(|batch| visit(rows.keep(&batch)?))?;
        }
        Ok(())
    }

    /// Replaces `parts`, which share a folder and a schema, by one part with the
    /// rows that `change` returns.
    pub fn rewrite(
        &mut self,
        parts: &[Part],
        change: impl FnMut(RecordBatch) -> Result<RecordBatch>,
    ) -> Result<()> {
        let Some(first) = parts.first() else {
            return Ok(());
        };
        // The parts' own schema, since another release may have written them.
        let schema = self.snapshot.open_unchecked(first)?.schema();
        self.rewrite_as(parts, schema, change)
    }

    /// The same for at least one part, with rows of another schema.
    pub(crate) fn rewrite_as(
        &mut self,
        parts: &[Part],
        schema: SchemaRef,
        mut change: impl FnMut(RecordBatch) -> Result<RecordBatch>,
    ) -> Result<()> {
        parts
            .iter()
            .try_for_each(|part| self.snapshot.check(part))?;
        let mut output = self.begin_in(parts[0].folder(), schema)?;
        for part in parts {
            self.snapshot
                .open(part)?
                .for_each(|batch| output.write(&change(batch)?))?;
        }
        self.remove(|part| parts.contains(part));
        self.add(output)
    }

    /// Adds a few rows to `folder`. They join a small part if there is one, so
    /// that a thousand commits do not leave a thousand files.
    pub fn append_few(&mut self, folder: &str, batch: &RecordBatch) -> Result<()> {
        let is_small = |part: &&Part| part.folder() == folder && part.bytes < SMALL_PART_BYTES;
        let small = self.next().parts.iter().rfind(is_small).cloned();
        let Some(small) = small.filter(|_| batch.num_rows() > 0) else {
            return self.append(folder, batch);
        };
        self.snapshot.check(&small)?;
        let stored = self.snapshot.open(&small)?;
        if stored.schema().fields() != batch.schema().fields() {
            return self.append(folder, batch);
        }
        let mut output = self.begin_in(folder, batch.schema())?;
        stored.for_each(|rows| output.write(&rows))?;
        output.write(batch)?;
        self.remove(|part| *part == small);
        self.add(output)
    }

    /// Removes rows from `table`, in every run, kept ones too.
    pub fn remove_rows(&mut self, table: impl Named, rows: Among) -> Result<()> {
        for part in self.parts_with(table, rows)? {
            self.rewrite(&[part], |batch| rows.drop(&batch))?;
        }
        Ok(())
    }
}

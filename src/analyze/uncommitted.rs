//! The rows that a job has written since its last commit.

use std::time::Instant;

use anyhow::Result;
use datafusion::arrow::array::RecordBatch;

use crate::lake::parquet::PartWriter;
use crate::lake::writer::{COMMIT_INTERVAL, Writer};

pub(crate) struct Uncommitted {
    folders: Vec<String>,
    batch_size: u64,
    /// One for each folder, or none.
    parts: Vec<PartWriter>,
    segments: u64,
    began: Instant,
}

impl Uncommitted {
    pub fn new(folders: Vec<String>, batch_size: usize) -> Self {
        Self {
            folders,
            batch_size: batch_size as u64,
            parts: Vec::new(),
            segments: 0,
            began: Instant::now(),
        }
    }

    /// Writes what some segments gave: a batch for each folder.
    pub fn write(
        &mut self,
        tables: &[RecordBatch],
        segments: u64,
        lake: &mut Writer,
    ) -> Result<()> {
        for (index, (folder, batch)) in self.folders.iter().zip(tables).enumerate() {
            if self.parts.len() == index {
                self.parts.push(lake.begin_in(folder, batch.schema())?);
            }
            self.parts[index].write(batch)?;
        }
        self.segments += segments;
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.segments == 0
    }

    pub fn is_due(&self) -> bool {
        self.segments >= self.batch_size || self.began.elapsed() >= COMMIT_INTERVAL
    }

    /// Commits the rows, with whatever else has changed in the lake.
    pub fn commit(&mut self, lake: &mut Writer) -> Result<()> {
        self.parts.drain(..).try_for_each(|part| lake.add(part))?;
        lake.commit()?;
        (self.segments, self.began) = (0, Instant::now());
        Ok(())
    }
}

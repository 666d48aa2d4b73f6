//! Reads single row groups of `signals`, each with one request.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};

use ::parquet::arrow::ProjectionMask;
use ::parquet::arrow::arrow_reader::{ArrowReaderMetadata, ParquetRecordBatchReaderBuilder};
use ::parquet::errors::{ParquetError, Result as ParquetResult};
use ::parquet::file::reader::{ChunkReader, Length};
use anyhow::{Context, Result};
use arrow::array::RecordBatch;
use bytes::{Buf, Bytes};
use object_store::ObjectStoreExt;

use crate::lists;
use crate::manifest::Part;
use crate::runtime::{RUNTIME, wait};
use crate::snapshot::Snapshot;

/// A job goes through the parts in order.
const FOOTERS_KEPT: usize = 2;
/// A reader may go to and fro.
const FOOTERS_KEPT_FOR_READING: usize = 8;

pub struct RowGroups {
    snapshot: Snapshot,
    footers: Mutex<VecDeque<(String, ArrowReaderMetadata)>>,
    /// Whether a whole part must match its checksum before any of it is read.
    is_checked: bool,
}

impl RowGroups {
    pub fn new(snapshot: &Snapshot) -> Self {
        Self {
            snapshot: snapshot.clone(),
            footers: Mutex::default(),
            is_checked: true,
        }
    }

    /// For a reader that stores nothing, and that like a query fetches only what it needs.
    pub fn for_reading(snapshot: &Snapshot) -> Self {
        Self {
            is_checked: false,
            ..Self::new(snapshot)
        }
    }

    /// The rows of the row group that begins at byte `offset`.
    pub fn read(&self, part: &Part, offset: u64) -> Result<RecordBatch> {
        if self.is_checked {
            self.snapshot.check_once(part)?;
        }
        let footer = self.footer(part)?;
        self.decode(part, offset, footer)
            .with_context(|| format!("cannot read {}", part.path))
    }

    fn footer(&self, part: &Part) -> Result<ArrowReaderMetadata> {
        let mut footers = self.footers.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, footer)) = footers.iter().find(|(path, _)| *path == part.path) {
            return Ok(footer.clone());
        }
        let footer = self.snapshot.footer(part)?;
        if self.is_checked && !footers.is_empty() {
            self.check_ahead(part);
        }
        footers.truncate(match self.is_checked {
            true => FOOTERS_KEPT - 1,
            false => FOOTERS_KEPT_FOR_READING - 1,
        });
        footers.push_front((part.path.clone(), footer.clone()));
        Ok(footer)
    }

    /// Checks the part after this one meanwhile, so that the workers need not wait for that.
    fn check_ahead(&self, part: &Part) {
        let parts = self.snapshot.manifest.parts.iter();
        let mut later = parts.skip_while(|other| other.path != part.path).skip(1);
        if let Some(next) = later.find(|other| other.folder() == part.folder()).cloned() {
            let snapshot = self.snapshot.clone();
            // Whoever needs a damaged part checks it again.
            RUNTIME.spawn_blocking(move || snapshot.check_once(&next));
        }
    }

    fn decode(&self, part: &Part, offset: u64, footer: ArrowReaderMetadata) -> Result<RecordBatch> {
        let mut groups = footer.metadata().row_groups().iter().enumerate();
        let (number, group) = groups
            .find(|(_, group)| {
                let first = group.columns().first();
                first.is_some_and(|chunk| {
                    chunk
                        .dictionary_page_offset()
                        .unwrap_or(chunk.data_page_offset())
                        == offset as i64
                })
            })
            .context("it disagrees with the index; `ecglake verify` lists the damage")?;
        let end = offset.saturating_add(group.compressed_size().try_into()?);
        let path = part.path.as_str().into();
        let bytes = wait(self.snapshot.parts.get_range(&path, offset..end))?;
        let (file, rows) = (Stretch { offset, bytes }, group.num_rows().try_into()?);

        let (leaves, fields) = (footer.parquet_schema(), footer.schema().fields());
        let (shared, mut decoded) = (Arc::new(file.clone()), vec![None; fields.len()]);
        for (leaf, chunk) in group.columns().iter().enumerate() {
            let root = leaves.get_column_root_idx(leaf);
            decoded[root] = lists::decode(&shared, chunk, rows, &fields[root]);
        }
        let others = (0..fields.len()).filter(|root| decoded[*root].is_none());
        let others = ParquetRecordBatchReaderBuilder::new_with_metadata(file, footer.clone())
            .with_row_groups(vec![number])
            .with_projection(ProjectionMask::roots(leaves, others))
            .with_batch_size(rows)
            .build()?
            .next()
            .context("a row group is empty")??;
        let mut others = others.columns().iter().cloned();
        let columns = decoded
            .into_iter()
            .filter_map(|column| column.or_else(|| others.next()));
        Ok(RecordBatch::try_new(
            Arc::clone(footer.schema()),
            columns.collect(),
        )?)
    }
}

/// The bytes of a file from `offset` on.
#[derive(Clone)]
struct Stretch {
    offset: u64,
    bytes: Bytes,
}

impl Stretch {
    fn within(&self, position: u64) -> ParquetResult<u64> {
        position
            .checked_sub(self.offset)
            .ok_or_else(|| ParquetError::General("a column lies outside its row group".into()))
    }
}

impl Length for Stretch {
    fn len(&self) -> u64 {
        self.offset + self.bytes.remaining() as u64
    }
}

impl ChunkReader for Stretch {
    type T = <Bytes as ChunkReader>::T;

    fn get_read(&self, start: u64) -> ParquetResult<Self::T> {
        self.bytes.get_read(self.within(start)?)
    }

    fn get_bytes(&self, start: u64, length: usize) -> ParquetResult<Bytes> {
        self.bytes.get_bytes(self.within(start)?, length)
    }
}

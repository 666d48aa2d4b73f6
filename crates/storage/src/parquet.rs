//! How parts are written and read back.

use std::ops::Range;
use std::sync::Arc;

use ::parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use ::parquet::arrow::async_reader::AsyncFileReader;
use ::parquet::arrow::{ParquetRecordBatchStreamBuilder, ProjectionMask};
use ::parquet::errors::{ParquetError, Result as ParquetResult};
use ::parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};
use ::parquet::file::writer::SerializedFileWriter;
use anyhow::{Context, Result};
use arrow::array::{ArrayRef, AsArray, RecordBatch, StringArray};
use arrow::datatypes::SchemaRef;
use bytes::Bytes;
use futures::future::BoxFuture;
use futures::{FutureExt, StreamExt, TryFutureExt};
use object_store::{ObjectStore, ObjectStoreExt, path::Path};

use crate::encoding::{Encoded, Encoder};
use crate::manifest::Part;
use crate::rounded::are_rounded;
use crate::runtime::wait;
use crate::snapshot::Snapshot;
use crate::store::Upload;
use crate::table::Content;

const ROW_GROUP_ROWS: usize = 1 << 17;
const ROW_GROUP_BYTES: usize = 64 << 20;
/// Unless they are rounded, median beats gain nothing from large row groups, which only hold memory.
const LARGE_ROW_BYTES: usize = 16 << 10;
/// Lets most footers be fetched in one request.
pub const FOOTER_BYTES: usize = 512 << 10;

/// One part being written.
pub struct PartWriter {
    path: String,
    file: SerializedFileWriter<Upload>,
    encoder: Encoder,
    rows: u64,
    /// The next row group.
    gathered: Vec<RecordBatch>,
    gathered_rows: usize,
    gathered_bytes: usize,
}

impl PartWriter {
    pub fn new(upload: Upload, path: String, schema: SchemaRef, content: Content) -> Result<Self> {
        let (encoder, file) = Encoder::begin(upload, schema, content)?;
        Ok(Self {
            path,
            file,
            encoder,
            rows: 0,
            gathered: Vec::new(),
            gathered_rows: 0,
            gathered_bytes: 0,
        })
    }

    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        if batch.num_rows() == 0 {
            return Ok(());
        }
        self.rows += batch.num_rows() as u64;
        self.gathered_rows += batch.num_rows();
        let columns = batch.columns().iter();
        self.gathered_bytes += columns
            .map(|column| column.get_buffer_memory_size())
            .sum::<usize>();
        self.gathered.push(batch.clone());
        let has_large_rows = self.gathered_bytes > LARGE_ROW_BYTES * self.gathered_rows;
        let is_small = has_large_rows && !are_rounded(batch.columns().iter().map(AsRef::as_ref));
        let most_bytes = ROW_GROUP_BYTES / if is_small { 8 } else { 1 };
        if self.gathered_bytes > most_bytes || self.gathered_rows >= ROW_GROUP_ROWS {
            self.flush()?;
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        (self.gathered_rows, self.gathered_bytes) = (0, 0);
        if self.gathered.is_empty() {
            return Ok(());
        }
        let group = self.encoder.encode(&std::mem::take(&mut self.gathered))?;
        group.append_to(&mut self.file)
    }

    /// Appends a row group that was encoded elsewhere.
    pub fn append(&mut self, group: Encoded, rows: usize) -> Result<()> {
        self.rows += rows as u64;
        group.append_to(&mut self.file)
    }

    pub fn rows(&self) -> u64 {
        self.rows
    }

    pub fn bytes(&self) -> u64 {
        self.file.bytes_written() as u64
    }

    pub fn finish(mut self) -> Result<Part> {
        self.flush()?;
        self.file.finish()?;
        Ok(Part {
            rows: self.rows,
            bytes: self.bytes(),
            checksum: self.file.inner_mut().finish()?,
            path: self.path,
        })
    }
}

struct PartBytes {
    parts: Arc<dyn ObjectStore>,
    path: Path,
    size: u64,
}

impl AsyncFileReader for PartBytes {
    fn get_bytes(&mut self, range: Range<u64>) -> BoxFuture<'_, ParquetResult<Bytes>> {
        self.parts
            .get_range(&self.path, range)
            .map_err(ParquetError::from)
            .boxed()
    }

    fn get_byte_ranges(
        &mut self,
        ranges: Vec<Range<u64>>,
    ) -> BoxFuture<'_, ParquetResult<Vec<Bytes>>> {
        async move { Ok(self.parts.get_ranges(&self.path, &ranges).await?) }.boxed()
    }

    fn get_metadata<'a>(
        &'a mut self,
        _: Option<&'a ArrowReaderOptions>,
    ) -> BoxFuture<'a, ParquetResult<Arc<ParquetMetaData>>> {
        let size = self.size;
        ParquetMetaDataReader::new()
            .with_prefetch_hint(Some(FOOTER_BYTES))
            .load_and_finish(self, size)
            .map_ok(Arc::new)
            .boxed()
    }
}

/// An open part.
pub struct PartReader {
    snapshot: Snapshot,
    part: Part,
    builder: ParquetRecordBatchStreamBuilder<PartBytes>,
}

impl Snapshot {
    fn bytes(&self, part: &Part) -> PartBytes {
        PartBytes {
            parts: Arc::clone(&self.parts),
            path: part.path.as_str().into(),
            size: part.bytes,
        }
    }

    pub fn footer(&self, part: &Part) -> Result<ArrowReaderMetadata> {
        wait(ArrowReaderMetadata::load_async(
            &mut self.bytes(part),
            Default::default(),
        ))
        .map_err(|error| self.blame(part, error.into()))
    }

    /// A writer's snapshot first compares the part with its checksum.
    pub fn open(&self, part: &Part) -> Result<PartReader> {
        if self.is_strict {
            self.check_once(part)?;
        }
        self.open_unchecked(part)
    }

    /// For a look at the schema or the keys, from which no new row is made.
    pub fn open_unchecked(&self, part: &Part) -> Result<PartReader> {
        let builder = ParquetRecordBatchStreamBuilder::new_with_metadata(
            self.bytes(part),
            self.footer(part)?,
        );
        // Batches of a few megabytes, whether a row is a beat or a minute of signal.
        let rows = ((2 << 20) * part.rows / part.bytes.max(1)).clamp(1, 8192);
        Ok(PartReader {
            snapshot: self.clone(),
            part: part.clone(),
            builder: builder.with_batch_size(rows as usize),
        })
    }
}

impl PartReader {
    pub fn schema(&self) -> SchemaRef {
        Arc::clone(self.builder.schema())
    }

    /// For each row group, the number of rows in it and before it.
    pub fn row_group_ends(&self) -> Vec<i64> {
        let groups = self.builder.metadata().row_groups().iter();
        let ends = groups.scan(0, |end, group| {
            *end += group.num_rows();
            Some(*end)
        });
        ends.collect()
    }

    /// Leaves out all but this row group.
    pub fn row_group(mut self, number: usize) -> Self {
        self.builder = self.builder.with_row_groups(vec![number]);
        self
    }

    /// Leaves out all but these columns.
    pub fn select(mut self, columns: &[&str]) -> Result<Self> {
        let roots: Result<Vec<_>, _> = columns
            .iter()
            .map(|name| self.builder.schema().index_of(name))
            .collect();
        let roots = roots.map_err(|error| self.snapshot.blame(&self.part, error.into()))?;
        let mask = ProjectionMask::roots(self.builder.parquet_schema(), roots);
        self.builder = self.builder.with_projection(mask);
        Ok(self)
    }

    pub fn for_each(self, mut visit: impl FnMut(RecordBatch) -> Result<()>) -> Result<()> {
        let blame = |error: ParquetError| self.snapshot.blame(&self.part, error.into());
        let mut batches = self.builder.build().map_err(blame)?;
        while let Some(batch) = wait(batches.next()) {
            visit(batch.map_err(blame)?)?;
        }
        Ok(())
    }
}

pub fn column<'a>(batch: &'a RecordBatch, name: &str) -> Result<&'a ArrayRef> {
    batch
        .column_by_name(name)
        .with_context(|| format!("the column {name} is missing"))
}

pub fn texts<'a>(batch: &'a RecordBatch, name: &str) -> Result<&'a StringArray> {
    column(batch, name)?
        .as_string_opt()
        .with_context(|| format!("the column {name} is not text"))
}

pub fn numbers<'a, T: arrow::datatypes::ArrowPrimitiveType>(
    batch: &'a RecordBatch,
    name: &str,
) -> Result<&'a arrow::array::PrimitiveArray<T>> {
    column(batch, name)?
        .as_primitive_opt()
        .with_context(|| format!("the column {name} is not {}", T::DATA_TYPE))
}

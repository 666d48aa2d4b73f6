//! How parts are encoded, written and read back.

use std::ops::Range;
use std::sync::Arc;

use anyhow::{Context, Result};
use bytes::Bytes;
use datafusion::arrow::array::{ArrayRef, AsArray, RecordBatch, StringArray};
use datafusion::arrow::datatypes::{Schema, SchemaRef};
use datafusion::parquet::arrow::arrow_reader::ArrowReaderOptions;
use datafusion::parquet::arrow::async_reader::AsyncFileReader;
use datafusion::parquet::arrow::{
    ArrowSchemaConverter, ArrowWriter, ParquetRecordBatchStreamBuilder, ProjectionMask,
};
use datafusion::parquet::basic::{Compression, Encoding, Type, ZstdLevel};
use datafusion::parquet::errors::{ParquetError, Result as ParquetResult};
use datafusion::parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};
use datafusion::parquet::file::properties::{EnabledStatistics, WriterProperties};
use futures::future::BoxFuture;
use futures::{FutureExt, StreamExt, TryFutureExt};
use object_store::{ObjectStore, ObjectStoreExt, path::Path};

use super::manifest::Part;
use super::snapshot::Snapshot;
use crate::runtime::wait;
use crate::store::Upload;

const ROW_GROUP_ROWS: usize = 1 << 17;
const ROW_GROUP_BYTES: usize = 64 << 20;
/// Median beats gain nothing from large row groups, which only hold memory.
const LARGE_ROW_BYTES: usize = 8 << 10;
/// Lets most footers be fetched in one request.
pub(crate) const FOOTER_BYTES: usize = 512 << 10;

/// Encodings that every Parquet reader in use understands.
pub(crate) fn properties(schema: &Schema) -> Result<WriterProperties> {
    let mut properties = WriterProperties::builder()
        .set_compression(Compression::ZSTD(ZstdLevel::try_new(1)?))
        .set_max_row_group_row_count(Some(ROW_GROUP_ROWS))
        .set_statistics_enabled(EnabledStatistics::Chunk)
        .set_offset_index_disabled(true)
        .set_write_batch_size(8192)
        .set_dictionary_enabled(false);
    for column in ArrowSchemaConverter::new().convert(schema)?.columns() {
        let path = column.path().clone();
        let in_list = column.max_rep_level() > 0;
        if in_list {
            properties =
                properties.set_column_statistics_enabled(path.clone(), EnabledStatistics::None);
        }
        properties = match column.physical_type() {
            // Neighbouring samples differ little.
            Type::INT32 if in_list => {
                properties.set_column_encoding(path, Encoding::DELTA_BINARY_PACKED)
            }
            Type::BYTE_ARRAY => properties.set_column_dictionary_enabled(path, true),
            _ => properties,
        };
    }
    Ok(properties.build())
}

/// One part being written.
pub(crate) struct PartWriter {
    pub(super) path: String,
    pub(super) file: ArrowWriter<Upload>,
}

impl PartWriter {
    pub fn new(upload: Upload, path: String, schema: SchemaRef) -> Result<Self> {
        let properties = properties(&schema)?;
        Ok(Self {
            path,
            file: ArrowWriter::try_new(upload, schema, Some(properties))?,
        })
    }

    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        self.file.write(batch)?;
        let bytes = self.file.in_progress_size();
        let has_large_rows = bytes > LARGE_ROW_BYTES * self.file.in_progress_rows();
        if bytes
            > if has_large_rows {
                ROW_GROUP_BYTES / 8
            } else {
                ROW_GROUP_BYTES
            }
        {
            self.file.flush()?;
        }
        Ok(())
    }

    pub fn rows(&self) -> u64 {
        let flushed: i64 = self
            .file
            .flushed_row_groups()
            .iter()
            .map(|group| group.num_rows())
            .sum();
        flushed as u64 + self.file.in_progress_rows() as u64
    }

    pub fn finish(mut self) -> Result<Part> {
        let rows = self.rows();
        self.file.finish()?;
        let bytes = self.file.bytes_written() as u64;
        let checksum = self.file.inner_mut().finish()?;
        Ok(Part {
            path: self.path,
            rows,
            bytes,
            checksum,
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
pub(crate) struct PartReader {
    path: String,
    builder: ParquetRecordBatchStreamBuilder<PartBytes>,
}

impl Snapshot {
    pub fn open(&self, part: &Part) -> Result<PartReader> {
        let reader = PartBytes {
            parts: Arc::clone(&self.parts),
            path: part.path.as_str().into(),
            size: part.bytes,
        };
        let builder = wait(ParquetRecordBatchStreamBuilder::new(reader))
            .with_context(|| format!("cannot read {}", part.path))?;
        // Batches of a few megabytes, whether a row is a beat or a minute of signal.
        let rows = ((2 << 20) * part.rows / part.bytes.max(1)).clamp(1, 8192);
        Ok(PartReader {
            path: part.path.clone(),
            builder: builder.with_batch_size(rows as usize),
        })
    }
}

impl PartReader {
    pub fn schema(&self) -> SchemaRef {
        Arc::clone(self.builder.schema())
    }

    /// Leaves out all but these columns.
    pub fn select(mut self, columns: &[&str]) -> Result<Self> {
        let roots: Result<Vec<_>, _> = columns
            .iter()
            .map(|name| self.builder.schema().index_of(name))
            .collect();
        let roots = roots.with_context(|| format!("cannot read {}", self.path))?;
        let mask = ProjectionMask::roots(self.builder.parquet_schema(), roots);
        self.builder = self.builder.with_projection(mask);
        Ok(self)
    }

    pub fn for_each(self, mut visit: impl FnMut(RecordBatch) -> Result<()>) -> Result<()> {
        let mut batches = self.builder.build()?;
        while let Some(batch) = wait(batches.next()) {
            visit(batch.with_context(|| format!("cannot read {}", self.path))?)?;
        }
        Ok(())
    }
}

pub(crate) fn column<'a>(batch: &'a RecordBatch, name: &str) -> Result<&'a ArrayRef> {
    batch
        .column_by_name(name)
        .with_context(|| format!("the column {name} is missing"))
}

pub(crate) fn texts<'a>(batch: &'a RecordBatch, name: &str) -> Result<&'a StringArray> {
    column(batch, name)?
        .as_string_opt()
        .with_context(|| format!("the column {name} is not text"))
}

pub(crate) fn numbers<'a, T: datafusion::arrow::datatypes::ArrowPrimitiveType>(
    batch: &'a RecordBatch,
    name: &str,
) -> Result<&'a datafusion::arrow::array::PrimitiveArray<T>> {
    column(batch, name)?
        .as_primitive_opt()
        .with_context(|| format!("the column {name} is not {}", T::DATA_TYPE))
}

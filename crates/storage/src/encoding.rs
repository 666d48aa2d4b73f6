//! Turns batches into row groups, on any thread and for any file of their schema.

use std::io::Write;
use std::sync::Arc;

use ::parquet::arrow::arrow_writer::{
    ArrowColumnChunk, ArrowRowGroupWriterFactory, compute_leaves,
};
use ::parquet::arrow::{ArrowSchemaConverter, ArrowWriter};
use ::parquet::basic::{Compression, Encoding, Type, ZstdLevel};
use ::parquet::column::writer::ColumnCloseResult;
use ::parquet::file::properties::{
    EnabledStatistics, WriterProperties, WriterPropertiesBuilder, WriterPropertiesPtr,
};
use ::parquet::file::writer::SerializedFileWriter;
use ::parquet::schema::types::ColumnDescPtr;
use anyhow::{Context, Result};
use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::{FieldRef, Schema, SchemaRef};
use bytes::Bytes;
use rayon::prelude::*;

use crate::lists;
use crate::rounded::are_rounded;
use crate::table::Content;

fn common_properties() -> Result<WriterPropertiesBuilder> {
    Ok(WriterProperties::builder()
        .set_compression(Compression::ZSTD(ZstdLevel::try_new(1)?))
        .set_offset_index_disabled(true)
        .set_write_batch_size(8192))
}

/// Encodings that every Parquet reader in use understands.
fn properties(schema: &SchemaRef, content: Content) -> Result<WriterProperties> {
    let mut properties = common_properties()?
        .set_statistics_enabled(EnabledStatistics::Chunk)
        .set_dictionary_enabled(false);
    for column in ArrowSchemaConverter::new().convert(schema)?.columns() {
        let path = column.path().clone();
        let in_list = column.max_rep_level() > 0;
        if in_list {
            properties =
                properties.set_column_statistics_enabled(path.clone(), EnabledStatistics::None);
        }
        // A row group of `signals` has few rows, and median beats shrink by only 5%.
        let holds_samples = in_list && path.parts().last().is_some_and(|name| name == "item");
        let left_plain = if holds_samples {
            Content::Floats
        } else {
            Content::Counts
        };
        if content == left_plain {
            properties = properties.set_column_compression(path.clone(), Compression::UNCOMPRESSED);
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

pub struct Encoder(Vec<FieldEncoder>);

/// Each field has a factory of its own, because a writer that goes unused still sets up its compressor.
struct FieldEncoder {
    field: FieldRef,
    factory: ArrowRowGroupWriterFactory,
    /// Its first Parquet column.
    leaf: ColumnDescPtr,
    compression: Compression,
    /// For median beats, where they are rounded.
    with_dictionary: Option<ArrowRowGroupWriterFactory>,
}

/// A row group that belongs to no file yet.
pub struct Encoded(Vec<Chunk>);

enum Chunk {
    Lists(Bytes, ColumnCloseResult),
    Other(ArrowColumnChunk),
}

impl Encoder {
    /// Begins a file.
    pub fn begin<W: Write + Send>(
        sink: W,
        schema: SchemaRef,
        content: Content,
    ) -> Result<(Self, SerializedFileWriter<W>)> {
        let properties = properties(&schema, content)?;
        let (file, _) = ArrowWriter::try_new(sink, Arc::clone(&schema), Some(properties))?
            .into_serialized_writer()?;
        let fields = schema.fields().iter();
        let fields = fields.map(|field| FieldEncoder::new(field, file.properties(), content));
        Ok((Self(fields.collect::<Result<_>>()?), file))
    }

    /// One row group of these columns, each of which is dropped once it is encoded.
    pub fn encode_columns(&self, columns: impl Iterator<Item = ArrayRef>) -> Result<Encoded> {
        let mut chunks = Vec::new();
        for (field, column) in self.0.iter().zip(columns) {
            chunks.extend(field.encode(&[&column])?);
        }
        Ok(Encoded(chunks))
    }

    /// One row group of all the batches.
    pub fn encode(&self, batches: &[RecordBatch]) -> Result<Encoded> {
        let encode = |(index, field): (usize, &FieldEncoder)| {
            field.encode(&Vec::from_iter(
                batches.iter().map(|batch| batch.column(index)),
            ))
        };
        let chunks: Result<Vec<_>> = if batches.len() > 1 && rayon::current_num_threads() > 1 {
            self.0.par_iter().enumerate().map(encode).collect()
        } else {
            self.0.iter().enumerate().map(encode).collect()
        };
        Ok(Encoded(chunks?.into_iter().flatten().collect()))
    }
}

impl FieldEncoder {
    fn new(field: &FieldRef, properties: &WriterPropertiesPtr, content: Content) -> Result<Self> {
        let alone = Arc::new(Schema::new([Arc::clone(field)]));
        let columns = ArrowSchemaConverter::new().convert(&alone)?;
        let factory = |properties| {
            let file =
                SerializedFileWriter::new(std::io::sink(), columns.root_schema_ptr(), properties)?;
            anyhow::Ok(ArrowRowGroupWriterFactory::new(&file, Arc::clone(&alone)))
        };
        let may_be_rounded = content == Content::Floats && field.data_type().is_nested();
        let with_dictionary = may_be_rounded.then(|| {
            let properties = common_properties()?.set_statistics_enabled(EnabledStatistics::None);
            factory(Arc::new(properties.build()))
        });
        let leaf = columns
            .columns()
            .first()
            .context("Parquet cannot hold an empty struct")?;
        Ok(Self {
            field: Arc::clone(field),
            factory: factory(Arc::clone(properties))?,
            with_dictionary: with_dictionary.transpose()?,
            leaf: Arc::clone(leaf),
            compression: properties.compression(leaf.path()),
        })
    }

    fn encode(&self, arrays: &[&ArrayRef]) -> Result<Vec<Chunk>> {
        let with_dictionary = (self.with_dictionary.as_ref())
            .filter(|_| are_rounded(arrays.iter().map(|array| array.as_ref())));
        if with_dictionary.is_none()
            && let Some((bytes, closed)) = lists::encode(arrays, &self.leaf, self.compression)?
        {
            return Ok(vec![Chunk::Lists(bytes, closed)]);
        }
        let mut writers = (with_dictionary.unwrap_or(&self.factory)).create_column_writers(0)?;
        for array in arrays {
            for (leaf, writer) in compute_leaves(&self.field, array)?.iter().zip(&mut writers) {
                writer.write(leaf)?;
            }
        }
        let chunks = writers
            .into_iter()
            .map(|writer| Ok(Chunk::Other(writer.close()?)));
        chunks.collect()
    }
}

impl Encoded {
    pub fn append_to<W: Write + Send>(self, file: &mut SerializedFileWriter<W>) -> Result<()> {
        let mut row_group = file.next_row_group()?;
        for chunk in self.0 {
            match chunk {
                Chunk::Lists(bytes, closed) => row_group.append_column(&bytes, closed)?,
                Chunk::Other(chunk) => chunk.append_to_row_group(&mut row_group)?,
            }
        }
        row_group.close()?;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use ::parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
    use arrow::array::ListArray;
    use arrow::compute::concat_batches;
    use arrow::datatypes::{Float64Type, Int32Type};
    use proptest::prelude::*;

    use super::*;

    type Lists = Vec<Option<Vec<Option<i32>>>>;

    fn lists() -> impl Strategy<Value = Lists> {
        let list = (0..32, prop_oneof![0..3usize, 0..400usize]).prop_flat_map(|(shift, length)| {
            let item = any::<i32>().prop_map(move |value| value >> shift);
            prop::collection::vec(prop::option::weighted(0.9995, item), length)
        });
        prop::collection::vec(prop::option::weighted(0.8, list), 3..8)
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn both_readers_find_the_lists_that_were_written(lists in lists()) {
            let halves = lists.iter().map(|list| Some(list.as_ref()?.iter().map(|item| Some(f64::from((*item)?) / 2.0))));
            let columns: [(_, ArrayRef, _); 2] = [
                ("counts", Arc::new(ListArray::from_iter_primitive::<Int32Type, _, _>(lists.clone())), true),
                ("floats", Arc::new(ListArray::from_iter_primitive::<Float64Type, _, _>(halves)), true),
            ];
            let all = RecordBatch::try_from_iter_with_nullable(columns).unwrap();
            let batches = [all.slice(1, 1), all.slice(2, lists.len() - 2)];
            let expected = concat_batches(&all.schema(), &batches).unwrap();

            let (encoder, mut file) = Encoder::begin(Vec::new(), all.schema(), Content::Rows).unwrap();
            encoder.encode(&batches).unwrap().append_to(&mut file).unwrap();
            let bytes = Bytes::from(file.into_inner().unwrap());
            let reader = ParquetRecordBatchReaderBuilder::try_new(bytes.clone()).unwrap();
            let chunk = reader.metadata().row_group(0).column(0).clone();
            prop_assert_eq!(&reader.build().unwrap().next().unwrap().unwrap(), &expected);

            let own = lists::decode(&Arc::new(bytes), &chunk, expected.num_rows(), &all.schema().fields()[0]);
            let is_complete = lists.iter().flatten().flatten().all(Option::is_some);
            prop_assert!(own.is_some() || !is_complete);
            prop_assert!(own.is_none_or(|own| &own == expected.column(0)));
        }
    }
}

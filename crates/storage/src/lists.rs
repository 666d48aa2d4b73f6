//! Column chunks of waveforms, written and read a list at a time.
//!
//! They are ordinary Parquet. Whatever does not fit here, such as a missing
//! sample, is left to the `parquet` crate.

use std::cell::RefCell;
use std::sync::Arc;

use ::parquet::basic::{Compression, Encoding};
use ::parquet::column::page::{CompressedPage, Page, PageWriter};
use ::parquet::column::writer::ColumnCloseResult;
use ::parquet::file::metadata::ColumnChunkMetaData;
use ::parquet::file::reader::{ChunkReader, SerializedPageReader};
use ::parquet::file::writer::{SerializedPageWriter, TrackedWrite};
use ::parquet::schema::types::ColumnDescPtr;
use anyhow::Result;
use arrow::array::{Array, ArrayRef, AsArray, Int32Array, ListArray};
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::datatypes::{
    ArrowPrimitiveType, DataType, FieldRef, Float64Type, Int32Type, ToByteSlice,
};
use bytes::Bytes;
use ecglake_pages::{delta, levels};

/// A chunk is one page, whose size must fit 31 bits.
const MOST_VALUES: usize = 1 << 26;
/// A shorter page is not worth compressing.
const LEAST_COMPRESSED_BYTES: usize = 256;

/// Whether the column is a nullable list of nullable items.
fn has_plain_levels(column: &ColumnDescPtr) -> bool {
    (column.max_rep_level(), column.max_def_level()) == (1, 3)
}

/// The chunk of `column` that holds these arrays, if they are lists of
/// 32-bit integers or of 64-bit floats without NULL items.
pub fn encode(
    arrays: &[&ArrayRef],
    column: &ColumnDescPtr,
    compression: Compression,
) -> Result<Option<(Bytes, ColumnCloseResult)>> {
    if !has_plain_levels(column) {
        return Ok(None);
    }
    let mut page = Vec::new();
    let (count, encoding) = if let Some((lengths, lists)) = unnest::<Int32Type>(arrays) {
        let count = levels::write(&lengths, &mut page);
        delta::write(&lists, &mut page);
        (count, Encoding::DELTA_BINARY_PACKED)
    } else if let Some((lengths, lists)) = unnest::<Float64Type>(arrays) {
        let count = levels::write(&lengths, &mut page);
        page.reserve_exact(size_of::<f64>() * count);
        for list in lists {
            page.extend_from_slice(list.to_byte_slice());
        }
        (count, Encoding::PLAIN)
    } else {
        return Ok(None);
    };

    let uncompressed_size = page.len();
    let (page, compression) = match compression {
        Compression::ZSTD(level) if page.len() >= LEAST_COMPRESSED_BYTES => {
            (compress(&page, level.compression_level())?, compression)
        }
        _ => (page, Compression::UNCOMPRESSED),
    };
    let mut chunk = TrackedWrite::new(Vec::with_capacity(page.len() + 64));
    let page = Page::DataPage {
        buf: page.into(),
        num_values: count as u32,
        encoding,
        def_level_encoding: Encoding::RLE,
        rep_level_encoding: Encoding::RLE,
        statistics: None,
    };
    let written = SerializedPageWriter::new(&mut chunk)
        .write_page(CompressedPage::new(page, uncompressed_size))?;
    let metadata = ColumnChunkMetaData::builder(Arc::clone(column))
        .set_compression(compression)
        .set_encodings(vec![Encoding::RLE, encoding])
        .set_num_values(count as i64)
        .set_data_page_offset(0)
        .set_total_compressed_size(written.compressed_size as i64)
        .set_total_uncompressed_size(written.uncompressed_size as i64);
    let closed = ColumnCloseResult {
        bytes_written: written.bytes_written,
        rows_written: arrays.iter().map(|array| array.len() as u64).sum(),
        metadata: metadata.build()?,
        bloom_filter: None,
        column_index: None,
        offset_index: None,
    };
    Ok(Some((chunk.into_inner()?.into(), closed)))
}

/// Each row's length, and the items of those that are not NULL.
#[expect(clippy::type_complexity)]
fn unnest<'a, T: ArrowPrimitiveType>(
    arrays: &[&'a ArrayRef],
) -> Option<(Vec<Option<usize>>, Vec<&'a [T::Native]>)> {
    let (mut lengths, mut slices) = (Vec::new(), Vec::new());
    for array in arrays {
        let lists = array.as_list_opt::<i32>()?;
        let items = lists.values().as_primitive_opt::<T>()?;
        if items.null_count() > 0 {
            return None;
        }
        for (row, ends) in lists.value_offsets().windows(2).enumerate() {
            let list = lists
                .is_valid(row)
                .then(|| &items.values()[ends[0] as usize..ends[1] as usize]);
            lengths.push(list.map(<[_]>::len));
            slices.extend(list);
        }
    }
    (lengths.iter().flatten().sum::<usize>() <= MOST_VALUES).then_some((lengths, slices))
}

// Setting either up asks the processor what it can do, which is slow in a virtual machine.
thread_local! {
    static COMPRESSOR: RefCell<zstd::bulk::Compressor<'static>> = RefCell::default();
    static DECOMPRESSOR: RefCell<zstd::bulk::Decompressor<'static>> = RefCell::default();
}

fn compress(page: &[u8], level: i32) -> std::io::Result<Vec<u8>> {
    COMPRESSOR.with_borrow_mut(|compressor| {
        compressor.set_compression_level(level)?;
        compressor.compress(page)
    })
}

fn decompress(page: Bytes, chunk: &ColumnChunkMetaData) -> Option<Bytes> {
    match chunk.compression() {
        Compression::UNCOMPRESSED => Some(page),
        Compression::ZSTD(_) => DECOMPRESSOR.with_borrow_mut(|decompressor| {
            let most = usize::try_from(chunk.uncompressed_size()).ok()?;
            let page = decompressor.decompress(&page, most.min(8 * MOST_VALUES));
            Some(page.ok()?.into())
        }),
        _ => None,
    }
}

/// The lists of 32-bit integers in a chunk of `rows` rows, if [`encode`] wrote it.
pub fn decode<R: ChunkReader>(
    file: &Arc<R>,
    chunk: &ColumnChunkMetaData,
    rows: usize,
    field: &FieldRef,
) -> Option<ArrayRef> {
    let DataType::List(item) = field.data_type() else {
        return None;
    };
    if *item.data_type() != DataType::Int32 || !has_plain_levels(&chunk.column_descr_ptr()) {
        return None;
    }
    let as_stored = chunk
        .clone()
        .into_builder()
        .set_compression(Compression::UNCOMPRESSED)
        .build()
        .ok()?;
    let mut pages = SerializedPageReader::new(Arc::clone(file), &as_stored, rows, None).ok()?;
    let Page::DataPage {
        buf,
        num_values,
        encoding: Encoding::DELTA_BINARY_PACKED,
        def_level_encoding: Encoding::RLE,
        rep_level_encoding: Encoding::RLE,
        ..
    } = pages.next()?.ok()?
    else {
        return None;
    };
    let mut page = &decompress(buf, chunk)?[..];
    let lengths = levels::read(&mut page, num_values as usize, rows)?;
    let count = lengths.iter().flatten().sum();
    if lengths.len() != rows || count > MOST_VALUES || pages.next().is_some() {
        return None;
    }
    let mut values = Vec::new();
    delta::read(page, count, &mut values)?;
    let lists = ListArray::try_new(
        Arc::clone(item),
        OffsetBuffer::from_lengths(lengths.iter().map(|length| length.unwrap_or(0))),
        Arc::new(Int32Array::from(values)),
        Some(NullBuffer::from_iter(lengths.iter().map(Option::is_some))),
    );
    Some(Arc::new(lists.ok()?))
}

const _: () = assert!(
    cfg!(target_endian = "little"),
    "floats are stored as they lie in memory"
);

//! HDF5, through `hdf5-reader`. Links to other files are never followed.

use std::collections::HashSet;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use hdf5_reader::storage::{BlockCacheStorage, Storage, StorageBuffer};
use hdf5_reader::{
    Attribute, ByteOrder, Dataset, Datatype, FilterRegistry, H5Type, Hdf5File, OpenOptions,
    SliceInfo, SliceInfoElem,
};

pub use super::read_single as read;
use super::store::{Array, Elements, Kind, Store, as_texts, within};
use crate::binary::Number;
use crate::error::Result;
use crate::source::Source;
use crate::{File, limits};

pub const SIGNATURE: &[u8] = b"\x89HDF\r\n\x1A\n";
/// Reads up to this size are mostly of the file's structure, and go through a cache.
const BLOCK_BYTES: usize = 32 << 10;
const CACHED_BLOCKS: usize = 256;
const CHUNK_CACHE_BYTES: usize = 16 << 20;
/// The filter of h5py's `compression="lzf"`.
const LZF: u16 = 32_000;

type Hdf5Result<T> = hdf5_reader::error::Result<T>;
type Hdf5Error = hdf5_reader::error::Error;

pub fn detect(source: &Source) -> bool {
    source.head.starts_with(SIGNATURE)
}

/// The file's bytes. It remembers a failure to fetch them, which the library may pass over.
#[derive(Clone)]
struct Fetcher {
    file: Arc<dyn File>,
    failure: Arc<OnceLock<String>>,
}

impl Storage for Fetcher {
    fn len(&self) -> u64 {
        self.file.size()
    }

    fn read_range(&self, offset: u64, len: usize) -> Hdf5Result<StorageBuffer> {
        let end = offset
            .checked_add(len as u64)
            .filter(|&end| end <= self.len());
        let end = end.ok_or(Hdf5Error::OffsetOutOfBounds(offset))?;
        let bytes = (self.file.read(offset..end))
            .inspect_err(|error| drop(self.failure.set(error.to_string())))?;
        StorageBuffer::from_shared_owner(Arc::new(bytes), 0, len)
    }
}

impl Fetcher {
    /// Calls the library, and turns its failures into ours.
    fn call<T>(&self, call: impl FnOnce() -> Hdf5Result<T>) -> Result<T> {
        let outcome = catch_unwind(AssertUnwindSafe(call));
        if let Some(failure) = self.failure.get() {
            return Err(std::io::Error::other(failure.clone()).into());
        }
        let mut error = match outcome {
            Ok(Ok(value)) => return Ok(value),
            Ok(Err(error)) => error,
            Err(_) => bail!(Malformed, "the HDF5 file is damaged"),
        };
        while let Hdf5Error::Context { source, .. } = error {
            error = *source;
        }
        Err(match error {
            Hdf5Error::UnsupportedFilter(filter) => error!(
                Unsupported,
                "the HDF5 filter {filter} is not read; save the file with gzip, LZF or no compression"
            ),
            Hdf5Error::UnsupportedLayoutClass(3) => error!(
                Unsupported,
                "virtual HDF5 datasets are not read; give the files that they point to"
            ),
            Hdf5Error::ResourceLimit(what) => error!(TooLarge, "in the HDF5 file, {what}"),
            error => error!(Malformed, "the HDF5 file is damaged or cut short ({error})"),
        })
    }
}

struct Cached {
    direct: Fetcher,
    blocks: BlockCacheStorage,
}

impl Storage for Cached {
    fn len(&self) -> u64 {
        self.direct.len()
    }

    fn read_range(&self, offset: u64, len: usize) -> Hdf5Result<StorageBuffer> {
        match len <= BLOCK_BYTES {
            true => self.blocks.read_range(offset, len),
            false => self.direct.read_range(offset, len),
        }
    }
}

pub fn open(file: &Arc<dyn File>) -> Result<Store> {
    let fetcher = Fetcher {
        file: file.clone(),
        failure: Arc::default(),
    };
    let storage = Cached {
        direct: fetcher.clone(),
        blocks: BlockCacheStorage::new(Arc::new(fetcher.clone()), BLOCK_BYTES, CACHED_BLOCKS),
    };
    let mut filters = FilterRegistry::new();
    filters.register(LZF, Box::new(|_, bytes, _| expand_lzf(bytes)));
    let most_bytes = limits::CHUNK_BYTES.min(limits::array_bytes(file.size())) as usize;
    let options = OpenOptions::default()
        .with_filter_registry(filters)
        .with_chunk_cache_bytes(CHUNK_CACHE_BYTES)
        .with_max_chunk_bytes(most_bytes)
        .with_max_read_bytes(most_bytes);
    let root = fetcher
        .call(|| Hdf5File::from_storage_with_options(Arc::new(storage), options)?.root_group())?;

    let (mut store, mut seen) = (Store::default(), HashSet::new());
    let mut groups = vec![(root, String::new(), 0)];
    while let Some((group, path, depth)) = groups.pop() {
        // Links can lead to an object twice, or in a circle.
        if !seen.insert(group.address()) {
            continue;
        }
        limits::check("levels of HDF5 groups", depth, limits::DEPTH)?;
        let (below, datasets) = fetcher.call(|| group.members())?;
        let count = seen.len() + groups.len() + below.len() + datasets.len();
        limits::check("HDF5 groups and datasets", count, limits::ARRAYS)?;
        add_attributes(&mut store, &path, fetcher.call(|| group.attributes())?);
        for dataset in datasets.into_iter().filter(|d| seen.insert(d.address())) {
            let path = within(&path, dataset.name());
            add_attributes(
                &mut store,
                &path,
                fetcher.call(|| Ok(dataset.attributes()))?,
            );
            store.add(Array {
                path,
                shape: dataset.shape().into(),
                kind: kind(dataset.dtype()),
                elements: Arc::new(Stored(dataset, fetcher.clone())),
            });
        }
        for group in below.into_iter().rev() {
            let path = within(&path, group.name());
            groups.push((group, path, depth + 1));
        }
    }
    Ok(store)
}

fn add_attributes(store: &mut Store, owner: &str, attributes: Vec<Attribute>) {
    for attribute in attributes {
        let values = match (kind(&attribute.datatype), &attribute.decoded_strings) {
            (_, Some(texts)) => texts.clone(),
            (Kind::Number { number, big_endian }, _) => {
                as_texts(&attribute.raw_data, number, big_endian)
            }
            _ => attribute.read_strings().unwrap_or_default(),
        };
        store.add_attribute(owner, &attribute.name, values);
    }
}

fn kind(datatype: &Datatype) -> Kind {
    let (number, order) = match *datatype {
        Datatype::FixedPoint {
            size: size @ (1 | 2 | 4 | 8),
            signed,
            byte_order,
        } => match signed {
            true => (Number::Signed(size.into()), byte_order),
            false => (Number::Unsigned(size.into()), byte_order),
        },
        Datatype::FloatingPoint {
            size: size @ (2 | 4 | 8),
            byte_order,
        } => (Number::Float(size.into()), byte_order),
        Datatype::String { .. } => return Kind::Text,
        Datatype::VarLen {
            kind: hdf5_reader::messages::datatype::VarLenKind::String,
            ..
        } => return Kind::Text,
        _ => return Kind::Other,
    };
    let big_endian = order == ByteOrder::BigEndian;
    Kind::Number { number, big_endian }
}

/// An element as it is stored, so that one decoder serves every format of arrays.
#[derive(Clone)]
struct Raw<const N: usize>([u8; N]);

impl<const N: usize> H5Type for Raw<N> {
    fn hdf5_type() -> Datatype {
        Datatype::Opaque {
            size: N as u32,
            tag: String::new(),
        }
    }

    fn from_bytes(bytes: &[u8], _: &Datatype) -> Hdf5Result<Self> {
        let element = bytes.first_chunk().copied().map(Self);
        element.ok_or_else(|| Hdf5Error::InvalidData("an element is incomplete".into()))
    }

    fn element_size(_: &Datatype) -> usize {
        N
    }

    fn decode_vec(raw: &[u8], _: &Datatype, count: usize) -> Option<Hdf5Result<Vec<Self>>> {
        let elements = raw.as_chunks().0.get(..count)?;
        Some(Ok(elements.iter().copied().map(Self).collect()))
    }
}

struct Stored(Dataset, Fetcher);

impl Stored {
    fn slice<const N: usize>(&self, slice: &SliceInfo) -> Hdf5Result<Bytes> {
        let (elements, _) = self
            .0
            .read_slice::<Raw<N>>(slice)?
            .into_raw_vec_and_offset();
        let elements: Vec<[u8; N]> = elements.into_iter().map(|raw| raw.0).collect();
        Ok(elements.into_flattened().into())
    }
}

impl Elements for Stored {
    fn numbers(&self, ranges: &[Range<u64>]) -> Result<Bytes> {
        let along = |range: &Range<u64>| SliceInfoElem::Slice {
            start: range.start,
            end: range.end,
            step: 1,
        };
        let slice = SliceInfo {
            selections: ranges.iter().map(along).collect(),
        };
        self.1.call(|| match self.0.raw_element_size()? {
            _ if ranges.is_empty() => Ok(self.0.read_raw_bytes()?.into()),
            1 => self.slice::<1>(&slice),
            2 => self.slice::<2>(&slice),
            4 => self.slice::<4>(&slice),
            _ => self.slice::<8>(&slice),
        })
    }

    fn texts(&self) -> Result<Vec<String>> {
        self.1.call(|| self.0.read_strings())
    }

    fn rows_together(&self) -> u64 {
        let rows = self.0.chunks().and_then(|chunk| chunk.first().copied());
        rows.map_or(1, u64::from)
    }
}

/// LZF: runs of literal bytes, and copies from up to 8 KiB back.
fn expand_lzf(mut input: &[u8]) -> Hdf5Result<Vec<u8>> {
    let damaged = || Hdf5Error::DecompressionError("LZF".into());
    let mut output = Vec::new();
    while let Some(&control) = input.split_off_first() {
        let (mut length, low) = (usize::from(control >> 5), usize::from(control & 31));
        if length == 0 {
            output.extend_from_slice(input.split_off(..=low).ok_or_else(damaged)?);
            continue;
        }
        let mut next =
            || (input.split_off_first().map(|&byte| usize::from(byte))).ok_or_else(damaged);
        if length == 7 {
            length += next()?;
        }
        let from = output.len().checked_sub((low << 8) + next()? + 1);
        let from = from.filter(|_| (output.len() as u64) < limits::CHUNK_BYTES);
        let from = from.ok_or_else(damaged)?;
        for at in from..from + length + 2 {
            output.push(output[at]);
        }
    }
    Ok(output)
}

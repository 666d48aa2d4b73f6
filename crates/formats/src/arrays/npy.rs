//! NumPy's `.npy`: a header that is a Python literal, then the elements of one array.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;

pub use super::read_single as read;
use super::store::{Array, Elements, Kind, Store};
use crate::binary::{Number, c_string, unsigned};
use crate::error::Result;
use crate::source::Source;
use crate::{File, limits};

pub const SIGNATURE: &[u8] = b"\x93NUMPY";
/// No header of an array of numbers or text is longer.
pub const HEADER_BYTES: u64 = 4096;
/// Runs that lie closer than this are fetched together, in windows of the second size.
const NEAR_BYTES: u64 = 8 << 10;
const WINDOW_BYTES: u64 = 1 << 20;

pub fn detect(source: &Source) -> bool {
    source.head.starts_with(SIGNATURE)
}

pub fn open(file: &Arc<dyn File>) -> Result<Store> {
    let start = file.read(0..file.size().min(HEADER_BYTES))?;
    let (mut store, whole) = (Store::default(), file.clone());
    store.add(array("", &start, file.size(), move || Ok(whole.clone()))?);
    Ok(store)
}

/// The array of a file of `size` bytes that begins with `start`, and that `content` opens.
pub fn array(
    path: &str,
    start: &[u8],
    size: u64,
    content: impl Fn() -> Result<Arc<dyn File>> + Send + Sync + 'static,
) -> Result<Array> {
    let (offset, length) = match start.strip_prefix(SIGNATURE) {
        Some([1, _, a, b, ..]) => (10, unsigned(&[*a, *b], false)),
        Some([2 | 3, _, a, b, c, d, ..]) => (12, unsigned(&[*a, *b, *c, *d], false)),
        _ => bail!(Malformed, "the array has no NumPy header"),
    };
    let end = offset + length;
    if end > size {
        bail!(Truncated, "the NumPy header is incomplete");
    }
    let header = String::from_utf8_lossy(&start[offset as usize..start.len().min(end as usize)]);
    let header = header.replace([' ', '\'', '"'], "");
    let value = |key: &str, last: char| header.rsplit_once(key)?.1.split(last).next();
    let descr = value("descr:", ',').unwrap_or_default();
    let (kind, width) = element_type(descr);
    let lengths = value("shape:(", ')').map(|shape| shape.split_terminator(','));
    let shape = lengths.and_then(|all| all.map(|n| n.trim_end_matches('L').parse().ok()).collect());
    let shape: Vec<u64> = match shape {
        Some(shape) => shape,
        None if descr.starts_with('[') => Vec::new(),
        None => bail!(Malformed, "the NumPy header states no shape"),
    };
    let bytes = (shape.iter()).try_fold(width, |bytes, &length| bytes.checked_mul(length.max(1)));
    if bytes.is_none_or(|bytes| bytes > size - end && !shape.contains(&0)) {
        bail!(Truncated, "the array holds fewer elements than its shape");
    }
    let elements = Stored {
        content: Box::new(content),
        offset: end,
        shape: shape.clone(),
        width,
        is_fortran: header.contains("fortran_order:True"),
        descr: descr.into(),
    };
    Ok(Array {
        path: path.into(),
        shape,
        kind,
        elements: Arc::new(elements),
    })
}

/// The kind and the bytes of an element whose type is written like `<f4`.
fn element_type(descr: &str) -> (Kind, u64) {
    let size = descr.get(2..).and_then(|size| size.parse::<u16>().ok());
    let width = usize::from(size.unwrap_or(0));
    let number = match (descr.as_bytes().get(1), width) {
        (Some(b'i'), 1 | 2 | 4 | 8) => Number::Signed(width),
        (Some(b'u'), 1 | 2 | 4 | 8) => Number::Unsigned(width),
        (Some(b'f'), 2 | 4 | 8) => Number::Float(width),
        (Some(b'S'), 1..) => return (Kind::Text, width as u64),
        (Some(b'U'), 1..) => return (Kind::Text, 4 * width as u64),
        (Some(b'O'), _) => return (Kind::Pickle, 0),
        _ => return (Kind::Other, 0),
    };
    let big_endian = descr.starts_with('>');
    (Kind::Number { number, big_endian }, width as u64)
}

struct Stored {
    content: Box<dyn Fn() -> Result<Arc<dyn File>> + Send + Sync>,
    offset: u64,
    shape: Vec<u64>,
    width: u64,
    /// Whether the first axis runs fastest.
    is_fortran: bool,
    descr: String,
}

/// The position of each element within `ranges`, in their order, where an axis has these strides.
fn positions<'a>(ranges: &'a [Range<u64>], strides: &'a [u64]) -> impl Iterator<Item = u64> + 'a {
    let count: u64 = ranges.iter().map(|range| range.end - range.start).product();
    (0..count).map(move |mut index| {
        let along = |(range, stride): (&Range<u64>, &u64)| {
            let length = range.end - range.start;
            let position = range.start + index % length;
            index /= length;
            position * stride
        };
        ranges.iter().zip(strides).rev().map(along).sum()
    })
}

/// The bytes from one element to the next along each axis, where the last axis runs fastest.
fn strides(shape: &[u64], width: u64) -> Vec<u64> {
    let stride = |axis: usize| width * shape[axis + 1..].iter().product::<u64>();
    (0..shape.len()).map(stride).collect()
}

impl Stored {
    /// The elements within `ranges` of an array of `shape` whose last axis runs fastest.
    fn gather(&self, shape: &[u64], ranges: &[Range<u64>]) -> Result<Bytes> {
        let (file, strides) = ((self.content)()?, strides(shape, self.width));
        // The axes after the last that is cut make one run with it.
        let cut = (0..shape.len()).rfind(|&axis| ranges[axis] != (0..shape[axis]));
        let Some(cut) = cut else {
            let bytes = self.width * shape.iter().product::<u64>();
            return Ok(file.read(self.offset..self.offset + bytes)?);
        };
        let first = self.offset + ranges[cut].start * strides[cut];
        let run = (ranges[cut].end - ranges[cut].start) * strides[cut];
        let is_near = cut > 0 && strides[cut - 1] <= NEAR_BYTES;
        let (mut output, mut window, mut from) = (Vec::new(), Bytes::new(), 0);
        for start in positions(&ranges[..cut], &strides).map(|position| first + position) {
            if start + run > from + window.len() as u64 {
                let wanted = if is_near { WINDOW_BYTES } else { run };
                (window, from) = (file.read(start..file.size().min(start + wanted))?, start);
            }
            output.extend_from_slice(&window[(start - from) as usize..][..run as usize]);
        }
        Ok(output.into())
    }
}

impl Elements for Stored {
    fn numbers(&self, ranges: &[Range<u64>]) -> Result<Bytes> {
        if ranges.iter().any(Range::is_empty) {
            return Ok(Bytes::new());
        } else if !self.is_fortran {
            return self.gather(&self.shape, ranges);
        }
        let shape: Vec<u64> = self.shape.iter().rev().copied().collect();
        let reversed: Vec<_> = ranges.iter().rev().cloned().collect();
        let stored = self.gather(&shape, &reversed)?;
        let lengths: Vec<u64> = reversed.iter().map(|r| r.end - r.start).collect();
        let mut strides = strides(&lengths, self.width);
        strides.reverse();
        let whole: Vec<_> = lengths.iter().rev().map(|&length| 0..length).collect();
        let element = |at: u64| &stored[at as usize..][..self.width as usize];
        Ok(positions(&whole, &strides)
            .flat_map(element)
            .copied()
            .collect())
    }

    fn texts(&self) -> Result<Vec<String>> {
        let bytes = self.width * self.shape.iter().product::<u64>();
        limits::check("bytes of text in an array", bytes, limits::CHUNK_BYTES)?;
        let whole: Vec<_> = self.shape.iter().map(|&length| 0..length).collect();
        let text = |element: &[u8]| {
            if !self.descr.contains('U') {
                return c_string(element);
            }
            let code = |unit: &[u8]| unsigned(unit, self.descr.starts_with('>')) as u32;
            let codes = element.chunks(4).map(code).take_while(|&code| code != 0);
            codes.filter_map(char::from_u32).collect()
        };
        let bytes = self.numbers(&whole)?;
        Ok(bytes.chunks(self.width as usize).map(text).collect())
    }

    fn rows_together(&self) -> u64 {
        match self.is_fortran {
            true => self.shape.first().copied().unwrap_or(1),
            false => 1,
        }
    }
}

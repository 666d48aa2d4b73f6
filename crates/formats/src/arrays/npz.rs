//! NumPy's `.npz`: a zip file of `.npy` files.

use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;
use zip::result::ZipError;
use zip::{CompressionMethod, ZipArchive};

use super::npy;
pub use super::read_single as read;
use super::store::Store;
use crate::error::Result;
use crate::source::Source;
use crate::{Error, File, limits, spill};

const READ_AHEAD_BYTES: u64 = 64 << 10;

pub fn detect(source: &Source) -> bool {
    is_npz(source.name, &source.head)
}

pub fn is_npz(name: &str, start: &[u8]) -> bool {
    start.starts_with(b"PK")
        && crate::source::split_name(name)
            .1
            .eq_ignore_ascii_case("npz")
}

fn damaged(error: impl Into<ZipError>) -> Error {
    match error.into() {
        ZipError::Io(error) if error.kind() == io::ErrorKind::Other => error.into(),
        error => error!(Malformed, "the .npz file is damaged or cut short ({error})"),
    }
}

pub fn open(file: &Arc<dyn File>) -> Result<Store> {
    let stream = Stream {
        file: file.clone(),
        position: 0,
        ahead: Bytes::new(),
    };
    let mut archive = ZipArchive::new(stream).map_err(damaged)?;
    limits::check("arrays", archive.len(), limits::ARRAYS)?;
    // Small arrays are unpacked whenever they are read, and a large one only once.
    let last_unpacked = Arc::new(Mutex::new(None::<(usize, Arc<dyn File>)>));
    let (mut store, mut total) = (Store::default(), 0u64);
    for number in 0..archive.len() {
        let zip = archive.clone();
        let mut member = archive.by_index(number).map_err(damaged)?;
        let name = member.name().map_err(damaged)?.into_owned();
        let Some(path) = name.strip_suffix(".npy") else {
            continue;
        };
        let size = member.size();
        total = total.saturating_add(size);
        limits::check(
            "decompressed bytes",
            total,
            limits::array_bytes(file.size()),
        )?;
        let mut start = Vec::new();
        let read = member
            .by_ref()
            .take(npy::HEADER_BYTES)
            .read_to_end(&mut start);
        read.map_err(damaged)?;
        let is_plain = member.compression() == CompressionMethod::Stored;
        let place = member
            .data_start()
            .map(|start| start..start.saturating_add(size));
        let (file, last_unpacked) = (file.clone(), last_unpacked.clone());
        let content = move || -> Result<Arc<dyn File>> {
            if let Some(place) = place.clone().filter(|p| is_plain && p.end <= file.size()) {
                return Ok(Arc::new(Member(file.clone(), place)));
            }
            let unpack = || spill::unpack(zip.clone().by_index(number).map_err(damaged)?, size);
            if size <= READ_AHEAD_BYTES {
                return unpack();
            }
            let mut last = last_unpacked.lock().unwrap_or_else(PoisonError::into_inner);
            let kept = last.take().filter(|(own, _)| *own == number);
            let content = kept.map_or_else(unpack, |(_, content)| Ok(content))?;
            *last = Some((number, content.clone()));
            Ok(content)
        };
        store.add(npy::array(path, &start, size, content)?);
    }
    Ok(store)
}

/// A member that is not compressed.
struct Member(Arc<dyn File>, Range<u64>);

impl File for Member {
    fn size(&self) -> u64 {
        self.1.end - self.1.start
    }

    fn read(&self, range: Range<u64>) -> io::Result<Bytes> {
        (self.0).read(self.1.start + range.start..self.1.start + range.end)
    }
}

/// A [`File`] as a stream. A failure to fetch it has the kind `Other`, which damage has not.
#[derive(Clone)]
struct Stream {
    file: Arc<dyn File>,
    position: u64,
    /// The bytes from `position` on.
    ahead: Bytes,
}

impl Read for Stream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.ahead.is_empty() && self.position < self.file.size() {
            // A decompressor asks for more at a time than the parser of headers does.
            let wanted = READ_AHEAD_BYTES.max(32 * buffer.len().min(1 << 15) as u64);
            let range = self.position..self.file.size().min(self.position + wanted);
            self.ahead = self.file.read(range).map_err(io::Error::other)?;
        }
        let count = buffer.len().min(self.ahead.len());
        buffer[..count].copy_from_slice(&self.ahead.split_to(count));
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for Stream {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let target = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
            SeekFrom::End(step) => self.file.size().checked_add_signed(step),
        };
        let target = target.ok_or(io::ErrorKind::InvalidInput)?;
        self.ahead = match target.checked_sub(self.position) {
            Some(step) if step < self.ahead.len() as u64 => self.ahead.slice(step as usize..),
            _ => Bytes::new(),
        };
        self.position = target;
        Ok(target)
    }
}

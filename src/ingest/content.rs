//! The bytes of source files: in a store, within another file, or compressed.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock};

use bytes::Bytes;
use ecglake_formats::File;
use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt};

use crate::runtime::wait;
use crate::store::Archived;

/// A file up to this size is fetched whole.
pub(super) const SMALL_BYTES: u64 = 4 << 20;
/// What decompresses to more than this goes to a temporary file.
const IN_MEMORY_BYTES: u64 = 8 << 20;
const READ_AHEAD_BYTES: u64 = 256 << 10;
/// ECGs compress up to about twentyfold.
pub(super) const MAX_EXPANSION: u64 = 250;
/// Any file may expand to this size.
pub(super) const FREE_EXPANSION_BYTES: u64 = 256 << 20;

/// Remembers a failure that is no file's fault, such as a lost connection or a
/// full disk. It ends the job instead of becoming a row of `errors`, even if a
/// reader makes light of it.
#[derive(Clone, Default)]
pub(super) struct Outage(Arc<OnceLock<String>>);

impl Outage {
    pub fn report(&self, message: String) -> io::Error {
        io::Error::other(self.0.get_or_init(|| message).clone())
    }

    pub fn check(&self) -> anyhow::Result<()> {
        self.0
            .get()
            .map_or(Ok(()), |message| Err(anyhow::anyhow!("{message}")))
    }
}

/// A file on disk or in a bucket.
#[derive(Clone)]
pub(super) struct Object {
    pub objects: Arc<dyn ObjectStore>,
    pub path: Path,
    pub size: u64,
    pub is_remote: bool,
    pub outage: Outage,
}

impl Object {
    pub async fn fetch(&self) -> io::Result<Bytes> {
        async { self.objects.get(&self.path).await?.bytes().await }
            .await
            .map_err(|error| self.explain(error))
    }

    pub fn open(self) -> io::Result<Arc<dyn File>> {
        Ok(if self.size <= SMALL_BYTES {
            Arc::new(self.finish(self.fetch())?)
        } else {
            Arc::new(self)
        })
    }

    fn finish<T>(&self, request: impl Future<Output = T>) -> T {
        // Outside the runtime, `object_store` reads a disk on the calling thread.
        if self.is_remote {
            wait(request)
        } else {
            futures::executor::block_on(request)
        }
    }

    fn explain(&self, error: object_store::Error) -> io::Error {
        use object_store::Error::{NotFound, PermissionDenied};
        match error {
            NotFound { .. } => io::Error::new(
                io::ErrorKind::NotFound,
                "the file disappeared while the folder was being read",
            ),
            PermissionDenied { .. } if self.is_remote => {
                io::Error::new(io::ErrorKind::PermissionDenied, "access was denied")
            }
            _ if Archived::is_cause_of(&error) => io::Error::other(Archived),
            _ if self.is_remote => self
                .outage
                .report(format!("cannot read {}: {error}", self.path)),
            _ => io::Error::other(anyhow::Error::from(error).root_cause().to_string()),
        }
    }
}

impl File for Object {
    fn size(&self) -> u64 {
        self.size
    }

    fn read(&self, range: Range<u64>) -> io::Result<Bytes> {
        if range.is_empty() {
            return Ok(Bytes::new());
        }
        let bytes = self
            .finish(self.objects.get_range(&self.path, range.clone()))
            .map_err(|error| self.explain(error))?;
        if (bytes.len() as u64) < range.end - range.start {
            return Err(io::Error::other("the file shrank while it was being read"));
        }
        Ok(bytes)
    }
}

/// A stretch of another file.
pub(super) struct Slice {
    pub file: Arc<dyn File>,
    pub range: Range<u64>,
}

impl File for Slice {
    fn size(&self) -> u64 {
        self.range.end - self.range.start
    }

    fn read(&self, range: Range<u64>) -> io::Result<Bytes> {
        self.file
            .read(self.range.start + range.start..self.range.start + range.end.min(self.size()))
    }
}

/// A file that the operating system has open.
pub(super) struct Opened {
    file: Mutex<std::fs::File>,
    size: u64,
}

impl Opened {
    pub fn new(file: std::fs::File) -> io::Result<Self> {
        Ok(Self {
            size: file.metadata()?.len(),
            file: Mutex::new(file),
        })
    }
}

impl File for Opened {
    fn size(&self) -> u64 {
        self.size
    }

    fn read(&self, range: Range<u64>) -> io::Result<Bytes> {
        let mut bytes = vec![0; (range.end - range.start) as usize];
        let mut file = self
            .file
            .lock()
            .unwrap_or_else(|poisoned| poisoned.into_inner());
        file.seek(SeekFrom::Start(range.start))?;
        file.read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}

/// Reads a [`File`] as a stream.
#[derive(Clone)]
pub(super) struct Cursor {
    file: Arc<dyn File>,
    position: u64,
    /// The bytes from `position` on.
    ahead: Bytes,
}

impl Cursor {
    pub fn new(file: Arc<dyn File>) -> Self {
        Self {
            file,
            position: 0,
            ahead: Bytes::new(),
        }
    }
}

impl Read for Cursor {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.ahead.is_empty() && self.position < self.file.size() {
            let wanted = READ_AHEAD_BYTES.max(buffer.len() as u64);
            self.ahead = self
                .file
                .read(self.position..self.file.size().min(self.position + wanted))?;
        }
        let count = buffer.len().min(self.ahead.len());
        buffer[..count].copy_from_slice(&self.ahead.split_to(count));
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for Cursor {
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

/// The first `count` bytes, or all if there are fewer.
pub(super) fn head(file: &dyn File, count: u64) -> io::Result<Bytes> {
    file.read(0..count.min(file.size()))
}

/// Damaged content, as opposed to content that could not be fetched.
pub(super) fn damaged(message: String) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, message)
}

pub(super) fn too_large(limit: u64) -> io::Error {
    damaged(format!(
        "it expands to more than {} MiB, over {MAX_EXPANSION} times its size; if it really holds ECGs, unpack it first",
        limit >> 20
    ))
}

/// Stores what `decoder` yields, unless that ever exceeds its `limit`.
pub(super) fn inflate<D: Read>(
    mut decoder: D,
    limit: impl Fn(&D) -> u64,
    outage: &Outage,
) -> io::Result<Arc<dyn File>> {
    let no_room = |error| {
        outage.report(format!(
            "cannot unpack into {}: {error}; TMPDIR chooses another folder",
            std::env::temp_dir().display()
        ))
    };
    let (mut block, mut total, mut spilled) = (Vec::new(), 0, None);
    loop {
        block.clear();
        let read = decoder
            .by_ref()
            .take(IN_MEMORY_BYTES)
            .read_to_end(&mut block);
        let read = read.map_err(|error| {
            damaged(format!(
                "the compressed data is damaged or cut short ({error})"
            ))
        })? as u64;
        total += read;
        if total > limit(&decoder) {
            return Err(too_large(limit(&decoder)));
        }
        let file = match &mut spilled {
            None if read < IN_MEMORY_BYTES => return Ok(Arc::new(Bytes::from(block))),
            // It has no name, so no patient data stays behind after a crash.
            None => spilled.insert(tempfile::tempfile().map_err(no_room)?),
            Some(file) => file,
        };
        file.write_all(&block).map_err(no_room)?;
        if read < IN_MEMORY_BYTES {
            return Ok(Arc::new(Opened::new(file.try_clone()?)?));
        }
    }
}

pub(super) fn is_gzip(file: &dyn File) -> io::Result<bool> {
    Ok(head(file, 3)?[..] == [0x1f, 0x8b, 8])
}

pub(super) fn gunzip(
    file: Arc<dyn File>,
    allowance: u64,
    outage: &Outage,
) -> io::Result<Arc<dyn File>> {
    let decoder = flate2::read::MultiGzDecoder::new(Cursor::new(file));
    // Judged by what has been consumed, so that a large bomb is refused early too.
    inflate(
        decoder,
        |decoder| {
            allowance.min(FREE_EXPANSION_BYTES.max(decoder.get_ref().position * MAX_EXPANSION))
        },
        outage,
    )
}

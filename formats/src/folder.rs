//! Where readers get their bytes.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;

/// A file that can be read at any position.
pub trait File: Send + Sync {
    /// Its size in bytes.
    fn size(&self) -> u64;

    /// The bytes at `range`, which lies within the file.
    fn read(&self, range: Range<u64>) -> io::Result<Bytes>;
}

impl File for Bytes {
    fn size(&self) -> u64 {
        self.len() as u64
    }

    fn read(&self, range: Range<u64>) -> io::Result<Bytes> {
        if range.start > range.end || range.end > self.size() {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        Ok(self.slice(range.start as usize..range.end as usize))
    }
}

/// The files of one folder. Readers can reach no others.
pub trait Folder: Sync {
    /// The names of all its files, without a directory. There may be millions.
    fn names(&self) -> Vec<&str>;

    /// The true name of the file called `name`, in this or else in any case.
    fn find(&self, name: &str) -> Option<&str>;

    /// Opens a file by its true name.
    fn open(&self, name: &str) -> io::Result<Arc<dyn File>>;
}

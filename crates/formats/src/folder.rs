//! Where readers get their bytes.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, Read, Seek};
use std::ops::Range;
use std::path::{Path, PathBuf};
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

/// A folder whose files are in memory.
#[derive(Clone, Debug, Default)]
pub struct MemoryFolder {
    names: Names,
    files: BTreeMap<String, Bytes>,
}

impl MemoryFolder {
    /// Adds or replaces a file.
    pub fn insert(&mut self, name: impl Into<String>, bytes: impl Into<Bytes>) {
        let name = name.into();
        if self.files.insert(name.clone(), bytes.into()).is_none() {
            self.names.insert(name);
        }
    }
}

impl<N: Into<String>, B: Into<Bytes>> FromIterator<(N, B)> for MemoryFolder {
    fn from_iter<T: IntoIterator<Item = (N, B)>>(files: T) -> Self {
        let mut folder = Self::default();
        for (name, bytes) in files {
            folder.insert(name, bytes);
        }
        folder
    }
}

impl Folder for MemoryFolder {
    fn names(&self) -> Vec<&str> {
        self.files.keys().map(String::as_str).collect()
    }

    fn find(&self, name: &str) -> Option<&str> {
        self.names.find(name)
    }

    fn open(&self, name: &str) -> io::Result<Arc<dyn File>> {
        let bytes = self.files.get(name).ok_or(io::ErrorKind::NotFound)?;
        Ok(Arc::new(bytes.clone()))
    }
}

/// File names, grouped by their lower-case form.
#[derive(Clone, Debug, Default)]
struct Names(HashMap<String, Vec<String>>);

impl Names {
    fn insert(&mut self, name: String) {
        self.0.entry(name.to_lowercase()).or_default().push(name);
    }

    fn find(&self, name: &str) -> Option<&str> {
        let spellings = self.0.get(&name.to_lowercase())?;
        let exact = spellings.iter().find(|spelling| *spelling == name);
        exact.or(spellings.iter().min()).map(String::as_str)
    }
}

/// A directory on a local disk.
pub(crate) struct LocalFolder {
    directory: PathBuf,
    names: Names,
}

impl LocalFolder {
    pub(crate) fn list(directory: &Path) -> io::Result<Self> {
        let mut names = Names::default();
        for entry in std::fs::read_dir(directory)? {
            if let Ok(name) = entry?.file_name().into_string() {
                names.insert(name);
            }
        }
        let directory = directory.to_owned();
        Ok(Self { directory, names })
    }
}

impl Folder for LocalFolder {
    fn names(&self) -> Vec<&str> {
        self.names.0.values().flatten().map(|n| &n[..]).collect()
    }

    fn find(&self, name: &str) -> Option<&str> {
        self.names.find(name)
    }

    fn open(&self, name: &str) -> io::Result<Arc<dyn File>> {
        let path = self.directory.join(name);
        let size = std::fs::metadata(&path)?.len();
        Ok(Arc::new(LocalFile { path, size }))
    }
}

/// Holds no descriptor, since one recording can have thousands of files.
struct LocalFile {
    path: PathBuf,
    size: u64,
}

impl File for LocalFile {
    fn size(&self) -> u64 {
        self.size
    }

    fn read(&self, range: Range<u64>) -> io::Result<Bytes> {
        let mut file = std::fs::File::open(&self.path)?;
        file.seek(io::SeekFrom::Start(range.start))?;
        let mut bytes = vec![0; (range.end - range.start) as usize];
        file.read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}

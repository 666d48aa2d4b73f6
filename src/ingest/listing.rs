//! The files of one source folder, whether on disk, in a bucket or in an archive.

use std::io;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard};

use bytes::Bytes;
use ecglake_formats::{Collection, File, Folder};
use futures::{StreamExt, stream};
use object_store::ObjectStore;
use object_store::path::Path;

use super::Setup;
use super::archive::Zip;
use super::content::{
    self, FREE_EXPANSION_BYTES, MAX_EXPANSION, Object, Opened, SMALL_BYTES, Slice,
};
use crate::runtime::RUNTIME;
use crate::store::{CONCURRENT_REQUESTS, Location};

/// Among a file's needs, stands for the names of all files in its folder.
pub(super) const ALL_NAMES: u64 = 0;

/// Where an entry's bytes are.
pub(super) enum Origin {
    /// Under its name in the folder.
    Listed,
    /// On disk, under a name that `object_store` cannot address.
    OddName(PathBuf),
    /// A zip's member, by number.
    Member(usize),
    /// In a tar, from this byte on.
    Offset(u64),
    /// One of the ECGs in an HDF5 or NumPy file, by position.
    Ecg(u64),
    /// A pipe, a socket or a device.
    Special,
    Unreadable(String),
}

pub(super) struct Entry {
    pub name: String,
    pub size: u64,
    /// Changes when the content does.
    pub version: u64,
    /// Whether the user asked for it. Others can still be read as sidecars.
    pub selected: bool,
    pub origin: Origin,
    fetched: Mutex<Option<Bytes>>,
}

impl Entry {
    pub fn new(name: String, size: u64, version: u64, origin: Origin) -> Self {
        Self {
            name,
            size,
            version,
            selected: true,
            origin,
            fetched: Mutex::default(),
        }
    }

    /// Its position, if it is one of the ECGs in an HDF5 or NumPy file.
    pub fn position(&self) -> Option<u64> {
        match self.origin {
            Origin::Ecg(position) => Some(position),
            _ => None,
        }
    }

    /// The name that readers see: without `.gz`.
    pub fn plain_name(&self) -> &str {
        match self.name.rsplit_once('.') {
            Some((plain, extension))
                if extension.eq_ignore_ascii_case("gz") && !plain.is_empty() =>
            {
                plain
            }
            _ => &self.name,
        }
    }
}

/// What holds a folder's files.
#[derive(Clone)]
pub(super) enum Container {
    Store {
        objects: Arc<dyn ObjectStore>,
        folder: Location,
    },
    Zip(Zip),
    Tar(Arc<dyn File>),
    Arrays(Arc<Collection>),
    Distant(super::remote::Distant),
}

/// What a folder has from the source or archive around it.
#[derive(Clone, Default)]
pub(super) struct Surroundings {
    /// The nearest `generic_csv_params.csv` above the folder, or at the top of the source.
    pub csv_params: Option<Bytes>,
    /// How many archives enclose the folder.
    pub depth: usize,
    /// Inside an archive, how many times its size a member may expand.
    pub expansion: Option<f64>,
}

pub(super) struct Listing {
    /// The folder's path or URL, without a final slash.
    pub path: String,
    /// In order of name.
    pub entries: Vec<Entry>,
    pub surroundings: Surroundings,
    pub setup: Arc<Setup>,
    pub container: Container,
    /// Each entry's [`Setup::name_hash`] and number, sorted.
    by_name: Vec<(u64, usize)>,
    all_names: u64,
}

impl Listing {
    pub fn new(
        path: String,
        mut entries: Vec<Entry>,
        container: Container,
        surroundings: Surroundings,
        setup: &Arc<Setup>,
    ) -> Self {
        // Of two members with one name, archivers keep the later.
        entries.reverse();
        entries.sort_by(|a, b| a.name.cmp(&b.name));
        entries.dedup_by(|a, b| a.name == b.name);
        let mut by_name: Vec<_> = entries
            .iter()
            .map(|entry| setup.name_hash(entry.plain_name()))
            .zip(0..)
            .collect();
        by_name.sort_unstable();
        let all_names = by_name
            .iter()
            .fold(0u64, |sum, (hash, _)| sum.wrapping_add(*hash));
        Self {
            path,
            entries,
            surroundings,
            setup: Arc::clone(setup),
            container,
            by_name,
            all_names,
        }
    }

    pub fn path_of(&self, entry: usize) -> String {
        format!("{}/{}", self.path, self.entries[entry].name)
    }

    /// The entries whose name, in any case, has this hash.
    pub fn named(&self, hash: u64) -> impl Iterator<Item = usize> {
        let first = self.by_name.partition_point(|(other, _)| *other < hash);
        self.by_name[first..]
            .iter()
            .take_while(move |(other, _)| *other == hash)
            .map(|(_, entry)| *entry)
    }

    /// The entry called `name`, in this or else in any case.
    pub fn find(&self, name: &str) -> Option<usize> {
        let matches = self.named(self.setup.name_hash(name));
        matches.min_by_key(|entry| {
            (
                self.entries[*entry].name != name,
                self.entries[*entry].plain_name() != name,
            )
        })
    }

    /// The other entries that a header names.
    pub fn companions(&self, header: usize) -> Vec<usize> {
        if let Container::Distant(distant) = &self.container {
            return distant.companions.get(&header).cloned().unwrap_or_default();
        }
        let view = View::new(self, header);
        let names = ecglake_formats::companions(&view, view.name());
        let named = names.iter().filter_map(|name| self.find(name));
        named.filter(|other| *other != header).collect()
    }

    /// Changes whenever `entry` or anything that its reader looked for does.
    pub fn fingerprint(&self, entry: usize, needs: &[u64]) -> u64 {
        let mut hasher = blake3::Hasher::new();
        hasher.update(&self.entries[entry].version.to_le_bytes());
        for &need in needs {
            if need == ALL_NAMES {
                hasher.update(&self.all_names.to_le_bytes());
            }
            if need == self.setup.csv_params_hash {
                hasher.update(self.surroundings.csv_params.as_deref().unwrap_or_default());
            }
            for other in self.named(need) {
                hasher.update(&self.entries[other].version.to_le_bytes());
            }
            hasher.update(b"/");
        }
        self.setup.hash("fingerprint", &hasher.finalize().to_hex())
    }

    /// The most that an entry may decompress to.
    pub fn allowance(&self, entry: usize) -> u64 {
        let size = self.entries[entry].size;
        match self.surroundings.expansion {
            Some(factor) => (size as f64 * factor) as u64,
            None => FREE_EXPANSION_BYTES.max(size.saturating_mul(MAX_EXPANSION)),
        }
    }

    fn object(&self, entry: &Entry) -> Option<io::Result<Object>> {
        let (Container::Store { objects, folder }, Origin::Listed) =
            (&self.container, &entry.origin)
        else {
            return None;
        };
        let (prefix, is_remote) = match folder {
            Location::Disk(_) => (&self.path.replace(std::path::MAIN_SEPARATOR, "/"), false),
            Location::Bucket { key, .. } => (key, true),
        };
        Some(
            Path::parse(format!("{prefix}/{}", entry.name))
                .map_err(io::Error::other)
                .map(|path| Object {
                    objects: Arc::clone(objects),
                    path,
                    size: entry.size,
                    is_remote,
                    outage: self.setup.outage.clone(),
                }),
        )
    }

    /// An entry's content, decompressed if it is gzip.
    pub fn open(&self, number: usize) -> io::Result<Arc<dyn File>> {
        let entry = &self.entries[number];
        let fetched = lock(&entry.fetched).clone();
        let stored: Arc<dyn File> = match (fetched, &entry.origin, &self.container) {
            (Some(bytes), ..) => Arc::new(bytes),
            (_, Origin::OddName(path), _) => Arc::new(Opened::new(std::fs::File::open(path)?)?),
            (_, Origin::Member(member), Container::Zip(zip)) => {
                zip.open(*member, &self.setup.outage)?
            }
            (_, Origin::Offset(start), Container::Tar(file)) => Arc::new(Slice {
                file: Arc::clone(file),
                range: *start..start + entry.size,
            }),
            (_, Origin::Unreadable(cause), _) => return Err(io::Error::other(cause.clone())),
            _ => self
                .object(entry)
                .unwrap_or_else(|| Err(io::Error::other("it is not an ordinary file")))?
                .open()?,
        };
        if !content::is_gzip(&*stored)? {
            return Ok(stored);
        }
        match content::gunzip(
            Arc::clone(&stored),
            self.allowance(number),
            &self.setup.outage,
        ) {
            // Raw samples may begin like gzip by chance.
            Err(_) if !entry.name.to_lowercase().ends_with("gz") => Ok(stored),
            unpacked => unpacked,
        }
    }

    /// Lets go of what [`prefetch`] fetched.
    pub fn release(&self, entry: usize) {
        lock(&self.entries[entry].fetched).take();
    }
}

/// Starts fetching those of the entries that are small and in a bucket.
pub(super) fn prefetch<'a>(
    entries: impl Iterator<Item = (&'a Arc<Listing>, usize)>,
) -> Option<tokio::task::JoinHandle<()>> {
    let wanted = entries.filter_map(|(listing, number)| {
        let entry = &listing.entries[number];
        let is_remote = matches!(
            listing.container,
            Container::Store {
                folder: Location::Bucket { .. },
                ..
            }
        );
        if !is_remote || entry.size > SMALL_BYTES || lock(&entry.fetched).is_some() {
            return None;
        }
        Some((Arc::clone(listing), number, listing.object(entry)?.ok()?))
    });
    let fetches: Vec<_> = wanted
        .map(|(listing, number, object)| async move {
            // A failure shows when the entry is opened.
            if listing.setup.outage.check().is_ok() {
                let bytes = object.fetch().await.ok();
                *lock(&listing.entries[number].fetched) = bytes;
            }
        })
        .collect();
    (!fetches.is_empty()).then(|| {
        RUNTIME.spawn(
            stream::iter(fetches)
                .buffer_unordered(CONCURRENT_REQUESTS)
                .collect(),
        )
    })
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex
        .lock()
        .unwrap_or_else(|poisoned| poisoned.into_inner())
}

/// A folder as the reader of one entry sees it. It notes what the reader looks
/// for, found or not, because a change to any of that calls for reading again.
pub(super) struct View<'a> {
    listing: &'a Listing,
    subject: usize,
    needs: Mutex<Vec<u64>>,
    opened: Mutex<Vec<(usize, Arc<dyn File>)>>,
}

impl<'a> View<'a> {
    pub fn new(listing: &'a Listing, subject: usize) -> Self {
        Self {
            listing,
            subject,
            needs: Mutex::default(),
            opened: Mutex::default(),
        }
    }

    /// The subject's name, as readers know it.
    pub fn name(&self) -> &'a str {
        self.listing.entries[self.subject].plain_name()
    }

    pub fn needs(&self) -> Vec<u64> {
        let mut needs = lock(&self.needs).clone();
        needs.sort_unstable();
        needs.dedup();
        needs
    }

    fn look_up(&self, name: &str) -> Option<usize> {
        if name == self.name() {
            return Some(self.subject);
        }
        lock(&self.needs).push(self.listing.setup.name_hash(name));
        self.listing.find(name)
    }
}

impl Folder for View<'_> {
    fn names(&self) -> Vec<&str> {
        lock(&self.needs).push(ALL_NAMES);
        self.listing.entries.iter().map(Entry::plain_name).collect()
    }

    fn find(&self, name: &str) -> Option<&str> {
        self.look_up(name)
            .map(|entry| self.listing.entries[entry].plain_name())
    }

    fn open(&self, name: &str) -> io::Result<Arc<dyn File>> {
        let entry = self.look_up(name).ok_or(io::ErrorKind::NotFound)?;
        if let Some((_, file)) = lock(&self.opened)
            .iter()
            .find(|(opened, _)| *opened == entry)
        {
            return Ok(Arc::clone(file));
        }
        let file = self.listing.open(entry)?;
        lock(&self.opened).push((entry, Arc::clone(&file)));
        Ok(file)
    }
}

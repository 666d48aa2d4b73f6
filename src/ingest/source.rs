//! Turns what the user named (files, folders, globs, URLs) into folder listings.

mod bucket;

use std::collections::{HashMap, HashSet};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use bytes::Bytes;
use ecglake_formats::File;
use futures::StreamExt;
use globset::{GlobBuilder, GlobMatcher};
use object_store::local::LocalFileSystem;
use object_store::{ObjectStore, ObjectStoreExt};

use super::listing::{Container, Entry, Listing, Origin, Surroundings};
use super::{CSV_PARAMS, Setup, content};
use crate::error::usage;
use crate::lake::MARKER;
use crate::privacy::short;
use crate::runtime::wait;
use crate::store::{Location, connect, unless_missing};
pub(super) use bucket::entry as bucket_entry;

const GLOB_CHARACTERS: [char; 4] = ['*', '?', '[', '{'];
const MAX_PARAMS_BYTES: u64 = 64 << 10;
/// Folders with only such files need no search for the parameters of tables.
const NO_TABLES: [&str; 9] = [
    "hea", "dat", "atr", "mat", "xml", "dcm", "edf", "scp", "pdf",
];

/// Which files under a source's folder are meant.
enum Choice {
    All,
    /// These files of the folder itself.
    Names(HashSet<String>),
    /// The files that match, and all in folders that match.
    Glob(GlobMatcher),
}

impl Choice {
    fn selects(&self, relative: &str) -> bool {
        match self {
            Self::All => true,
            Self::Names(names) => names.contains(relative),
            Self::Glob(glob) => {
                glob.is_match(relative)
                    || relative
                        .match_indices('/')
                        .any(|(end, _)| glob.is_match(&relative[..end]))
            }
        }
    }

    fn descends(&self) -> bool {
        !matches!(self, Self::Names(_))
    }
}

/// A folder, and a choice among the files under it.
pub(super) struct Source {
    given: String,
    folder: Location,
    objects: Arc<dyn ObjectStore>,
    choice: Choice,
}

/// Checks that every source exists. Files named in one folder become one source.
pub(super) fn resolve(given: &[impl AsRef<str>]) -> Result<Vec<Source>> {
    let mut sources: Vec<Source> = Vec::new();
    for text in given.iter().map(AsRef::as_ref) {
        let source = Source::resolve(text, sources.last())?;
        let same_folder = sources
            .iter_mut()
            .rev()
            .find(|other| other.folder == source.folder);
        match (same_folder.map(|other| &mut other.choice), source.choice) {
            (Some(Choice::Names(names)), Choice::Names(more)) => names.extend(more),
            (_, choice) => sources.push(Source { choice, ..source }),
        }
    }
    Ok(sources)
}

/// The part of a path before its first wildcard, and the glob that follows.
fn split_glob(path: &str) -> Result<Option<(&str, Choice)>> {
    let Some(first) = path.find(GLOB_CHARACTERS) else {
        return Ok(None);
    };
    let (folder, pattern) = path.split_at(
        path[..first]
            .rfind(std::path::is_separator)
            .map_or(0, |slash| slash + 1),
    );
    let glob = GlobBuilder::new(pattern.trim_end_matches('/'))
        .literal_separator(true)
        .build()
        .map_err(|error| usage(error.to_string()))?;
    Ok(Some((folder, Choice::Glob(glob.compile_matcher()))))
}

impl Source {
    fn resolve(text: &str, previous: Option<&Source>) -> Result<Self> {
        let location = Location::parse(text)?;
        // A WFDB record is commonly named without an extension.
        let as_files = [location.clone(), Location::parse(&format!("{text}.hea"))?];
        let one_file = |file: &Location| {
            file.split()
                .map(|(folder, name)| (folder, Choice::Names([name].into())))
        };
        let missing = || {
            anyhow::anyhow!(crate::Error::NotFound(format!(
                "the source {text} does not exist"
            )))
        };

        let (objects, (folder, choice)): (Arc<dyn ObjectStore>, _) = match &location {
            Location::Disk(path) => {
                let file = as_files.iter().find(
                    |file| matches!(file, Location::Disk(path) if path.symlink_metadata().is_ok()),
                );
                let (folder, choice) = match file {
                    _ if path.is_dir() => (location.clone(), Choice::All),
                    Some(file) => one_file(file)?,
                    None => {
                        let (folder, glob) = split_glob(text)?.ok_or_else(missing)?;
                        (Location::Disk(Path::new(".").join(folder)), glob)
                    }
                };
                let folder = Path::new(&folder.to_string())
                    .canonicalize()
                    .map_err(|_| missing())?;
                (
                    Arc::new(LocalFileSystem::new()),
                    (Location::Disk(folder), choice),
                )
            }
            Location::Bucket { bucket, key } => {
                let in_bucket = |key: &str| Location::Bucket {
                    bucket: bucket.clone(),
                    key: key.trim_matches('/').into(),
                };
                let glob = split_glob(key)?;
                let objects = match previous {
                    Some(Source {
                        folder: Location::Bucket { bucket: same, .. },
                        objects,
                        ..
                    }) if same == bucket => Arc::clone(objects),
                    _ => connect(bucket, glob.as_ref().map_or(key, |(folder, _)| folder))?,
                };
                let is_file = |key: String| -> Result<bool> {
                    Ok(
                        unless_missing(wait(objects.head(&object_store::path::Path::parse(key)?)))?
                            .is_some(),
                    )
                };
                let prefix = object_store::path::Path::parse(key)?;
                let first = wait(async { objects.list(Some(&prefix)).next().await }).transpose();
                let found = if first
                    .with_context(|| format!("cannot list {text}"))?
                    .is_some()
                {
                    (location.clone(), Choice::All)
                } else if !key.is_empty() && is_file(key.clone())? {
                    one_file(&as_files[0])?
                } else if is_file(format!("{key}.hea"))? {
                    one_file(&as_files[1])?
                } else {
                    glob.map(|(folder, glob)| (in_bucket(folder), glob))
                        .ok_or_else(missing)?
                };
                (objects, found)
            }
        };
        Ok(Self {
            given: text.into(),
            folder,
            objects,
            choice,
        })
    }

    /// Shows `visit` each folder that has a chosen file, always in the same order.
    pub fn walk(
        &self,
        setup: &Arc<Setup>,
        visit: &mut dyn FnMut(Listing) -> Result<()>,
    ) -> Result<()> {
        let mut csv_params = HashMap::new();
        self.nearest_csv_params("", &mut csv_params)?;
        let root = self.folder.to_string();
        let mut any = false;
        let mut emit = |folder: Location, relative: &str, mut entries: Vec<Entry>| -> Result<()> {
            if !matches!(self.choice, Choice::All) {
                for entry in &mut entries {
                    entry.selected = self
                        .choice
                        .selects(format!("{relative}/{}", entry.name).trim_start_matches('/'));
                }
            }
            if !entries.iter().any(|entry| entry.selected) {
                return Ok(());
            }
            any = true;
            let path = format!("{}{relative}", root.trim_end_matches('/'));
            let may_be_table = |entry: &Entry| {
                let extension = entry.plain_name().rsplit('.').next().unwrap_or_default();
                !NO_TABLES
                    .iter()
                    .any(|other| other.eq_ignore_ascii_case(extension))
            };
            // A reader finds the parameters in the file's own folder itself.
            let parent = (relative.rsplit_once('/'))
                .filter(|_| entries.iter().any(may_be_table))
                .map_or("", |(parent, _)| parent);
            let surroundings = Surroundings {
                csv_params: self.nearest_csv_params(parent, &mut csv_params)?,
                ..Default::default()
            };
            let container = Container::Store {
                objects: Arc::clone(&self.objects),
                folder,
            };
            visit(Listing::new(path, entries, container, surroundings, setup))
        };
        match &self.folder {
            Location::Disk(folder) => self.walk_disk(folder, &mut emit)?,
            Location::Bucket { bucket, key } => {
                let (objects, descends) = (&*self.objects, self.choice.descends());
                bucket::walk(
                    objects,
                    key,
                    descends,
                    &self.given,
                    &mut |relative, entries| {
                        let folder = Location::Bucket {
                            bucket: bucket.clone(),
                            key: format!("{key}{relative}").trim_matches('/').into(),
                        };
                        emit(folder, relative, entries)
                    },
                )?
            }
        }
        if !any && matches!(self.choice, Choice::Glob(_)) {
            bail!("no file matches {}", self.given);
        }
        Ok(())
    }

    /// The bucket that it lies in, with its name.
    pub fn bucket(&self) -> Option<(String, Arc<dyn ObjectStore>)> {
        match &self.folder {
            Location::Bucket { bucket, .. } => Some((bucket.clone(), Arc::clone(&self.objects))),
            Location::Disk(_) => None,
        }
    }

    /// Whether a file at this path, or the archive around it, would be among the chosen.
    pub fn covers(&self, path: &str) -> bool {
        let root = self.folder.to_string();
        let below = path.strip_prefix(root.trim_end_matches('/'));
        below
            .and_then(|below| below.strip_prefix('/'))
            .is_some_and(|relative| {
                let first = relative.split('/').next().unwrap_or_default();
                self.choice.selects(relative) || self.choice.selects(first)
            })
    }

    /// The parameters of tables in a folder, or else in the nearest above it within the source.
    fn nearest_csv_params(
        &self,
        relative: &str,
        known: &mut HashMap<String, Option<Bytes>>,
    ) -> Result<Option<Bytes>> {
        if let Some(params) = known.get(relative) {
            return Ok(params.clone());
        }
        let params = match (self.csv_params(relative)?, relative.rsplit_once('/')) {
            (None, Some((parent, _))) => self.nearest_csv_params(parent, known)?,
            (own, _) => own,
        };
        known.insert(relative.into(), params.clone());
        Ok(params)
    }

    fn csv_params(&self, relative: &str) -> Result<Option<Bytes>> {
        let context = || format!("cannot read {}{relative}/{CSV_PARAMS}", self.folder);
        let path = match &self.folder {
            Location::Disk(folder) => {
                let path = folder
                    .join(relative.trim_start_matches('/'))
                    .join(CSV_PARAMS);
                if !path.is_file() {
                    return Ok(None);
                }
                let mut bytes = Vec::new();
                std::fs::File::open(path)
                    .and_then(|file| file.take(MAX_PARAMS_BYTES).read_to_end(&mut bytes))
                    .with_context(context)?;
                return Ok(Some(bytes.into()));
            }
            Location::Bucket { key, .. } => {
                match object_store::path::Path::parse(format!("{key}{relative}/{CSV_PARAMS}")) {
                    Ok(path) => path,
                    // No file under such a key can be fetched either.
                    Err(_) => return Ok(None),
                }
            }
        };
        let read = wait(async {
            let file = self.objects.get(&path).await?;
            // No range can be asked of an empty file.
            if file.meta.size <= MAX_PARAMS_BYTES {
                return file.bytes().await;
            }
            self.objects.get_range(&path, 0..MAX_PARAMS_BYTES).await
        });
        unless_missing(read).with_context(context)
    }

    /// `object_store` gives up on a whole folder for one odd name or link, and
    /// passes over names like `scan#1`. So a disk is listed directly.
    fn walk_disk(
        &self,
        root: &Path,
        emit: &mut impl FnMut(Location, &str, Vec<Entry>) -> Result<()>,
    ) -> Result<()> {
        let mut linked = HashSet::new();
        let mut folders = vec![(root.to_owned(), String::new())];
        while let Some((folder, relative)) = folders.pop() {
            let (entries, mut below) = match list_disk(&folder) {
                Ok(listed) => listed,
                Err(error) => {
                    let Some((parent, name)) = relative.rsplit_once('/') else {
                        return Err(error).with_context(|| format!("cannot list {}", self.given));
                    };
                    emit(
                        Location::Disk(folder.parent().unwrap_or(root).into()),
                        parent,
                        vec![Entry::new(
                            name.into(),
                            0,
                            0,
                            Origin::Unreadable(format!("the folder cannot be listed: {error}")),
                        )],
                    )?;
                    continue;
                }
            };
            if entries.iter().any(|entry| entry.name == MARKER) {
                continue;
            }
            emit(Location::Disk(folder), &relative, entries)?;
            below.sort_by(|a, b| b.cmp(a));
            for (path, is_link) in below.into_iter().filter(|_| self.choice.descends()) {
                // A link is followed once, and not to what is walked anyway.
                let is_new = |target: PathBuf| {
                    !(target.starts_with(root) || root.starts_with(&target))
                        && linked.insert(target)
                };
                if !is_link || path.canonicalize().is_ok_and(is_new) {
                    let name = printable(path.file_name().unwrap_or_default().as_encoded_bytes());
                    folders.push((path, format!("{relative}/{name}")));
                }
            }
        }
        Ok(())
    }
}

/// A folder's files, and its folders with whether each is a link.
#[expect(clippy::type_complexity)]
pub(super) fn list_disk(folder: &Path) -> io::Result<(Vec<Entry>, Vec<(PathBuf, bool)>)> {
    let is_plain = |text: &str| {
        !text.contains(|c: char| c.is_control() || c == '#' || c == '\\' && cfg!(unix))
    };
    let folder_is_plain = folder.to_str().is_some_and(is_plain) && cfg!(unix);
    let (mut entries, mut below) = (Vec::new(), Vec::new());
    for item in std::fs::read_dir(folder)? {
        let item = item?;
        let file_name = item.file_name();
        let name = printable(file_name.as_encoded_bytes());
        let is_link = item.file_type()?.is_symlink();
        match if is_link {
            item.path().metadata()
        } else {
            item.metadata()
        } {
            Err(error) => entries.push(Entry::new(
                name,
                0,
                0,
                Origin::Unreadable(error.to_string()),
            )),
            Ok(metadata) if metadata.is_dir() => below.push((item.path(), is_link)),
            Ok(metadata) => {
                let origin = match file_name.to_str() {
                    _ if !metadata.is_file() => Origin::Special,
                    Some(name) if folder_is_plain && is_plain(name) => Origin::Listed,
                    _ => Origin::OddName(item.path()),
                };
                let modified = metadata
                    .modified()?
                    .duration_since(std::time::UNIX_EPOCH)
                    .unwrap_or_default();
                entries.push(Entry::new(
                    name,
                    metadata.len(),
                    version(metadata.len(), &modified.as_nanos().to_le_bytes()),
                    origin,
                ));
            }
        }
    }
    Ok((entries, below))
}

fn version(size: u64, stamp: &[u8]) -> u64 {
    short(
        blake3::Hasher::new()
            .update(&size.to_le_bytes())
            .update(stamp)
            .finalize(),
    )
}

/// A file name as text. Bytes that are not UTF-8 become `%XX`, so that names stay distinct.
pub(super) fn printable(name: &[u8]) -> String {
    let mut text = String::with_capacity(name.len());
    for chunk in name.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(|byte| format!("%{byte:02X}")));
    }
    text
}

/// The text of a small file of parameters.
pub(super) fn read_params(file: &dyn File) -> io::Result<Bytes> {
    content::head(file, MAX_PARAMS_BYTES)
}

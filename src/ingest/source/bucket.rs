//! Gathers the keys of a bucket's listing into folders.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};

use anyhow::{Context, Result, ensure};
use futures::{StreamExt, TryStreamExt};
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt};

use super::version;
use crate::ingest::listing::{Entry, Origin};
use crate::lake::MARKER;
use crate::runtime::wait;
use crate::store::{Listed, unless_missing};

/// If this many keys come in order, the store is taken to sort its listings.
/// Directory buckets do not, and all their keys are held and sorted here.
const TRIAL_KEYS: usize = 50_000;
const PAGE_KEYS: usize = 1000;

/// Shows `emit` the files of each folder under `key`, except those of lakes. A folder
/// is named from there on, as `""` or `"/a/b"`.
///
/// One paged listing serves all folders: with keys in order, a folder is complete
/// once a key lies outside it.
pub(super) fn walk(
    objects: &dyn ObjectStore,
    key: &str,
    descends: bool,
    given: &str,
    emit: &mut dyn FnMut(&str, Vec<Entry>) -> Result<()>,
) -> Result<()> {
    let cannot = || format!("cannot list {given}");
    let prefix = Path::parse(key)?;
    let mut files = if descends {
        objects.list(Some(&prefix)).fuse()
    } else {
        let listed = wait(objects.list_with_delimiter(Some(&prefix))).with_context(cannot)?;
        futures::stream::iter(listed.objects).map(Ok).boxed().fuse()
    };
    let mut take = |count| -> Result<Vec<ObjectMeta>> {
        wait(files.by_ref().take(count).try_collect()).with_context(cannot)
    };
    let mut page = take(TRIAL_KEYS)?;
    if !page.is_sorted_by_key(real_key) {
        page.extend(take(usize::MAX)?);
        page.sort_by_cached_key(real_key);
    }

    let mut folders = Folders::default();
    let mut lakes = Lakes::default();
    while !page.is_empty() {
        lakes.look_through(&page, key, objects)?;
        for file in page {
            let (folder, listed) = Listed::of(&file.location);
            if listed == Listed::FolderMarker || lakes.hold(folder) {
                continue;
            }
            let below = folder.get(key.len()..).unwrap_or_default();
            let relative = match below.trim_start_matches('/') {
                "" => String::new(),
                below => format!("/{below}"),
            };
            folders.close_all_but(Some(&relative), emit)?;
            folders.add(relative, entry(&file)).with_context(cannot)?;
        }
        page = take(PAGE_KEYS)?;
    }
    folders.close_all_but(None, emit)
}

fn real_key(file: &ObjectMeta) -> String {
    match Listed::of(&file.location) {
        ("", listed) => listed.name().into(),
        (folder, listed) => format!("{folder}/{}", listed.name()),
    }
}

fn is_within(path: &str, folder: &str) -> bool {
    let rest = path.strip_prefix(folder);
    folder.is_empty() || rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

/// The folders that may yet gain files, each within the one before.
#[derive(Default)]
struct Folders {
    open: Vec<(String, Vec<Entry>)>,
    hasher: RandomState,
    met: HashSet<u64>,
}

impl Folders {
    /// Emits the folders that `current` does not lie within.
    fn close_all_but(
        &mut self,
        current: Option<&str>,
        emit: &mut dyn FnMut(&str, Vec<Entry>) -> Result<()>,
    ) -> Result<()> {
        let is_complete = |folder: &str| current.is_none_or(|path| !is_within(path, folder));
        while let Some((folder, entries)) = self.open.pop_if(|(last, _)| is_complete(last)) {
            emit(&folder, entries)?;
        }
        Ok(())
    }

    fn add(&mut self, folder: String, entry: Entry) -> Result<()> {
        if let Some((last, entries)) = self.open.last_mut() {
            if *last == folder {
                entries.push(entry);
                return Ok(());
            }
            // Some tools mark a folder by an empty object of its name, without a slash.
            entries.pop_if(|file| {
                file.size == 0 && is_within(&folder, &format!("{last}/{}", file.name))
            });
        }
        ensure!(
            self.met.insert(self.hasher.hash_one(&folder)),
            "the store listed its first {TRIAL_KEYS} keys in order, but not those of {folder}; \
             give its folders as separate sources"
        );
        self.open.push((folder, vec![entry]));
        Ok(())
    }
}

/// The folders that hold a lake's marker.
#[derive(Default)]
struct Lakes {
    found: Vec<String>,
    asked: HashSet<String>,
}

impl Lakes {
    fn look_through(
        &mut self,
        page: &[ObjectMeta],
        root: &str,
        objects: &dyn ObjectStore,
    ) -> Result<()> {
        for file in page {
            let (folder, listed) = Listed::of(&file.location);
            if listed == Listed::File(MARKER) && !self.hold(folder) {
                self.found.push(folder.into());
            }
        }
        // A lake's own folder sorts before its tables, and its marker may be pages away.
        for file in page {
            let key = format!("/{}", file.location);
            for (end, _) in key.match_indices("/_lake/") {
                let folder = key[..end].trim_start_matches('/');
                if is_within(folder, root) && !self.hold(folder) && self.asked.insert(folder.into())
                {
                    let marker = Path::parse(format!("{folder}/{MARKER}"))?;
                    let found = unless_missing(wait(objects.head(&marker)))
                        .with_context(|| format!("cannot read {marker}"))?;
                    self.found.extend(found.map(|_| folder.to_owned()));
                }
            }
        }
        Ok(())
    }

    fn hold(&self, folder: &str) -> bool {
        self.found.iter().any(|lake| is_within(folder, lake))
    }
}

pub(in crate::ingest) fn entry(file: &ObjectMeta) -> Entry {
    let stamp = (file.e_tag.clone()).unwrap_or_else(|| file.last_modified.to_string());
    let (_, listed) = Listed::of(&file.location);
    let origin = match listed {
        Listed::File(_) => Origin::Listed,
        _ => Origin::Unreadable(
            "its key has an empty part, a part `.` or `..`, or a control character; \
             copy the object to another key"
                .into(),
        ),
    };
    let version = version(file.size, stamp.as_bytes());
    Entry::new(listed.name().into(), file.size, version, origin)
}

//! A folder on disk or a prefix in a bucket, behind one blocking interface.

mod answers;
mod keys;
mod s3;
mod upload;

use std::collections::BTreeSet;
use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result};
use bytes::Bytes;
use futures::{StreamExt, TryStreamExt, stream};
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::prefix::PrefixStore;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt};

use crate::error::usage;
use crate::runtime::wait;
pub use answers::Archived;
pub use keys::Listed;
pub use s3::connect;
pub use upload::{Upload, checksum};

/// How many requests one step has under way.
pub const CONCURRENT_REQUESTS: usize = 32;

/// A path or URL that the user gave.
#[derive(Clone, Debug, PartialEq)]
pub enum Location {
    Disk(PathBuf),
    Bucket { bucket: String, key: String },
}

impl Location {
    pub fn parse(text: &str) -> Result<Self> {
        match text.split_once("://") {
            None if text.is_empty() => Err(usage("a path cannot be empty")),
            None => Ok(Self::Disk(text.into())),
            Some(("file", _)) => {
                let path = url::Url::parse(text)
                    .ok()
                    .and_then(|url| url.to_file_path().ok());
                Ok(Self::Disk(path.ok_or_else(|| {
                    usage(format!("{text} is no valid file URL"))
                })?))
            }
            Some(("s3" | "s3a", rest)) => match rest.split_once('/').unwrap_or((rest, "")) {
                ("", _) => Err(usage(format!("{text} names no bucket"))),
                (bucket, key) => Ok(Self::Bucket {
                    bucket: bucket.into(),
                    key: key.trim_matches('/').into(),
                }),
            },
            Some((scheme, _)) => Err(usage(format!(
                "{text}: {scheme}:// is not supported; give a path or an s3:// URL"
            ))),
        }
    }

    /// The folder that holds this file, and the file's name.
    pub fn split(&self) -> Result<(Self, String)> {
        let (folder, name) = match self {
            Self::Disk(path) => {
                let folder = path
                    .parent()
                    .filter(|folder| !folder.as_os_str().is_empty());
                let name = path.file_name().unwrap_or_default().to_string_lossy();
                (
                    Self::Disk(folder.unwrap_or(".".as_ref()).into()),
                    name.into_owned(),
                )
            }
            Self::Bucket { bucket, key } => {
                let (key, name) = key.rsplit_once('/').unwrap_or(("", key));
                (
                    Self::Bucket {
                        bucket: bucket.clone(),
                        key: key.into(),
                    },
                    name.into(),
                )
            }
        };
        if name.is_empty() {
            return Err(usage(format!("{self} names no file")));
        }
        Ok((folder, name))
    }
}

impl std::fmt::Display for Location {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Disk(path) => path.display().fmt(f),
            Self::Bucket { bucket, key } if key.is_empty() => write!(f, "s3://{bucket}"),
            Self::Bucket { bucket, key } => write!(f, "s3://{bucket}/{key}"),
        }
    }
}

/// The objects under one location, addressed by relative paths.
#[derive(Clone, Debug)]
pub struct Store {
    pub objects: Arc<dyn ObjectStore>,
    pub location: Location,
}

impl Store {
    pub fn open(location: &Location) -> Result<Self> {
        let objects: Arc<dyn ObjectStore> = match location {
            Location::Disk(path) => {
                let path = path
                    .canonicalize()
                    .with_context(|| format!("cannot open {location}"))?;
                anyhow::ensure!(path.is_dir(), "{location} is not a folder");
                Arc::new(LocalFileSystem::new_with_prefix(path)?.with_automatic_cleanup(true))
            }
            Location::Bucket { bucket, key } => {
                Arc::new(PrefixStore::new(connect(bucket, key)?, Path::parse(key)?))
            }
        };
        Ok(Self {
            objects,
            location: location.clone(),
        })
    }

    /// Like [`Store::open`], but makes a missing folder.
    pub fn create(location: &Location) -> Result<Self> {
        if let Location::Disk(path) = location {
            std::fs::create_dir_all(path).with_context(|| format!("cannot create {location}"))?;
        }
        Self::open(location)
    }

    /// The folder, if this store is on disk.
    pub fn folder(&self) -> Option<&std::path::Path> {
        match &self.location {
            Location::Disk(path) => Some(path),
            Location::Bucket { .. } => None,
        }
    }

    /// The content of a file, or `None` if there is none.
    pub fn read(&self, path: &str) -> Result<Option<Bytes>> {
        let key = Path::parse(path)?;
        let read = wait(async { self.objects.get(&key).await?.bytes().await });
        unless_missing(read).with_context(|| self.cannot("read", path))
    }

    /// The size of a file, or `None` if there is none.
    pub fn size(&self, path: &str) -> Result<Option<u64>> {
        let found = unless_missing(wait(self.objects.head(&Path::parse(path)?)));
        let found = found.with_context(|| self.cannot("read", path))?;
        Ok(found.map(|file| file.size))
    }

    /// Writes a file, which appears whole or not at all.
    pub fn write(&self, path: &str, content: &[u8]) -> Result<()> {
        let mut upload = self.upload(path)?;
        upload.write_all(content)?;
        upload.finish()?;
        Ok(())
    }

    /// Starts a file that appears when it is finished.
    pub fn upload(&self, path: &str) -> Result<Upload> {
        Ok(Upload::new(
            self,
            Path::parse(path)?,
            self.cannot("write", path),
        ))
    }

    /// Every file under `prefix`, in order.
    pub fn list(&self, prefix: &str) -> Result<Vec<ObjectMeta>> {
        let key = Path::parse(prefix)?;
        let mut files: Vec<_> = wait(async { self.objects.list(Some(&key)).try_collect().await })
            .with_context(|| self.cannot("list", prefix))?;
        files.retain(|file: &ObjectMeta| matches!(Listed::of(&file.location).1, Listed::File(_)));
        files.sort_by(|a, b| a.location.cmp(&b.location));
        Ok(files)
    }

    /// Deletes those of the files that exist.
    pub fn delete(&self, paths: &[String]) -> Result<()> {
        self.for_each(paths, async |path| {
            let key = Path::parse(path)?;
            let deleted = insist(|| self.objects.delete(&key)).await;
            unless_missing(deleted)
                .map(drop)
                .with_context(|| self.cannot("delete", path))
        })
    }

    /// Renames files, each pair from its first path to its second.
    pub fn rename(&self, pairs: &[(String, String)]) -> Result<()> {
        self.for_each(pairs, async |(from, to)| {
            let renamed = self
                .objects
                .rename(&Path::parse(from)?, &Path::parse(to)?)
                .await;
            renamed.with_context(|| self.cannot("write", to))
        })
    }

    /// Copies files, each pair from its first path to its second. On a disk that has
    /// hard links, no byte is written.
    pub fn copy(&self, pairs: &[(String, String)]) -> Result<()> {
        self.for_each(pairs, async |(from, to)| {
            let copied = async {
                let Some(folder) = self.folder() else {
                    return Ok(self
                        .objects
                        .copy(&Path::parse(from)?, &Path::parse(to)?)
                        .await?);
                };
                let (from, to) = (folder.join(from), folder.join(to));
                to.parent().map(std::fs::create_dir_all).transpose()?;
                // Copying onto an earlier link to the same file would empty both.
                let _ = std::fs::remove_file(&to);
                std::fs::hard_link(&from, &to).or_else(|_| std::fs::copy(&from, &to).map(drop))?;
                anyhow::Ok(())
            };
            copied.await.with_context(|| self.cannot("copy", from))
        })
    }

    /// Makes a file or folder outlast a power cut, as an object in a bucket
    /// does by itself.
    pub fn sync(&self, path: &str) -> Result<()> {
        let Some(path) = self.folder().map(|folder| folder.join(path)) else {
            return Ok(());
        };
        if path.is_dir() {
            // Not every file system can sync a folder.
            let _ = std::fs::File::open(path).and_then(|folder| folder.sync_all());
            return Ok(());
        }
        let synced = std::fs::File::options()
            .write(true)
            .open(&path)
            .and_then(|file| file.sync_all());
        synced.with_context(|| format!("cannot write {}", path.display()))
    }

    /// Syncs files and their folders side by side, which lets a disk join the requests.
    pub fn sync_with_folders(&self, paths: &[&str]) -> Result<()> {
        let folders = paths
            .iter()
            .filter_map(|path| Some(path.rsplit_once('/')?.0));
        let all = BTreeSet::from_iter(folders.chain(paths.iter().copied()));
        let sync = |path: &str| {
            let (store, path) = (self.clone(), path.to_owned());
            async { tokio::task::spawn_blocking(move || store.sync(&path)).await? }
        };
        let syncs = stream::iter(all)
            .map(sync)
            .buffer_unordered(CONCURRENT_REQUESTS);
        wait(syncs.try_collect())
    }

    fn for_each<T>(&self, items: &[T], request: impl AsyncFn(&T) -> Result<()>) -> Result<()> {
        // On disk, one deletion removes the empty folder that another step is about to use.
        let at_once = if self.folder().is_some() {
            1
        } else {
            CONCURRENT_REQUESTS
        };
        wait(
            stream::iter(items)
                .map(|item| request(item))
                .buffer_unordered(at_once)
                .try_collect(),
        )
    }

    pub fn cannot(&self, verb: &str, path: &str) -> String {
        format!("cannot {verb} {}/{path}", self.location)
    }
}

/// Repeats a request that broke off at once. `object_store` does not repeat a
/// deletion or a conditional write after a reset connection, but ours are safe to repeat.
pub async fn insist<T, F>(request: impl Fn() -> F) -> object_store::Result<T>
where
    F: Future<Output = object_store::Result<T>>,
{
    let start = std::time::Instant::now();
    for _ in 0..3 {
        match request().await {
            // One that took long has had its retries.
            Err(object_store::Error::Generic { .. }) if start.elapsed().as_secs() < 2 => {}
            outcome => return outcome,
        }
    }
    request().await
}

/// Turns "not found" into `None`.
pub fn unless_missing<T>(result: object_store::Result<T>) -> object_store::Result<Option<T>> {
    match result {
        Err(object_store::Error::NotFound { .. }) => Ok(None),
        other => other.map(Some),
    }
}

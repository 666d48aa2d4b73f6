//! The lake as one commit left it, whatever a writer does meanwhile.

use std::ops::Range;
use std::sync::Arc;

use anyhow::Result;
use async_trait::async_trait;
use bytes::Bytes;
use futures::stream::{self, BoxStream, StreamExt};
use object_store::path::Path;
use object_store::{
    CopyOptions, GetOptions, GetResult, ListResult, MultipartUpload, ObjectMeta, ObjectStore,
    PutMultipartOptions, PutOptions, PutPayload, PutResult,
};

use crate::checksums::Checked;
use crate::copies::copy_of;
use crate::error::{Error, VANISHED};
use crate::manifest::{Manifest, staged};
use crate::store::{Store, unless_missing};

/// A manifest, and a way to read its parts.
#[derive(Clone, Debug)]
pub struct Snapshot {
    pub manifest: Arc<Manifest>,
    pub parts: Arc<dyn ObjectStore>,
    /// For the files of the lake that no manifest lists.
    pub store: Option<Store>,
    pub(crate) checked: Arc<Checked>,
    /// Whether a part must match its checksum before it is opened.
    pub(crate) is_strict: bool,
}

impl Snapshot {
    pub fn load(store: &Store) -> Result<Self> {
        Ok(Self::of(store, Manifest::load(store)?))
    }

    pub fn of(store: &Store, manifest: Manifest) -> Self {
        let parts = Arc::new(Parts {
            store: store.clone(),
            version: manifest.version,
        });
        Self {
            manifest: Arc::new(manifest),
            parts,
            store: Some(store.clone()),
            checked: Arc::default(),
            is_strict: false,
        }
    }

    /// A lake without files, in no store.
    pub fn empty() -> Self {
        Self {
            manifest: Arc::default(),
            parts: Arc::new(object_store::memory::InMemory::new()),
            store: None,
            checked: Arc::default(),
            is_strict: false,
        }
    }

    /// A snapshot from which new parts may be made.
    pub(crate) fn strict(store: &Store, manifest: Manifest, checked: Arc<Checked>) -> Self {
        Self {
            checked,
            is_strict: true,
            ..Self::of(store, manifest)
        }
    }
}

/// Reads a committed part, whether or not it has left the staging folder yet.
#[derive(Debug)]
struct Parts {
    store: Store,
    version: u64,
}

impl Parts {
    async fn find<T, F>(&self, path: &Path, read: impl Fn(Path) -> F) -> object_store::Result<T>
    where
        F: Future<Output = object_store::Result<T>>,
    {
        // The third look catches a part that moved between the first two.
        for place in [
            path.clone(),
            Path::from(staged(path.as_ref())),
            path.clone(),
        ] {
            if let Some(found) = unless_missing(read(place).await)? {
                return Ok(found);
            }
        }
        let store = self.store.clone();
        let newest = tokio::task::spawn_blocking(move || Manifest::load(&store)).await?;
        let replaced = newest.is_ok_and(|newest| {
            newest.version != self.version
                && !newest.parts.iter().any(|part| part.path == path.as_ref())
        });
        if replaced && let Some(found) = unless_missing(read(copy_of(path.as_ref()).into()).await)?
        {
            return Ok(found);
        }
        let cause: Box<dyn std::error::Error + Send + Sync> = if replaced {
            format!("{path} {VANISHED}").into()
        } else {
            Box::new(Error::Damaged(format!(
                "{}/{path} is missing; `ecglake verify` lists the damage, and `ecglake repair` mends it",
                self.store.location
            ))) as _
        };
        Err(object_store::Error::Generic {
            store: "lake",
            source: cause,
        })
    }

    fn refuse<T>(&self) -> object_store::Result<T> {
        Err(object_store::Error::NotSupported {
            source: "only ecglake's jobs change or list a lake".into(),
        })
    }
}

impl std::fmt::Display for Parts {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.store.location.fmt(f)
    }
}

#[async_trait]
impl ObjectStore for Parts {
    async fn get_opts(&self, path: &Path, options: GetOptions) -> object_store::Result<GetResult> {
        let (objects, options) = (&self.store.objects, &options);
        self.find(path, |path| async move {
            objects.get_opts(&path, options.clone()).await
        })
        .await
    }

    async fn get_ranges(
        &self,
        path: &Path,
        ranges: &[Range<u64>],
    ) -> object_store::Result<Vec<Bytes>> {
        let objects = &self.store.objects;
        self.find(path, |path| async move {
            objects.get_ranges(&path, ranges).await
        })
        .await
    }

    async fn put_opts(
        &self,
        _: &Path,
        _: PutPayload,
        _: PutOptions,
    ) -> object_store::Result<PutResult> {
        self.refuse()
    }

    async fn put_multipart_opts(
        &self,
        _: &Path,
        _: PutMultipartOptions,
    ) -> object_store::Result<Box<dyn MultipartUpload>> {
        self.refuse()
    }

    fn delete_stream(
        &self,
        _: BoxStream<'static, object_store::Result<Path>>,
    ) -> BoxStream<'static, object_store::Result<Path>> {
        stream::iter([self.refuse()]).boxed()
    }

    fn list(&self, _: Option<&Path>) -> BoxStream<'static, object_store::Result<ObjectMeta>> {
        stream::iter([self.refuse()]).boxed()
    }

    async fn list_with_delimiter(&self, _: Option<&Path>) -> object_store::Result<ListResult> {
        self.refuse()
    }

    async fn copy_opts(&self, _: &Path, _: &Path, _: CopyOptions) -> object_store::Result<()> {
        self.refuse()
    }
}

//! A file written in parts, which appears whole or not at all.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use object_store::path::Path;
use object_store::{MultipartUpload, ObjectStore, ObjectStoreExt, PutPayload};
use tokio::task::{JoinHandle, JoinSet};

use super::Store;
use crate::runtime::{RUNTIME, wait};

/// S3 allows 10,000 parts, so a file may have 78 GiB.
const BUCKET_PART_BYTES: usize = 8 << 20;
/// A part of this size stays in the processor's cache.
const DISK_PART_BYTES: usize = 512 << 10;
const PARTS_UNDER_WAY: usize = 2;
const WRITE_BACK_BYTES: u64 = 4 << 20;

/// The first half of the BLAKE3 hash of a file.
pub fn checksum(hasher: &blake3::Hasher) -> String {
    hasher.finalize().to_hex()[..32].to_owned()
}

/// Dropping it unfinished leaves nothing behind.
pub struct Upload {
    objects: Arc<dyn ObjectStore>,
    path: Path,
    /// Begins every error message.
    context: String,
    part_bytes: usize,
    buffer: Vec<u8>,
    hasher: blake3::Hasher,
    multipart: Option<Box<dyn MultipartUpload>>,
    parts: JoinSet<object_store::Result<()>>,
    write_back: Option<WriteBack>,
}

impl Upload {
    pub fn new(store: &Store, path: Path, context: String) -> Self {
        Self {
            objects: Arc::clone(&store.objects),
            path,
            context,
            part_bytes: store
                .folder()
                .map_or(BUCKET_PART_BYTES, |_| DISK_PART_BYTES),
            buffer: Vec::new(),
            hasher: blake3::Hasher::new(),
            multipart: None,
            parts: JoinSet::new(),
            write_back: None,
        }
    }

    /// For a file that will be synced. On disk its bytes then leave the page cache
    /// while the job goes on, and the commit has little to wait for.
    pub fn written_back_early(mut self, store: &Store) -> Self {
        self.write_back = store.folder().map(|folder| WriteBack {
            // Should `object_store` name an unfinished file otherwise, only time is lost.
            path: folder.join(format!("{}#1", self.path)),
            synced_bytes: 0,
            under_way: None,
        });
        self
    }

    /// Makes the file appear, and gives its [`checksum`].
    pub fn finish(&mut self) -> io::Result<String> {
        wait(self.complete()).map_err(|error| self.explain(error))?;
        Ok(checksum(&self.hasher))
    }

    async fn complete(&mut self) -> object_store::Result<()> {
        if self.multipart.is_none() {
            let content = self.take_buffer();
            self.objects.put(&self.path, content).await?;
            return Ok(());
        }
        self.send_part(0).await?;
        if let Some(multipart) = &mut self.multipart {
            multipart.complete().await?;
        }
        self.multipart = None;
        Ok(())
    }

    /// Sends the buffer, then waits until at most `under_way` parts are unfinished.
    async fn send_part(&mut self, under_way: usize) -> object_store::Result<()> {
        let content = self.take_buffer();
        let multipart = match &mut self.multipart {
            Some(multipart) => multipart,
            none => none.insert(self.objects.put_multipart(&self.path).await?),
        };
        if content.content_length() > 0 {
            self.parts
                .spawn_on(multipart.put_part(content), RUNTIME.handle());
        }
        if let Some(write_back) = &mut self.write_back {
            write_back
                .go_on(self.hasher.count(), under_way == 0)
                .await?;
        }
        while self.parts.len() > under_way {
            if let Some(part) = self.parts.join_next().await {
                part??;
            }
        }
        Ok(())
    }

    fn take_buffer(&mut self) -> PutPayload {
        self.hasher.update(&self.buffer);
        std::mem::take(&mut self.buffer).into()
    }

    fn explain(&self, error: object_store::Error) -> io::Error {
        io::Error::other(format!("{}: {error}", self.context))
    }
}

/// Syncs an unfinished file on disk in the background, as it grows.
struct WriteBack {
    path: PathBuf,
    synced_bytes: u64,
    under_way: Option<JoinHandle<io::Result<()>>>,
}

impl WriteBack {
    async fn go_on(&mut self, bytes: u64, is_last: bool) -> object_store::Result<()> {
        if let Some(sync) = self.under_way.take_if(|sync| is_last || sync.is_finished()) {
            // Linux reports a failed write to one sync only, so the commit's would not hear of it.
            sync.await?.map_err(|error| object_store::Error::Generic {
                store: "disk",
                source: error.into(),
            })?;
        }
        if !is_last && self.under_way.is_none() && bytes >= self.synced_bytes + WRITE_BACK_BYTES {
            self.synced_bytes = bytes;
            let path = self.path.clone();
            let sync = || {
                std::fs::File::options()
                    .write(true)
                    .open(path)
                    .map_or(Ok(()), |file| file.sync_data())
            };
            self.under_way = Some(RUNTIME.spawn_blocking(sync));
        }
        Ok(())
    }
}

impl io::Write for Upload {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // Some stores demand parts of equal size.
        let taken = bytes.len().min(self.part_bytes - self.buffer.len());
        if self.multipart.is_some() {
            self.buffer
                .reserve_exact(self.part_bytes - self.buffer.len());
        }
        self.buffer.extend_from_slice(&bytes[..taken]);
        if self.buffer.len() == self.part_bytes {
            wait(self.send_part(PARTS_UNDER_WAY)).map_err(|error| self.explain(error))?;
        }
        Ok(taken)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Upload {
    fn drop(&mut self) {
        if let Some(mut multipart) = self.multipart.take() {
            self.parts.abort_all();
            // If the store is out of reach, the parts stay until its own rules remove them.
            let patience = std::time::Duration::from_secs(2);
            let _ = wait(async { tokio::time::timeout(patience, multipart.abort()).await });
        }
    }
}

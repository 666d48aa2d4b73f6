//! A file written in parts, which appears whole or not at all.

use std::io;
use std::sync::Arc;

use object_store::path::Path;
use object_store::{MultipartUpload, ObjectStore, ObjectStoreExt, PutPayload};
use tokio::task::JoinSet;

use crate::runtime::{RUNTIME, wait};

/// S3 allows 10,000 parts, so a file may have 78 GiB.
const PART_BYTES: usize = 8 << 20;
const PARTS_UNDER_WAY: usize = 2;

/// The first half of the BLAKE3 hash of a file.
pub(crate) fn checksum(hasher: &blake3::Hasher) -> String {
    hasher.finalize().to_hex()[..32].to_owned()
}

/// Dropping it unfinished leaves nothing behind.
pub(crate) struct Upload {
    objects: Arc<dyn ObjectStore>,
    path: Path,
    /// Begins every error message.
    context: String,
    buffer: Vec<u8>,
    hasher: blake3::Hasher,
    multipart: Option<Box<dyn MultipartUpload>>,
    parts: JoinSet<object_store::Result<()>>,
}

impl Upload {
    pub(super) fn new(objects: Arc<dyn ObjectStore>, path: Path, context: String) -> Self {
        Self {
            objects,
            path,
            context,
            buffer: Vec::new(),
            hasher: blake3::Hasher::new(),
            multipart: None,
            parts: JoinSet::new(),
        }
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

impl io::Write for Upload {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // Some stores demand parts of equal size.
        let taken = bytes.len().min(PART_BYTES - self.buffer.len());
        if self.multipart.is_some() {
            self.buffer.reserve_exact(PART_BYTES - self.buffer.len());
        }
        self.buffer.extend_from_slice(&bytes[..taken]);
        if self.buffer.len() == PART_BYTES {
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

/// The writers of ECG formats flush a file once, at its end.
struct FinishedByFlush(Upload);

impl io::Write for FinishedByFlush {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.finish().map(drop)
    }
}

impl ecglake_formats::write::Sink for super::Store {
    fn create(&mut self, name: &str) -> io::Result<Box<dyn io::Write + '_>> {
        Ok(Box::new(FinishedByFlush(
            self.upload(name).map_err(io::Error::other)?,
        )))
    }
}

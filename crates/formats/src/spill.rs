//! Decompressed data that is too large to hold.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;

use crate::File;
use crate::error::Result;

/// What decompresses to more than this goes to a temporary file.
const HELD_BYTES: u64 = 16 << 20;

/// The `size` bytes that `decoder` yields, to be read at any position.
pub fn unpack(mut decoder: impl Read, size: u64) -> Result<Arc<dyn File>> {
    let mut next_block = |left: u64| {
        let mut block = Vec::new();
        let wanted = left.min(HELD_BYTES);
        // One byte more than is left brings the decoder to its checksum.
        let asked = wanted + u64::from(wanted == left);
        match decoder.by_ref().take(asked).read_to_end(&mut block) {
            Ok(count) if count as u64 == wanted => Ok(block),
            Err(error) if error.kind() == io::ErrorKind::Other => Err(error.into()),
            _ => bail!(Malformed, "the compressed data is damaged or cut short"),
        }
    };
    if size <= HELD_BYTES {
        return Ok(Arc::new(Bytes::from(next_block(size)?)));
    }
    let no_room = |error: io::Error| {
        let folder = std::env::temp_dir();
        let folder = folder.display();
        io::Error::other(format!(
            "cannot unpack into {folder}: {error}; TMPDIR chooses another folder"
        ))
    };
    // It has no name, so no patient data stays behind after a crash.
    let mut file = tempfile::tempfile().map_err(no_room)?;
    for done in (0..size).step_by(HELD_BYTES as usize) {
        file.write_all(&next_block(size - done)?).map_err(no_room)?;
    }
    let file = Mutex::new(file);
    Ok(Arc::new(Spilled { file, size }))
}

struct Spilled {
    file: Mutex<std::fs::File>,
    size: u64,
}

impl File for Spilled {
    fn size(&self) -> u64 {
        self.size
    }

    fn read(&self, range: Range<u64>) -> io::Result<Bytes> {
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        let mut bytes = vec![0; (range.end - range.start) as usize];
        file.seek(SeekFrom::Start(range.start))?;
        file.read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}

//! A text file, of which only a stretch of whole lines is in memory at a time.

use std::ops::Range;
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_8, UTF_16BE};

use crate::encoding::{decode, lines, sniff};
use crate::error::Result;
use crate::{File, limits};

/// A text up to this size is parsed once and held. Of a larger one this much is.
const HELD_BYTES: u64 = 16 << 20;
const STRETCH_BYTES: u64 = 1 << 20;
/// A start with fewer lines has a lead in each row, or is no table.
const FEWEST_LINES: usize = 1000;

pub struct Text {
    /// The first lines, or all of a small file.
    pub start: String,
    pub rest: Option<Rest>,
}

/// The lines that follow the start.
#[derive(Clone)]
pub struct Rest {
    file: Arc<dyn File>,
    encoding: &'static Encoding,
    offset: u64,
    /// How many cells at the start of each line are no part of the table.
    pub skipped_columns: usize,
}

impl Text {
    pub fn open(file: &Arc<dyn File>) -> Result<Self> {
        let size = file.size();
        let bytes = file.read(0..size.min(HELD_BYTES))?;
        let (encoding, mark) = sniff(&bytes);
        let mut rest = Rest {
            file: file.clone(),
            encoding,
            offset: size,
            skipped_columns: 0,
        };
        let whole = |start| Ok(Self { start, rest: None });
        if size <= HELD_BYTES {
            return whole(rest.decode(&bytes[mark..]));
        }
        let end = rest.last_line_end(&bytes).unwrap_or(mark);
        let start = rest.decode(&bytes[mark..end]);
        if lines(&start).nth(FEWEST_LINES).is_some() {
            rest.offset = end as u64;
            let rest = Some(rest);
            return Ok(Self { start, rest });
        } else if size > limits::ROW_TEXT_BYTES {
            bail!(
                TooLarge,
                "a table with a lead in each row is read up to {} MiB: save it with a lead in \
                 each column",
                limits::ROW_TEXT_BYTES >> 20
            );
        }
        drop((start, bytes));
        whole(rest.decode(&file.read(mark as u64..size)?))
    }
}

impl From<&str> for Text {
    fn from(text: &str) -> Self {
        Self {
            start: text.into(),
            rest: None,
        }
    }
}

impl Rest {
    fn decode(&self, bytes: &[u8]) -> String {
        match self.encoding == UTF_8 {
            true => decode(bytes).into_owned(),
            false => (self.encoding.decode_without_bom_handling(bytes).0).into_owned(),
        }
    }

    /// The position after the last LF or, in a text without any, after the last CR.
    fn last_line_end(&self, bytes: &[u8]) -> Option<usize> {
        b"\n\r".iter().find_map(|&end| {
            if self.encoding == UTF_8 {
                return Some(memchr::memrchr(end, bytes)? + 1);
            }
            let unit = if self.encoding == UTF_16BE {
                [0, end]
            } else {
                [end, 0]
            };
            Some(2 * bytes.as_chunks().0.iter().rposition(|own| *own == unit)? + 2)
        })
    }

    /// Shows `visit` each stretch in turn, with its place in the file.
    pub fn for_each(&self, mut visit: impl FnMut(Range<u64>, &str) -> Result<()>) -> Result<()> {
        let (mut offset, size) = (self.offset, self.file.size());
        while offset < size {
            let mut bytes = self.file.read(offset..size.min(offset + STRETCH_BYTES))?;
            if offset + STRETCH_BYTES < size {
                let Some(end) = self.last_line_end(&bytes) else {
                    bail!(TooLarge, "a line amid the samples is over 1 MiB long");
                };
                bytes.truncate(end);
            }
            let end = offset + bytes.len() as u64;
            visit(offset..end, &self.decode(&bytes))?;
            offset = end;
        }
        Ok(())
    }

    /// A stretch that [`for_each`](Self::for_each) has shown.
    pub fn read(&self, place: Range<u64>) -> Result<String> {
        Ok(self.decode(&self.file.read(place)?))
    }
}

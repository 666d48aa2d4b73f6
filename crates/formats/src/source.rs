//! The file that is being read, with its folder.

use std::cell::OnceCell;
use std::sync::Arc;

use bytes::Bytes;

use crate::encoding::{decode, is_text, to_eight_bit};
use crate::error::Result;
use crate::{File, Folder, Options, limits, xml};

/// A file up to this size is fetched in one request.
const SMALL_BYTES: u64 = 512 << 10;
/// How much of a larger file is fetched to tell its format.
const HEAD_BYTES: u64 = 32 << 10;

pub struct Source<'a> {
    pub folder: &'a dyn Folder,
    pub name: &'a str,
    pub options: &'a Options,
    pub file: Arc<dyn File>,
    /// The start of the file, or all of a small one.
    pub head: Bytes,
    /// The head in an 8-bit encoding. For XML it is the whole file.
    pub head_text: Bytes,
    head_lines: OnceCell<String>,
}

impl<'a> Source<'a> {
    pub fn open(folder: &'a dyn Folder, name: &'a str, options: &'a Options) -> Result<Self> {
        let mut file = folder.open(name)?;
        let size = file.size();
        let mut head = match size {
            0 => Bytes::new(),
            1..=SMALL_BYTES => file.read(0..size)?,
            _ => file.read(0..HEAD_BYTES)?,
        };
        let mut head_text = to_eight_bit(&head);
        if size > SMALL_BYTES && xml::may_hold_ecg(&head_text) {
            limits::check("bytes of XML", size, limits::FILE_BYTES)?;
            head = file.read(0..size)?;
            head_text = to_eight_bit(&head);
        }
        if head.len() as u64 == size {
            file = Arc::new(head.clone());
        }
        Ok(Self {
            folder,
            name,
            options,
            file,
            head,
            head_text,
            head_lines: OnceCell::new(),
        })
    }

    pub fn size(&self) -> u64 {
        self.file.size()
    }

    /// The whole file.
    pub fn bytes(&self) -> Result<Bytes> {
        limits::check("bytes", self.size(), limits::FILE_BYTES)?;
        Ok(self.file.read(0..self.size())?)
    }

    /// The head as text, without a last line that it cuts. It is empty for XML and binary data.
    pub fn head_lines(&self) -> &str {
        self.head_lines.get_or_init(|| {
            let mut text = &self.head_text[..];
            if !is_text(text) || xml::root_name(text).is_some() {
                return String::new();
            }
            if (self.head.len() as u64) < self.size() {
                let end = memchr::memrchr2(b'\n', b'\r', text).filter(|&end| end > text.len() / 2);
                text = &text[..end.unwrap_or(text.len())];
            }
            decode(text).into_owned()
        })
    }

    /// Whether the name ends in one of these extensions, in any case.
    pub fn has_extension(&self, extensions: &[&str]) -> bool {
        let (_, extension) = split_name(self.name);
        extensions.iter().any(|e| e.eq_ignore_ascii_case(extension))
    }

    /// The true name of the file that differs from this one in its extension.
    pub fn sibling(&self, extension: &str) -> Option<&'a str> {
        let (stem, _) = split_name(self.name);
        self.folder.find(&format!("{stem}.{extension}"))
    }
}

/// A file name's stem and extension.
pub fn split_name(name: &str) -> (&str, &str) {
    name.rsplit_once('.').unwrap_or((name, ""))
}

/// The text of a header or another small file.
pub fn sidecar_text(folder: &dyn Folder, name: &str) -> Result<String> {
    small_text(&*folder.open(name)?)
}

/// The text of a file that has no reason to be large.
pub fn small_text(file: &dyn File) -> Result<String> {
    limits::check("bytes of header", file.size(), limits::SIDECAR_BYTES)?;
    if file.size() == 0 {
        return Ok(String::new());
    }
    Ok(decode(&to_eight_bit(&file.read(0..file.size())?)).into_owned())
}

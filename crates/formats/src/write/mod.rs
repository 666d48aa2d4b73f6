//! Writes recordings as files.
//!
//! Writers read the recording a block at a time, some of them several times, so
//! their memory does not grow with its length.
//!
//! Integer counts keep their value and scale. Other samples stay as they are in
//! text formats, and elsewhere are rounded to the finest power of ten that fits,
//! 1 µV at worst. What a format cannot hold is refused before any file is made.

mod coding;
mod edf;
mod ishne;
mod muse;
mod stretch;
mod text;
mod wfdb;

#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::ops::Range;
use std::path::PathBuf;
use std::str::FromStr;

use crate::Recording;
use stretch::Stretch;

/// A format that can be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// A `.dat` in format 16 or 32, then its `.hea`.
    Wfdb,
    /// GE MUSE XML, with a rhythm waveform.
    MuseXml,
    /// EDF+, continuous.
    Edf,
    /// The ISHNE Holter format.
    Ishne,
    /// A time column, then a column per channel, with units in the header.
    Csv,
    /// BRAVEHEART's twelve columns of mV, with the rate in the first row.
    Unformatted,
}

impl Format {
    /// Every format that can be written.
    pub const ALL: [Format; 6] = {
        use Format::*;
        [Wfdb, MuseXml, Edf, Ishne, Csv, Unformatted]
    };

    /// The name that it is shown and parsed by.
    pub const fn name(self) -> &'static str {
        self.names()[0]
    }

    const fn names(self) -> &'static [&'static str] {
        match self {
            Format::Wfdb => &["wfdb", "wfdb_dat", "physionet_dat"],
            Format::MuseXml => &["muse_xml"],
            Format::Edf => &["edf"],
            Format::Ishne => &["ishne"],
            Format::Csv => &["csv", "generic_csv"],
            Format::Unformatted => &["unformatted"],
        }
    }
}

impl std::fmt::Display for Format {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Format {
    type Err = Error;

    /// Takes our name or BRAVEHEART's, in any case.
    fn from_str(text: &str) -> Result<Self, Error> {
        Self::ALL
            .into_iter()
            .find(|format| {
                format
                    .names()
                    .iter()
                    .any(|name| name.eq_ignore_ascii_case(text))
            })
            .ok_or_else(|| Error::UnknownFormat(text.to_owned()))
    }
}

/// Where files go.
///
/// Each file is written from front to back and flushed once, at its end. A file
/// dropped without that flush is incomplete.
pub trait Sink {
    /// Starts a file. The name has no folder in it.
    fn create(&mut self, name: &str) -> io::Result<Box<dyn Write + '_>>;
}

/// Keeps files in memory, by name.
impl Sink for BTreeMap<String, Vec<u8>> {
    fn create(&mut self, name: &str) -> io::Result<Box<dyn Write + '_>> {
        let bytes = self.entry(name.to_owned()).or_default();
        bytes.clear();
        Ok(Box::new(bytes))
    }
}

/// Puts files in an existing folder, replacing any of the same name.
impl Sink for PathBuf {
    fn create(&mut self, name: &str) -> io::Result<Box<dyn Write + '_>> {
        Ok(Box::new(std::fs::File::create(self.join(name))?))
    }
}

/// Why a recording was not written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No writer has this name.
    #[error("{0:?} is not a format that can be written: choose from {names}", names = Format::ALL.map(Format::name).join(", "))]
    UnknownFormat(String),
    /// The range or the stem is wrong.
    #[error("{0}")]
    InvalidRequest(String),
    /// The format has no way to store this recording.
    #[error("{format} cannot hold this recording: {reason}")]
    #[allow(missing_docs)]
    CannotHold { format: Format, reason: String },
    /// The recording's samples could not be read.
    #[error(transparent)]
    Read(#[from] crate::Error),
    /// The sink failed.
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// Writes the samples at `range` to files named `stem` plus an extension.
///
/// The time of acquisition that is written is that of the range's first sample.
pub fn write(
    recording: &mut Recording,
    range: Range<u64>,
    format: Format,
    stem: &str,
    sink: &mut dyn Sink,
) -> Result<(), Error> {
    if stem.is_empty() || stem.contains(|c: char| c.is_control() || "/\\:".contains(c)) {
        return Err(Error::InvalidRequest(format!(
            "{stem:?} is not a plain file name"
        )));
    }
    let writer = match format {
        Format::Wfdb => wfdb::write,
        Format::MuseXml => muse::write,
        Format::Edf => edf::write,
        Format::Ishne => ishne::write,
        Format::Csv => text::write_csv,
        Format::Unformatted => text::write_unformatted,
    };
    writer(&mut Stretch::new(recording, range, format)?, stem, sink)
}

/// Text from a file, made safe for one line of a header.
fn one_line(text: &str) -> String {
    let breaks =
        |c: char| c.is_control() || matches!(c, '\u{2028}' | '\u{2029}' | '\u{FFFE}' | '\u{FFFF}');
    text.replace(breaks, " ").trim().to_owned()
}

/// Text for a header that takes printable ASCII alone.
fn ascii(text: &str) -> String {
    one_line(text)
        .replace(['µ', 'μ'], "u")
        .replace(|c: char| !c.is_ascii(), "?")
}

/// Removes the last-bit error of a change of unit, as in 4.880000000000001.
fn tidy(value: f64) -> f64 {
    format!("{value:.13e}").parse().unwrap_or(value)
}

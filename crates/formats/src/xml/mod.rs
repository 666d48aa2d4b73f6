//! The XML formats.

pub mod cardiosoft;
mod document;
pub mod eli;
pub mod hl7;
pub mod megacare;
pub mod muse;
pub mod philips;
pub mod schiller;
mod xli;
pub mod zoncare;

use memchr::memmem;

use self::document::{Document, Element};
use crate::Error;
use crate::source::Source;

/// The local name of the root element, if the text is XML.
pub fn root_name(text: &[u8]) -> Option<&[u8]> {
    let mut rest = text.trim_ascii_start();
    if !rest.starts_with(b"<") {
        return None;
    }
    loop {
        rest = &rest[memchr::memchr(b'<', rest)? + 1..];
        if rest.starts_with(b"!--") {
            rest = &rest[memmem::find(rest, b"-->")?..];
        } else if !rest.starts_with(b"?") && !rest.starts_with(b"!") {
            let in_name = |byte: &u8| byte.is_ascii_alphanumeric() || b":_-.".contains(byte);
            let name = rest.split(|byte| !in_name(byte)).next()?;
            let local = name.rsplit(|&byte| byte == b':').next()?;
            return local.first()?.is_ascii_alphabetic().then_some(local);
        }
    }
}

fn has_root(source: &Source, name: &str) -> bool {
    root_name(&source.head_text).is_some_and(|root| root.eq_ignore_ascii_case(name.as_bytes()))
}

/// Whether the file is XML and holds this text.
fn mentions(source: &Source, text: &str) -> bool {
    root_name(&source.head_text).is_some()
        && memmem::find(&source.head_text, text.as_bytes()).is_some()
}

/// Whether this start of a file is XML that speaks of an ECG.
pub fn may_hold_ecg(text: &[u8]) -> bool {
    const WORDS: [&str; 6] = [
        "ecg",
        "ekg",
        "cardiology",
        "schiller",
        "wavedata",
        "examdescript",
    ];
    root_name(text).is_some() && {
        let start = text[..text.len().min(32 << 10)].to_ascii_lowercase();
        WORDS
            .iter()
            .any(|word| memmem::find(&start, word.as_bytes()).is_some())
    }
}

/// The error for XML that no format claims. It is an ECG if it speaks of one
/// and holds what could be its samples.
pub fn unclaimed(source: &Source, root: &str) -> Error {
    let text = &source.head_text;
    let holds_samples = || {
        let long_run = text.split(|&byte| byte == b'<').any(|run| run.len() > 2000);
        long_run || text.iter().filter(|byte| byte.is_ascii_digit()).count() > 10_000
    };
    if may_hold_ecg(text) && holds_samples() {
        error!(
            Unsupported,
            "XML with the root <{root}> is not a known ECG format"
        )
    } else {
        error!(Unrecognized, "XML with the root <{root}>")
    }
}

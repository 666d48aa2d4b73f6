//! Ids that stand for no patient. Taken as one, they would merge strangers.

use crate::lake::ecgs::ARRAY_FORMATS;

/// In lower case, without spaces and punctuation.
const WORDS: [&str; 16] = [
    "anon",
    "anonymous",
    "anonymized",
    "anonymised",
    "deidentified",
    "unknown",
    "unk",
    "none",
    "null",
    "nan",
    "na",
    "noid",
    "nopatient",
    "nopatientid",
    "patientid",
    "removed",
];
/// Fewer may be the number of a research set's first or last patient.
const FEWEST_ZEROS: usize = 6;
const FEWEST_NINES: usize = 7;

fn bare(id: &str) -> String {
    String::from_iter(id.chars().filter(|c| c.is_alphanumeric())).to_lowercase()
}

pub(super) fn is_placeholder(id: &str) -> bool {
    let bare = bare(id);
    let repeats = |digit, fewest| bare.len() >= fewest && bare.chars().all(|c| c == digit);
    bare.is_empty()
        || repeats('0', FEWEST_ZEROS)
        || repeats('9', FEWEST_NINES)
        || WORDS.contains(&bare.as_str())
}

/// The same for an id that a file states. A device numbers no patient 0, but an array may.
pub(in crate::ingest) fn is_placeholder_in_file(id: &str, format: &str) -> bool {
    is_placeholder(id) || !ARRAY_FORMATS.contains(&format) && bare(id).chars().all(|c| c == '0')
}

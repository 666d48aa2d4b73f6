//! Sorts the readers' warnings into kinds.
//!
//! A warning may quote its file, so a de-identified lake stores only the kind. A released
//! `Recording` holds its warnings as text, which is why they are told by their words.

pub(super) const CUT_SHORT: &str =
    "the file holds fewer samples than it declares: it may be cut short";
pub(super) const BROKEN_ROW: &str = "the table ends in a line that is not a whole row of samples";
pub(super) const UNEQUAL_LEADS: &str = "the leads differ in length";
const OTHER: &str = "the reader gave a warning of another kind";

/// Each kind, and words that only its warnings have. The first that fits counts.
const KINDS: [(&str, &[&str]); 21] = [
    (CUT_SHORT, &["cut short", "shorter than declared"]),
    (BROKEN_ROW, &["not a whole row"]),
    (UNEQUAL_LEADS, &[UNEQUAL_LEADS]),
    (
        "the file holds more samples than it declares",
        &["the header declares"],
    ),
    (
        "a checksum fails, so the file may be damaged",
        &["checksum"],
    ),
    (
        "channels that are not known to be an ECG are stored but not analysed",
        &["not known to be an ECG"],
    ),
    (
        "the leads were not recorded together",
        &[
            "not recorded together",
            "at the same time",
            "states no start",
        ],
    ),
    (
        "the device marks a lead as off, invalid or doubtful",
        &["came off", "gives the status", "as invalid"],
    ),
    (
        "statements that identify the patient are left out",
        &["name or birth date"],
    ),
    (
        "some metadata is masked or malformed",
        &[
            "masked or malformed",
            "is malformed",
            "are malformed",
            "the sex is",
        ],
    ),
    (
        "the file states no sampling rate, so a default applies",
        &["states no rate", "sets no freq"],
    ),
    (
        "the times are uneven or have no unit",
        &["times are uneven", "time column"],
    ),
    (
        "the file states no unit, so a default applies",
        &["states no unit", "states no gain", "sets no unit"],
    ),
    (
        "the names or the order of the leads are uncertain",
        &[
            "no leads",
            "--lead-order",
            "do not confirm",
            "sets no lead",
            "coded as lead",
            "occurs twice",
        ],
    ),
    (
        "the recording has gaps",
        &["gap", "numbers skip", "empty rows"],
    ),
    (
        "a calibration pulse or padding is not analysed",
        &["calibration pulse", "padding", "zeros that pad"],
    ),
    (
        "some samples are resampled or interpolated",
        &["resampled", "interpolated", "another rate than"],
    ),
    (
        "the meaning of a lead's offset is uncertain",
        &["an offset", "an OFFSET"],
    ),
    (
        "the file holds several strips or frames",
        &["holds several"],
    ),
    (
        "a channel or a group of channels is left out",
        &["left out"],
    ),
    (
        "the file states another format than --format gives",
        &["--format"],
    ),
];

/// The kind of a warning. A kind is its own.
pub(super) fn kind(warning: &str) -> &'static str {
    let own = KINDS.iter().find(|(kind, _)| *kind == warning);
    let fits = |(_, words): &&(_, &[&str])| words.iter().any(|words| warning.contains(words));
    own.or_else(|| KINDS.iter().find(fits))
        .map_or(OTHER, |(kind, _)| kind)
}

/// The kinds of these warnings, each once.
pub(super) fn kinds(warnings: &[String]) -> Vec<String> {
    let mut kinds: Vec<String> = Vec::new();
    for kind in warnings.iter().map(|warning| kind(warning)) {
        if !kinds.iter().any(|known| known == kind) {
            kinds.push(kind.into());
        }
    }
    kinds
}

//! Accounts for every file that a job saw.

use crate::lake::rows::{EcgRow, QUOTED_FAILURES};

/// What became of the files. Each counts in exactly one of the first eight fields.
#[derive(Clone, Debug, Default, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct IngestSummary {
    /// Gave a new ECG.
    pub ingested: u64,
    /// Gave an ECG that another file had given.
    pub duplicates: u64,
    /// Belong to another file's recording.
    pub companions: u64,
    /// Are archives or arrays of many ECGs, whose members count too.
    pub archives: u64,
    /// Are as an earlier job found them.
    pub unchanged: u64,
    /// Hold an ECG that was deleted from the lake.
    pub withdrawn: u64,
    /// Are no ECGs.
    pub skipped: u64,
    /// Could not be read, and have a row in `errors`.
    pub failed: u64,
    /// How many deleted ECGs were taken back.
    pub reinstated: u64,
    /// How many changed files replaced their old ECG.
    pub replaced: u64,
    /// How many of the unchanged files had failed.
    pub failed_before: u64,
    /// How many ECGs have an unusable `.anno` file, and a row in `errors` for it.
    pub bad_annotations: u64,
    /// The path and the reason of the first failures.
    pub first_failures: Vec<(String, String)>,
    /// How many changed files gave up an ECG that stays, because another file holds it.
    pub held_elsewhere: u64,
    /// How many unchanged files give another ECG, because they were read with other flags.
    pub read_with_other_flags: u64,
    /// How many replaced ECGs have reviews, which stay on record.
    pub replaced_with_reviews: u64,
    /// How many ECGs came back to the reviews that they had before they were replaced.
    pub returned_to_reviews: u64,
    /// How many stored ECGs took other metadata from their files.
    pub corrected: u64,
    /// How many files this release reads otherwise than release 0.1, whose samples stay.
    pub misread: u64,
    /// How many stored ECGs have a duplicate that states other metadata, which was not taken.
    pub conflicting_duplicates: u64,
    /// How many new ECGs have `warnings`.
    pub with_warnings: u64,
    /// How many ECGs have no patient id: of the new ones or, if patients are supplied
    /// from outside the files, of all in the sources.
    pub without_patient: u64,
    /// How many ECGs took a value from the table of metadata or from their path.
    pub supplied: u64,
    /// In how many of those the file stated another value.
    pub overridden: u64,
    /// In how many paths of ECGs the pattern finds no patient id.
    pub pattern_misses: u64,
    /// How many rows of the table of metadata fit no ECG.
    pub rows_without_ecg: u64,
    /// How many ECGs have no row in the table of metadata.
    pub ecgs_without_row: u64,
    /// How many files give or hold an ECG of the lake, read or not.
    #[serde(skip)]
    pub(super) ecgs_found: u64,
    #[serde(skip)]
    pub(super) unchanged_archives: u64,
}

impl IngestSummary {
    fn counts(&self) -> [(u64, &'static str); 8] {
        [
            (self.ingested, "ingested as new ECGs"),
            (self.duplicates, "duplicates of stored ECGs"),
            (self.companions, "companions (data and annotation files)"),
            (self.archives, "archives"),
            (self.unchanged, "unchanged since an earlier job"),
            (self.withdrawn, "withdrawn (their ECGs were deleted)"),
            (self.skipped, "skipped (not ECGs)"),
            (self.failed, "failed"),
        ]
    }

    /// How many files the job saw.
    pub fn files(&self) -> u64 {
        self.counts().iter().map(|(count, _)| count).sum()
    }

    pub(super) fn note_new(&mut self, ecg: &EcgRow) {
        self.ingested += 1;
        self.with_warnings += u64::from(!ecg.warnings.is_empty());
        self.without_patient += u64::from(ecg.metadata.patient_id.is_none());
    }

    pub(super) fn note_failure(&mut self, path: &str, reason: &str) {
        self.failed += 1;
        if self.first_failures.len() < QUOTED_FAILURES {
            self.first_failures.push((path.into(), reason.into()));
        }
    }
}

impl std::fmt::Display for IngestSummary {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        writeln!(f, "{} files seen", self.files())?;
        for (k, (count, what)) in self.counts().into_iter().enumerate() {
            if count > 0 || k == 0 {
                writeln!(f, "{count:>9} {what}")?;
            }
        }
        let notes = [
            (
                self.read_with_other_flags,
                "Unchanged files that were read again with other flags, and now give another ECG",
            ),
            (self.replaced, "Changed files that replaced their old ECG"),
            (
                self.replaced_with_reviews,
                "Replaced ECGs with reviews (these stay, and apply again if the ECG returns)",
            ),
            (
                self.returned_to_reviews,
                "ECGs that returned, and have their reviews again",
            ),
            (
                self.held_elsewhere,
                "Changed files whose old ECG stays, because another file holds it (see `files`)",
            ),
            (
                self.misread,
                "Files whose stored samples are as release 0.1 misread them (--reread replaces those)",
            ),
            (self.reinstated, "Deleted ECGs that were reinstated"),
            (self.corrected, "Stored ECGs whose metadata was corrected"),
            (
                self.conflicting_duplicates,
                "ECGs with a duplicate that states other metadata, which was not taken",
            ),
            (
                self.with_warnings,
                "New ECGs with warnings (see `ecgs.warnings`)",
            ),
            (
                self.supplied,
                "ECGs that took values from outside their files",
            ),
            (
                self.overridden,
                "ECGs whose file stated another value than was supplied",
            ),
            (self.rows_without_ecg, "Rows of --metadata that fit no ECG"),
            (self.ecgs_without_row, "ECGs without a row in --metadata"),
            (
                self.pattern_misses,
                "ECGs whose path --patient-id-pattern does not match",
            ),
            (
                self.without_patient,
                "ECGs without a patient id (see --metadata and --patient-id-pattern)",
            ),
            (
                self.failed_before,
                "Unchanged files that failed before (--retry-errors tries them again)",
            ),
            (self.bad_annotations, "Unusable .anno files (see `errors`)"),
        ];
        notes
            .iter()
            .filter(|(count, _)| *count > 0)
            .try_for_each(|(count, what)| writeln!(f, "{what}: {count}"))
    }
}

//! Accounts for every file that a job saw.

use crate::lake::rows::QUOTED_FAILURES;

/// What became of the files. Each counts in exactly one of the first eight fields.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct IngestSummary {
    /// Gave a new ECG.
    pub ingested: u64,
    /// Gave an ECG that another file had given.
    pub duplicates: u64,
    /// Belong to another file's recording.
    pub companions: u64,
    /// Are archives, whose members count too.
    pub archives: u64,
    /// Are as an earlier job found them.
    pub unchanged: u64,
    /// Hold an ECG that was deleted from the lake.
    pub withdrawn: u64,
    /// Are no ECGs.
    pub skipped: u64,
    /// Could not be read, and have a row in `errors`.
    pub failed: u64,
    /// How many changed files replaced their old ECG.
    pub replaced: u64,
    /// How many of the unchanged files had failed.
    pub failed_before: u64,
    /// How many ECGs have an unusable `.anno` file, and a row in `errors` for it.
    pub bad_annotations: u64,
    /// The path and the reason of the first failures.
    pub first_failures: Vec<(String, String)>,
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
            (self.replaced, "Changed files that replaced their old ECG"),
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

//! The stored tables.

use std::sync::LazyLock;

use datafusion::arrow::datatypes::SchemaRef;
pub(crate) use ecglake_storage::table::Content;
use ecglake_storage::table::{Declaration, Named};
use ecglake_tables::holter::{self, OF_RECORDINGS};
use ecglake_tables::signals::SIGNALS;
use ecglake_tables::{DERIVED, Derived, derived, keyed_schema, rhythm};

use super::{monitoring, reviews, rows};

/// What storage knows of each table.
pub(crate) static DECLARATIONS: LazyLock<Vec<Declaration>> = LazyLock::new(|| {
    let declare = |table: Table| Declaration {
        name: table.name(),
        schema: table.schema(),
        is_public: !Table::INTERNAL.contains(&table),
        is_copied: table.origin() == Origin::User,
        content: table.content(),
    };
    Table::all().map(declare).collect()
});

/// A folder of Parquet files with one schema.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Table {
    Ecgs,
    Signals,
    Files,
    Annotations,
    /// One that a successful analysis writes.
    OfRun(&'static Derived),
    /// One that a run makes of each whole recording.
    OfRecording(&'static holter::OfRecording),
    Errors,
    Runs,
    Rhythm,
    RhythmBeats,
    Reviews,
    /// Where each segment lies in `signals`.
    Index,
    /// Hashes of deleted ECGs, which are not ingested again.
    Withdrawn,
    /// Rows like those of `ecgs`. Some await a decision at the end of a job: an ECG that lost its
    /// last file, or a duplicate's metadata. The others are of replaced ECGs that have reviews.
    Replaced,
    /// The features from which `rhythm` is made.
    Fragments,
    /// The parameters of `monitor`.
    MonitorSettings,
    /// The baselines that the user has named.
    Baselines,
}

/// What a table's rows are made from, which tells `repair` how they come back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    Sources,
    /// Other tables, by `analyze`. The rows of `errors` that have no run come from the sources.
    Analysis,
    /// Other tables, by `monitor`.
    Monitoring,
    /// Other files of the lake, by `repair` itself.
    Lake,
    /// What a person said. It cannot be made again, so the lake holds it twice.
    User,
}

use Table::*;

impl Table {
    pub const RESULTS: Table = OfRun(&derived::RESULTS);
    pub const BEATS: Table = OfRun(&derived::BEATS);
    pub const HOLTER: Table = OfRecording(&holter::HOLTER);
    pub const MEDIANS: Table = OfRun(&derived::MEDIANS);
    pub const QUALITY: Table = OfRun(&derived::QUALITY);
    /// Those that hold what `monitor` found.
    pub const MONITORING: [Table; 3] = [Rhythm, RhythmBeats, Fragments];
    /// Those that only ecglake reads.
    const INTERNAL: [Table; 6] = [
        Index,
        Withdrawn,
        Replaced,
        Fragments,
        MonitorSettings,
        Baselines,
    ];

    pub fn all() -> impl Iterator<Item = Table> {
        Self::public().chain(Self::INTERNAL)
    }

    pub fn origin(self) -> Origin {
        match self {
            Ecgs | Signals | Files | Annotations => Origin::Sources,
            OfRun(_) | OfRecording(_) | Errors => Origin::Analysis,
            Rhythm | RhythmBeats | Fragments => Origin::Monitoring,
            Runs | Index => Origin::Lake,
            _ => Origin::User,
        }
    }

    /// Those that users read.
    pub fn public() -> impl Iterator<Item = Table> {
        let sources = [Ecgs, Signals, Files, Annotations].into_iter();
        (sources.chain(Self::per_run())).chain([Runs, Rhythm, RhythmBeats, Reviews])
    }

    /// Those that a successful analysis writes.
    pub fn derived() -> impl Iterator<Item = Table> {
        DERIVED.iter().copied().map(OfRun)
    }

    /// Those that a run makes of each whole recording.
    pub fn of_recordings() -> impl Iterator<Item = Table> {
        OF_RECORDINGS.into_iter().map(OfRecording)
    }

    /// Those with a folder for each run.
    pub fn per_run() -> impl Iterator<Item = Table> {
        Self::derived().chain(Self::of_recordings()).chain([Errors])
    }

    /// Its name in SQL, and its folder.
    pub fn name(self) -> &'static str {
        match self {
            Ecgs => "ecgs",
            Signals => "signals",
            Files => "files",
            Annotations => "annotations",
            OfRun(table) => table.name,
            OfRecording(table) => table.name,
            Errors => "errors",
            Runs => "runs",
            Rhythm => "rhythm",
            RhythmBeats => "rhythm_beats",
            Reviews => "reviews",
            Fragments => "_lake/fragments",
            MonitorSettings => "_lake/monitor",
            Baselines => "_lake/baselines",
            Index => "_lake/index",
            Withdrawn => "_lake/withdrawn",
            Replaced => "_lake/replaced",
        }
    }

    /// The folder of one run's rows.
    pub fn folder(self, run: &str) -> String {
        format!("{}/{run}", self.name())
    }

    pub fn content(self) -> Content {
        match self {
            Signals => Content::Counts,
            table if table == Self::MEDIANS => Content::Floats,
            _ => Content::Rows,
        }
    }

    /// The columns of the files that this release writes.
    pub fn schema(self) -> SchemaRef {
        match self {
            Ecgs | Replaced => rows::ECGS.schema(),
            Signals => SIGNALS.schema(),
            Files => rows::FILES.schema(),
            Annotations => rows::ANNOTATIONS.schema(),
            OfRun(table) => rows::analysis_schema(table.fields()),
            OfRecording(table) => rows::recording_schema(table.fields()),
            Errors => rows::ERRORS.schema(),
            Runs => rows::RUNS.schema(),
            Rhythm => monitoring::rhythm_schema(),
            RhythmBeats => keyed_schema(&[rhythm::beats()]),
            Fragments => keyed_schema(&[rhythm::features()]),
            MonitorSettings => monitoring::SETTINGS.schema(),
            Baselines => monitoring::NAMED.schema(),
            Reviews => reviews::REVIEWS.schema(),
            Index => rows::INDEX.schema(),
            Withdrawn => rows::WITHDRAWN.schema(),
        }
    }
}

impl Named for Table {
    fn name(self) -> &'static str {
        self.name()
    }
}

//! The stored tables.

use datafusion::arrow::datatypes::SchemaRef;
use ecglake_udfs::tables;

use super::{reviews, rows};
use crate::monitor;

/// A folder of Parquet files with one schema.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Table {
    Ecgs,
    Signals,
    Files,
    Annotations,
    Results,
    Beats,
    Medians,
    Quality,
    Errors,
    Runs,
    Rhythm,
    RhythmBeats,
    Reviews,
    /// Where each segment lies in `signals`.
    Index,
    /// Hashes of deleted ECGs, which are not ingested again.
    Withdrawn,
    /// The features from which `rhythm` is made.
    Fragments,
    /// The parameters of `monitor`.
    MonitorSettings,
    /// The baselines that the user has named.
    Baselines,
}

use Table::*;

impl Table {
    pub const ALL: [Table; 18] = [
        Ecgs,
        Signals,
        Files,
        Annotations,
        Results,
        Beats,
        Medians,
        Quality,
        Errors,
        Runs,
        Rhythm,
        RhythmBeats,
        Reviews,
        Index,
        Withdrawn,
        Fragments,
        MonitorSettings,
        Baselines,
    ];
    /// Those that users read.
    pub const PUBLIC: [Table; 13] = *Self::ALL.first_chunk().unwrap();
    /// Those that a successful analysis writes.
    pub const ANALYSIS: [Table; 4] = [Results, Beats, Medians, Quality];
    /// Those with a folder for each run.
    pub const PER_RUN: [Table; 5] = [Results, Beats, Medians, Quality, Errors];
    /// Those that hold what `monitor` found.
    pub const MONITORING: [Table; 3] = [Rhythm, RhythmBeats, Fragments];

    /// Its name in SQL, and its folder.
    pub fn name(self) -> &'static str {
        match self {
            Ecgs => "ecgs",
            Signals => "signals",
            Files => "files",
            Annotations => "annotations",
            Results => "results",
            Beats => "beats",
            Medians => "medians",
            Quality => "quality",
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
        }
    }

    /// The folder of one run's rows.
    pub fn folder(self, run: &str) -> String {
        format!("{}/{run}", self.name())
    }

    /// The columns of the files that this release writes.
    pub fn schema(self) -> SchemaRef {
        match self {
            Ecgs => rows::ECGS.schema(),
            Signals => tables::signals(),
            Files => rows::FILES.schema(),
            Annotations => rows::ANNOTATIONS.schema(),
            Results => rows::analysis_schema(tables::results()),
            Beats => rows::analysis_schema(tables::beats()),
            Medians => rows::analysis_schema(tables::medians()),
            Quality => rows::analysis_schema(tables::quality()),
            Errors => rows::ERRORS.schema(),
            Runs => rows::RUNS.schema(),
            Rhythm => monitor::rhythm_schema(),
            RhythmBeats => monitor::keyed_schema(&[tables::rhythm::beats()]),
            Fragments => monitor::keyed_schema(&[tables::rhythm::features()]),
            MonitorSettings => monitor::SETTINGS.schema(),
            Baselines => monitor::NAMED.schema(),
            Reviews => reviews::REVIEWS.schema(),
            Index => rows::INDEX.schema(),
            Withdrawn => rows::WITHDRAWN.schema(),
        }
    }
}

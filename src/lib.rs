//! Turns an ECG archive into Parquet tables, measures every ECG, and selects
//! cohorts in SQL.
//!
//! ```
//! use ecglake::Lake;
//!
//! # let folder = tempfile::tempdir()?;
//! # let location = folder.path().to_str().unwrap();
//! let lake = Lake::create(location)?;
//! lake.ingest(&["examples/ecgs"], &Default::default(), &())?;
//! lake.analyze(&Default::default(), &())?;
//!
//! let session = lake.session(&Default::default())?;
//! for batch in session.sql("select ecg_id, qrs_int from results where qrs_int > 120")? {
//!     println!("{} ECGs with a wide QRS", batch?.num_rows());
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![cfg_attr(
    not(feature = "cluster"),
    allow(dead_code, reason = "only an executor does what a job sends to it")
)]

mod amend;
mod analyze;
mod arrays;
#[doc(hidden)]
pub mod cli;
#[cfg_attr(not(feature = "cluster"), path = "cluster/absent.rs")]
mod cluster;
mod error;
mod export;
mod figure;
mod info;
mod ingest;
mod lake;
mod mixed_rates;
mod monitor;
mod params;
mod plot;
mod privacy;
mod removal;
mod report;
mod review;
mod segment_reader;
mod sql;
mod stored_ecg;
mod stored_run;
mod tasks;
mod text;
mod trend;
mod upkeep;
mod user_table;

use ecglake_storage::{observer, runtime, store, workers};

pub use analyze::{AnalyzeOptions, AnalyzeSummary};
pub use arrays::{
    Analyses, ArrayOptions, Batches, ReadOptions, Recording, Stack, StackOptions, StackView,
    WaveformReader, Waveforms, read,
};
pub use datafusion::{self, arrow};
pub use ecglake_analysis::Params;
pub use ecglake_figures::{Figure, Kind as FigureKind, Theme};
pub use ecglake_formats::{Metadata, Sex};
pub use ecglake_tables::Models;
pub use error::{Error, Result};
pub use export::{ConvertOptions, ConvertSummary, Export, Layout};
pub use figure::FigureOptions;
pub use info::Info;
pub use ingest::{IngestOptions, IngestSummary};
pub use lake::Lake;
pub use monitor::{Baseline, MonitorOptions, MonitorSummary};
pub use ndarray;
pub use observer::Observer;
pub use params::{apply_params_file, apply_preset, apply_setting};
#[cfg(feature = "polars")]
pub use polars;
pub use privacy::Key;
pub use sql::bind::bind;
pub use sql::{DEFAULT_RUN, Rows, SavedView, Session, SessionOptions};
pub use upkeep::{Compaction, Repair, Verification};

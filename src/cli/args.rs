//! The commands and their flags. Help and completions come from here.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};

use super::cluster::{ClusterCommand, SchedulerArg};
use super::monitor::MonitorArgs;
use super::report::ReportArgs;
use super::review::ReviewArgs;
use super::score::ScoreArgs;
use super::simulate::SimulateArgs;

#[derive(Parser)]
#[command(
    name = "ecglake",
    version,
    about,
    after_help = "For research, not for diagnosis.\n\
    Exit status: 0 done, 1 could not do the job, 2 wrong usage, 3 done but some recordings failed."
)]
pub(super) struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// How many threads work [default: one for each core]
    #[arg(long, global = true, value_name = "N")]
    pub threads: Option<NonZeroUsize>,
    /// Also write the exit status and a job's counts to this file, as JSON
    #[arg(long, global = true, value_name = "FILE")]
    pub summary: Option<PathBuf>,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Ingest ECG files, then analyse them
    Run {
        #[command(flatten)]
        lake: LakeArg,
        #[command(flatten)]
        ingest: IngestArgs,
        #[command(flatten)]
        analyze: AnalyzeArgs,
        #[command(flatten)]
        job: JobArgs,
    },
    /// Store the signals and metadata of ECG files
    Ingest {
        #[command(flatten)]
        lake: LakeArg,
        #[command(flatten)]
        ingest: IngestArgs,
        #[command(flatten)]
        job: JobArgs,
    },
    /// Analyse the stored ECGs that a run lacks
    Analyze {
        #[command(flatten)]
        lake: LakeArg,
        #[command(flatten)]
        analyze: AnalyzeArgs,
        #[command(flatten)]
        job: JobArgs,
    },
    /// Tell junctional ectopic tachycardia from sinus rhythm in monitor recordings
    Monitor(MonitorArgs),
    /// Score the calls of `monitor` against your own labels
    Score(ScoreArgs),
    /// Run a query, or with none a shell
    Sql(SqlArgs),
    /// Keep queries in the lake, for SQL, exports, plots, Python and R
    #[command(subcommand)]
    View(super::view::ViewCommand),
    /// Say what a lake holds
    Info(super::info::InfoArgs),
    /// Write a table or a query to a Parquet, Arrow, CSV, Excel or NumPy file
    Export(ExportArgs),
    /// Write stored ECGs as files of an ECG format
    Convert(ConvertArgs),
    /// Draw an ECG, or many, as SVG or PNG
    Plot(super::plot::PlotArgs),
    /// Describe a cohort for a paper, as one HTML page
    Report(ReportArgs),
    /// Serve a page on which to look through the ECGs and correct them
    Review(ReviewArgs),
    /// Check that every file is intact and that the tables agree
    Verify(LakeArg),
    /// Set damaged files aside, and say what comes back and what is lost
    Repair(LakeArg),
    /// Merge small files
    Compact(LakeArg),
    /// Remove ECGs from every table and every run, for good
    Delete {
        #[command(flatten)]
        session: SessionArgs,
        /// The ECGs to remove, as a condition on `ecgs`
        #[arg(long = "where", value_name = "SQL")]
        condition: String,
        /// Only count them
        #[arg(long)]
        dry_run: bool,
    },
    /// Remove a run's results. The ECGs and their reviews stay
    RemoveRun {
        #[command(flatten)]
        lake: LakeArg,
        /// The run, such as default.v1
        name: String,
    },
    /// Round down the exact ages that release 0.1 stored in a de-identified lake
    CoarsenAges(LakeArg),
    /// Run a part of a cluster, on which --scheduler has work done
    #[command(subcommand)]
    Cluster(ClusterCommand),
    /// Write simulated ECGs
    Simulate(SimulateArgs),
    /// Print a shell's completion script
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Args)]
pub(super) struct LakeArg {
    /// The lake: a folder or an s3:// URL
    #[arg(long, env = "ECGLAKE_LAKE", value_name = "LAKE")]
    pub lake: String,
}

#[derive(Args)]
pub(super) struct JobArgs {
    /// Try again what failed before
    #[arg(long)]
    pub retry_errors: bool,
    /// The most ECGs in one commit [default: 4096]
    #[arg(long, value_name = "N")]
    pub batch_size: Option<NonZeroUsize>,
    #[command(flatten)]
    pub cluster: SchedulerArg,
}

#[derive(Args)]
#[command(next_help_heading = "Reading")]
pub(super) struct IngestArgs {
    /// Files, folders, archives, globs or s3:// URLs
    #[arg(required = true, value_name = "SOURCE", help_heading = None)]
    pub sources: Vec<String>,
    /// Read every file as this format instead of detecting it
    #[arg(long, value_name = "NAME")]
    pub format: Option<String>,
    /// The sampling rate of files that state none
    #[arg(long, value_name = "HZ")]
    pub sample_rate: Option<f64>,
    /// The unit of files that state none: mV, uV, V, or the counts per mV
    #[arg(long, value_name = "UNIT")]
    pub units: Option<String>,
    /// The leads of files that name none, such as I,II,V1,V2,V3,V4,V5,V6
    #[arg(long, value_name = "LEADS")]
    pub lead_order: Option<String>,
    /// The array or group that holds the ECGs in HDF5 and .npz files
    #[arg(long, value_name = "NAME")]
    pub dataset: Option<String>,
    /// Read unchanged files again too, as after a release that corrects a reader
    #[arg(long)]
    pub reread: bool,
    /// Take back the deleted ECGs that are in these sources. Name only their files
    #[arg(long)]
    pub reinstate: bool,
    /// A table that supplies patient_id, age_years, sex and acquired_at.
    /// Its column `file` is the end of a path, with or without the extension
    #[arg(long, value_name = "TABLE")]
    pub metadata: Option<String>,
    /// That table's own headings and codes, such as file=ecg_id,male=0,female=1
    #[arg(
        long,
        value_name = "NAME=HEADING",
        value_delimiter = ',',
        requires = "metadata"
    )]
    pub metadata_map: Vec<String>,
    /// Compare `file` with what this regular expression finds in the path, leading zeros aside
    #[arg(long, value_name = "REGEX", requires = "metadata")]
    pub metadata_pattern: Option<String>,
    /// Take the patient id from each file's path: the first group of this regular expression
    #[arg(long, value_name = "REGEX")]
    pub patient_id_pattern: Option<String>,
    /// Hash ids and paths, shift dates, coarsen ages and drop free text.
    /// The key comes from --key-file or ECGLAKE_KEY
    #[arg(long)]
    pub deidentify: bool,
    /// A file with the secret key
    #[arg(long, value_name = "FILE", requires = "deidentify")]
    pub key_file: Option<PathBuf>,
}

#[derive(Args)]
#[command(next_help_heading = "Analysis")]
pub(super) struct AnalyzeArgs {
    /// The run: a named set of parameters [default: default]
    #[arg(long, value_name = "NAME")]
    pub run: Option<String>,
    /// Analyse only the ECGs that meet this condition on `ecgs`
    #[arg(long = "where", value_name = "SQL")]
    pub condition: Option<String>,
    /// Parameters in TOML, or BRAVEHEART's Annoparams.csv or Qualparams.csv
    #[arg(long, value_name = "FILE")]
    pub params: Vec<PathBuf>,
    /// One of BRAVEHEART's presets, over --params: standard, pvcs, bbb-paced or bigeminy
    #[arg(long, value_name = "NAME")]
    pub preset: Option<String>,
    /// One parameter, over --params and --preset
    #[arg(long, value_name = "NAME=VALUE")]
    pub set: Vec<String>,
    /// Your own ONNX network for the median beat's fiducials
    #[arg(long, value_name = "FILE")]
    pub model: Option<PathBuf>,
    /// Discard the run's results if other parameters or models made them
    #[arg(long)]
    pub replace: bool,
}

#[derive(Args)]
pub(super) struct SessionArgs {
    #[command(flatten)]
    pub lake: LakeArg,
    /// The run that `results`, `beats`, `medians` and `quality` show [default: default]
    #[arg(long, value_name = "NAME")]
    pub run: Option<String>,
    /// Your own CSV, Excel or Parquet file as a table
    #[arg(long = "table", value_name = "NAME=FILE")]
    pub tables: Vec<String>,
    /// Memory for sorts, joins and aggregates, such as 2G; the rest spills to disk
    #[arg(long, value_name = "SIZE", value_parser = bytes)]
    pub memory_limit: Option<usize>,
    /// Your own ONNX network, for the functions that place fiducials
    #[arg(long, value_name = "FILE")]
    pub model: Option<PathBuf>,
    /// A de-identified lake's key, for the function pseudonym()
    #[arg(long, value_name = "FILE")]
    pub key_file: Option<PathBuf>,
}

#[derive(Args)]
pub(super) struct SqlArgs {
    #[command(flatten)]
    pub session: SessionArgs,
    /// One or more statements
    #[arg(allow_hyphen_values = true)]
    pub query: Option<String>,
    /// Take the statements from a file
    #[arg(short, long, conflicts_with = "query")]
    pub file: Option<PathBuf>,
    /// How to print the rows
    #[arg(long, value_enum, default_value_t)]
    pub output: Output,
    #[command(flatten)]
    pub cluster: SchedulerArg,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
pub(super) enum Output {
    #[default]
    Table,
    Csv,
    Json,
}

#[derive(Args)]
pub(super) struct ExportArgs {
    #[command(flatten)]
    pub session: SessionArgs,
    /// A table or a view, or `anno` for a folder of BRAVEHEART's annotation files
    #[arg(required_unless_present = "sql", value_name = "TABLE")]
    pub name: Option<String>,
    /// A query instead of a table, or - to read one from standard input
    #[arg(long, value_name = "QUERY", conflicts_with_all = ["name", "layout", "condition"], allow_hyphen_values = true)]
    pub sql: Option<String>,
    /// A .parquet, .arrow, .csv, .xlsx or .npy file, or the s3:// URL of one
    #[arg(long, value_name = "FILE")]
    pub to: String,
    /// How to arrange the table
    #[arg(long, value_enum)]
    pub layout: Option<Layout>,
    /// Only the ECGs that meet this condition on the columns of `cohort` and `findings`
    #[arg(long = "where", value_name = "SQL")]
    pub condition: Option<String>,
    #[command(flatten)]
    pub cluster: SchedulerArg,
    #[command(flatten)]
    pub array: super::arrays::ArrayArgs,
}

#[derive(Clone, Copy, ValueEnum)]
pub(super) enum Layout {
    /// Signals or medians in mV, a row for each lead and sample
    Long,
    /// Signals or medians in mV, a column for each lead
    Wide,
    /// Results, quality or errors as BRAVEHEART's batch writes them
    Braveheart,
}

#[derive(Args)]
pub(super) struct ConvertArgs {
    #[command(flatten)]
    pub session: SessionArgs,
    /// The ECGs, each by its record, its path or the start of its id [default: all]
    #[arg(value_name = "ECG")]
    pub ids: Vec<String>,
    /// The ECGs that meet this condition on the columns of `cohort` and `findings`
    #[arg(long = "where", value_name = "SQL", conflicts_with = "ids")]
    pub condition: Option<String>,
    /// wfdb, csv, unformatted, muse_xml, edf or ishne
    #[arg(long, value_name = "NAME")]
    pub format: String,
    /// A folder or an s3:// URL
    #[arg(long, value_name = "FOLDER")]
    pub to: String,
    /// The first sample, from 0
    #[arg(long, value_name = "SAMPLE", default_value_t = 0)]
    pub start: u64,
    /// The sample after the last [default: the end]
    #[arg(long, value_name = "SAMPLE")]
    pub end: Option<u64>,
}

fn bytes(text: &str) -> Result<usize, String> {
    let lower = text.trim().to_lowercase();
    let number = lower.trim_end_matches(|c: char| c.is_alphabetic() || c == ' ');
    let unit = lower[number.len()..]
        .trim()
        .trim_end_matches('b')
        .trim_end_matches('i');
    let size = ["", "k", "m", "g", "t"]
        .iter()
        .position(|known| *known == unit)
        .zip(number.parse::<f64>().ok());
    match size.map(|(power, number)| number * 1024f64.powi(power as i32)) {
        Some(size) if size >= f64::from(1 << 20) => Ok(size as usize),
        _ => Err("expected a size of at least 1M, such as 500M or 2G".into()),
    }
}

//! Files to `ecgs` and `signals`.

mod archive;
mod arrays;
mod batch;
mod content;
mod cut_short;
mod former;
mod holders;
mod job;
mod ledger;
mod listing;
mod partial;
mod patients;
mod plan;
mod read;
pub(crate) mod remote;
mod source;
mod summary;
mod vanished;
mod warnings;

use std::sync::LazyLock;

use anyhow::{Result, bail};

use crate::amend::has_exact_ages;
use crate::error::usage;
use crate::lake::rows::Status;
use crate::lake::table::{Origin, Table};
use crate::lake::writer::{BATCH_SIZE, Writer};
use crate::privacy::{Key, short};
use crate::{Error, Lake, Observer};
pub use summary::IngestSummary;

const CSV_PARAMS: &str = "generic_csv_params.csv";

/// How to read source files. The hints supply what a file lacks, and never
/// override what it states.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct IngestOptions {
    /// Read every file as this format instead of detecting it.
    pub format: Option<String>,
    /// Hint: samples per second.
    pub sample_rate_hz: Option<f64>,
    /// Hint: `mV`, `uV`, `V`, or the counts per mV.
    pub units: Option<String>,
    /// Hint: the leads, in the order of the columns.
    pub lead_order: Option<Vec<String>>,
    /// Hint: the array or the group of an HDF5 or `.npz` file that holds the ECGs.
    pub dataset: Option<String>,
    /// Read files that failed before, even if they have not changed.
    pub retry_errors: bool,
    /// Read every file, even if it has not changed. One that was read with hints is
    /// read again only with hints.
    pub reread: bool,
    /// Ingest the ECGs in the sources even if they were deleted, and lift their withdrawal.
    pub reinstate: bool,
    /// The path or URL of a table that supplies `patient_id`, `age_years`, `sex` and `acquired_at`.
    /// Its column `file` is the end of a path, with or without the extension.
    pub metadata: Option<String>,
    /// That table's own headings and codes, as in `file=ecg_id` and `male=0`.
    pub metadata_map: Vec<String>,
    /// A regular expression that finds in a path what the column `file` is compared with.
    pub metadata_pattern: Option<String>,
    /// A regular expression whose first group, or whole match, in a file's path is the patient id.
    pub patient_id_pattern: Option<String>,
    /// De-identify with this key. A lake has one key or none, for ever.
    pub deidentify: Option<Key>,
    /// The most ECGs in one commit, if not 4,096.
    pub batch_size: Option<std::num::NonZeroUsize>,
}

/// What every part of one job shares.
struct Setup {
    options: IngestOptions,
    formats: ecglake_formats::Options,
    /// A hash of the format and the hints, or 0 if none was given.
    hints: u64,
    batch_size: usize,
    csv_params_hash: u64,
    outage: content::Outage,
}

impl Setup {
    fn new(options: &IngestOptions) -> Result<Self> {
        let IngestOptions {
            format,
            sample_rate_hz,
            units,
            lead_order,
            ..
        } = options;
        let format = format.as_deref().map(|name| {
            ecglake_formats::format_named(name).ok_or_else(|| {
                let known: Vec<_> = ecglake_formats::format_names().into_iter().collect();
                usage(format!(
                    "'{name}' is no format; the formats are {}",
                    known.join(", ")
                ))
            })
        });
        if sample_rate_hz.is_some_and(|rate| !(rate.is_finite() && rate > 0.0)) {
            return Err(usage("the sampling rate must be above 0"));
        }
        let formats = ecglake_formats::Options {
            format: format.transpose()?,
            sample_rate_hz: *sample_rate_hz,
            units: units
                .as_deref()
                .map(str::parse)
                .transpose()
                .map_err(usage)?,
            lead_order: lead_order.clone(),
            csv_params: None,
        };
        let mut hints = vec![
            formats.format.map(str::to_owned),
            sample_rate_hz.map(|rate| rate.to_string()),
            units.clone(),
            lead_order.as_ref().map(|leads| leads.join(" ")),
        ];
        // Only if given, so that the hashes which release 0.1 stored stay valid.
        hints.extend(options.dataset.clone().map(Some));
        let mut setup = Self {
            formats,
            hints: 0,
            options: options.clone(),
            batch_size: options.batch_size.map_or(BATCH_SIZE, Into::into),
            csv_params_hash: 0,
            outage: Default::default(),
        };
        if hints.iter().any(Option::is_some) {
            let hints = Vec::from_iter(hints.into_iter().map(Option::unwrap_or_default));
            setup.hints = setup.hash("hints", &hints.join("/"));
        }
        setup.csv_params_hash = setup.name_hash(CSV_PARAMS);
        Ok(setup)
    }

    fn key(&self) -> Option<&Key> {
        self.options.deidentify.as_ref()
    }

    /// A hash that may be stored.
    fn hash(&self, purpose: &str, text: &str) -> u64 {
        short(self.key().map_or_else(
            || blake3::hash(text.as_bytes()),
            |key| key.hash(purpose, text),
        ))
    }

    /// What `files` stores of a file's fingerprint. For a file that gave no ECG, or may hold such
    /// files, it also depends on the release, since another release may be able to read it.
    fn stored_fingerprint(&self, fingerprint: u64, status: Status) -> u64 {
        static RELEASE: LazyLock<u64> =
            LazyLock::new(|| short(blake3::hash(env!("CARGO_PKG_VERSION").as_bytes())));
        match status {
            Status::Ecg | Status::Companion => fingerprint,
            _ => fingerprint ^ *RELEASE,
        }
    }

    fn name_hash(&self, name: &str) -> u64 {
        self.hash("name", &name.to_lowercase())
    }

    fn stored_path(&self, path: String) -> String {
        match self.key() {
            Some(key) => key.path(&path),
            None => path,
        }
    }
}

impl Lake {
    /// Stores the ECGs in `sources`, which are files, folders, archives, globs or
    /// `s3://` URLs. Files that have not changed since they were stored are not read.
    pub fn ingest(
        &self,
        sources: &[impl AsRef<str>],
        options: &IngestOptions,
        observer: &dyn Observer,
    ) -> crate::Result<IngestSummary> {
        let setup = Setup::new(options)?;
        let supply = patients::Supply::new(options)?;
        let sources = source::resolve(sources)?;
        let mut lake = Writer::open(self, observer)?;
        settle_privacy(&mut lake, setup.key())?;
        if setup.key().is_some() && has_exact_ages(&lake.snapshot)? {
            observer.notice(
                "This de-identified lake holds ages that are exact enough to give away birth dates; \
                 `ecglake coarsen-ages` rounds them down.",
            );
        }
        let tables = Table::all().filter(|table| table.origin() == Origin::Sources);
        lake.merge_increments(tables.chain([Table::Errors]), None, observer)?;
        Ok(job::Job::new(lake, setup, supply, &sources, observer)?.run()?)
    }
}

/// The first files decide whether a lake is de-identified.
fn settle_privacy(lake: &mut Writer, key: Option<&Key>) -> Result<()> {
    let is_empty = [Table::Files, Table::Withdrawn]
        .iter()
        .all(|table| lake.next().parts_of(*table).next().is_none());
    let location = &lake.store.location;
    match (&lake.next().key_check, key.map(Key::check)) {
        (None, Some(check)) if is_empty => lake.set_key_check(Some(check)),
        (None, Some(_)) => bail!(Error::Incompatible(format!(
            "{location} holds identified data, and a lake is never mixed; de-identify into a new lake"
        ))),
        (Some(_), None) => {
            bail!(Error::Incompatible(format!(
                "{location} is de-identified, and a lake is never mixed; add --deidentify"
            )))
        }
        (Some(stored), Some(check)) if *stored != check => {
            bail!(Error::Incompatible(format!(
                "{location} was de-identified with another key"
            )))
        }
        _ => {}
    }
    Ok(())
}

/// Fails where [`Lake::ingest`] would at its start, so that a slip makes no lake.
pub(crate) fn check(sources: &[String], options: &IngestOptions) -> Result<()> {
    Setup::new(options)?;
    patients::Supply::new(options)?;
    source::resolve(sources).map(drop)
}
